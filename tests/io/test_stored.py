"""`save` writes a system that `load` gives back whole, in a format that does not change."""

import json
import os

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import stabrad as sr
from stabrad import io
from stabrad.system._matrices import dense
from stabrad.system._pattern import Parameters

FORMATS = pytest.mark.parametrize("suffix", [".mat", ".npz"])
DESCRIPTION = {
    "version": 1,
    "variables": ["A", "B", "C", "S", "dt", "parameter_group", "parameter_scale", "parameter_nominal"],
    "states": ["θ", "ω "],
    "inputs": ["u", "v"],
    "outputs": ["y"],
    "parameters": {"names": ["k"], "keys": [[["bus", 3], {"frozenset": [{"bytes": "78"}]}]]},
}
VERSION_1 = {
    "A": [[0.5, 0], [0.25, -0.1]],
    "B": [[1.0, 0], [0, 2]],
    "C": [[1.0, 3]],
    "S": [[True], [True]],
    "dt": 0.1,
    "parameter_group": [0, 0],
    "parameter_scale": [0.5, 2],
    "parameter_nominal": [7.0],
}
SPARSE_A = {
    "A.format": "csr",
    "A.shape": [2, 2],
    "A.data": [0.5, 0.25, -0.1],
    "A.indices": [0, 0, 1],
    "A.indptr": [0, 1, 3],
}


def described():
    v, key = VERSION_1, (("bus", 3), frozenset({b"x"}))
    names = {name: DESCRIPTION[name] for name in ("states", "inputs", "outputs")}
    system = sr.System(sp.csr_array(v["A"]), v["B"], v["C"], v["S"], dt=0.1, **names)
    return system._describe(Parameters((key,), ("k",), np.array([0, 0]), np.array([0.5, 2]), np.array([7.0])))


def version_1(suffix):
    """The variables of a version 1 file, typed out."""
    if suffix == ".mat":
        return VERSION_1 | {"A": sp.csc_array(VERSION_1["A"])}
    return {name: value for name, value in VERSION_1.items() if name != "A"} | SPARSE_A


def write(path, variables):
    scipy.io.savemat(path, variables) if path.suffix == ".mat" else np.savez(path, **variables)
    return path


def assert_whole(loaded, system):
    for name in "ABCS":
        assert sp.issparse(getattr(loaded, name)) == sp.issparse(getattr(system, name))
        assert np.array_equal(dense(getattr(loaded, name)), dense(getattr(system, name)))
    for name in ("dt", "states", "inputs", "outputs", "_all_free"):
        assert getattr(loaded, name) == getattr(system, name)
    assert (loaded._parameters is None) == (system._parameters is None)
    if system._parameters is not None:
        np.testing.assert_equal(vars(loaded._parameters), vars(system._parameters))


@FORMATS
def test_a_version_1_file_is_read(tmp_path, suffix):
    path = write(tmp_path / f"old{suffix}", version_1(suffix) | {"stabrad": json.dumps(DESCRIPTION)})
    assert_whole(sr.load(path), described())


@FORMATS
def test_version_1_is_what_is_written(tmp_path, suffix):
    sr.save(described(), path := tmp_path / f"new{suffix}")
    read = scipy.io.loadmat(path) if suffix == ".mat" else dict(np.load(path, allow_pickle=False))
    assert json.loads(read.pop("stabrad").item()) == DESCRIPTION
    assert {name for name in read if name[0] != "_"} == version_1(suffix).keys()
    for name, value in version_1(suffix).items():
        assert np.array_equal(dense(read[name]).ravel(), dense(value).ravel())


@FORMATS
@pytest.mark.parametrize(
    "system",
    [
        sr.examples.case_ii(),
        sr.System([[-1]], states=[""]),
        sr.System(-np.eye(2), [1, 0], S=[0, 0]),
        sr.System(-np.eye(3), states=["a", "b", "c"]),
        sr.System(-sp.eye_array(50)),
        sr.System(-sp.eye_array(50), S=sp.eye_array(50), dt=1e-3),
        sr.System(-np.eye(2), sp.csr_array((2, 1)), S=sp.csr_array((1, 2))),
    ],
    ids=repr,
)
def test_round_trip(tmp_path, suffix, system):
    sr.save(system, path := tmp_path / f"system{suffix}")
    assert_whole(sr.load(path), system)
    assert_whole(io.load_bytes("upload", memoryview(path.read_bytes())), system)


def test_a_later_version_is_refused(tmp_path):
    path = write(tmp_path / "new.npz", VERSION_1 | {"stabrad": json.dumps(DESCRIPTION | {"version": 3})})
    with pytest.raises(sr.InputError, match="version 3.*Upgrade"):
        sr.load(path)


def test_a_missing_variable_is_noticed(tmp_path):
    variables = {name: value for name, value in VERSION_1.items() if name != "dt"}
    with pytest.raises(sr.InputError, match="dt is missing"):
        sr.load(write(tmp_path / "cut.mat", variables | {"stabrad": json.dumps(DESCRIPTION)}))


def test_a_new_pattern_drops_the_parameters(tmp_path):
    sr.save(described(), tmp_path / "system.npz")
    assert sr.load(tmp_path / "system.npz", S=[1, 0])._parameters is None


@FORMATS
def test_nothing_is_overwritten_unasked(tmp_path, suffix):
    (path := tmp_path / f"kept{suffix}").write_text("precious")
    with pytest.raises(sr.InputError, match="overwrite=True"):
        sr.save(described(), path)
    assert path.read_text() == "precious"
    sr.save(described(), path, overwrite=True)
    assert_whole(sr.load(path), described())
    assert os.listdir(tmp_path) == [path.name]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "kept.mat").write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sr.InputError, match="No space"):
        sr.save(described(), path, overwrite=True)
    assert path.read_text() == "precious" and os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize(
    ("name", "cause"), [("a.csv", ".mat or .npz"), ("absent/a.mat", "folder is missing")]
)
def test_a_bad_destination_is_named(tmp_path, name, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.save(described(), tmp_path / name)

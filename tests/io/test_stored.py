"""`save` writes a system that `load` gives back whole, in a format that does not change."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import stabrad as sr
from stabrad import io
from stabrad.io import _stored, _variables
from stabrad.system import Parameters, arguments_of, dense, described, parameters_of

pytestmark = pytest.mark.filterwarnings("error::stabrad.StabradWarning")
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


def example():
    v, key = VERSION_1, (("bus", 3), frozenset({b"x"}))
    names = {name: DESCRIPTION[name] for name in ("states", "inputs", "outputs")}
    system = sr.System(sp.csr_array(v["A"]), v["B"], v["C"], v["S"], dt=0.1, **names)
    return described(
        system, Parameters((key,), ("k",), np.array([0, 0]), np.array([0.5, 2]), np.array([7.0]))
    )


def version_1(suffix):
    """The variables of a version 1 file, typed out."""
    if suffix == ".mat":
        return VERSION_1 | {"A": sp.csc_array(VERSION_1["A"])}
    return {name: value for name, value in VERSION_1.items() if name != "A"} | SPARSE_A


def write(path, variables):
    scipy.io.savemat(path, variables) if path.suffix == ".mat" else np.savez(path, **variables)
    return path


def assert_whole(loaded, system):
    assert (arguments_of(loaded)["S"] is None) == (arguments_of(system)["S"] is None)
    for name in "ABCDES":
        assert sp.issparse(getattr(loaded, name)) == sp.issparse(getattr(system, name))
        assert np.array_equal(dense(getattr(loaded, name)), dense(getattr(system, name)))
    for name in ("dt", "states", "inputs", "outputs"):
        assert getattr(loaded, name) == getattr(system, name)
    found, known = parameters_of(loaded), parameters_of(system)
    for part in ("keys", "names", "group", "scale", "nominal"):
        np.testing.assert_equal(getattr(found, part, None), getattr(known, part, None))


@FORMATS
def test_a_version_1_file_is_read(tmp_path, suffix):
    path = write(tmp_path / f"old{suffix}", version_1(suffix) | {"stabrad": json.dumps(DESCRIPTION)})
    assert_whole(sr.load(path), example())


@FORMATS
def test_version_1_is_what_is_written(tmp_path, suffix):
    sr.save(example(), path := tmp_path / f"new{suffix}")
    read = scipy.io.loadmat(path) if suffix == ".mat" else dict(np.load(path, allow_pickle=False))
    assert json.loads(read.pop("stabrad").item()) == DESCRIPTION | {"checksum": 2017779594}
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
        sr.System([[-0.5]], D=[[0.25]], E=[[2]], dt=0.1),
        sr.System(-sp.eye_array(2), D=sp.eye_array(2), E=sp.diags_array([1.0, 0])),
        sr.System.from_entries([[0, 1], [-4, -0.2]], relative=True, E=np.diag([1, 3]), states=["x", "v"]),
        sr.System(-sp.eye_array(50), S=sp.eye_array(50), dt=1e-3),
        sr.System(-np.eye(2), sp.csr_array((2, 1)), S=sp.csr_array((1, 2))),
    ],
    ids=repr,
)
def test_round_trip(tmp_path, suffix, system):
    sr.save(system, path := tmp_path / f"system{suffix}")
    assert_whole(sr.load(path), system)
    assert_whole(io.load_bytes("upload", memoryview(path.read_bytes())), system)


@pytest.mark.parametrize(("extra", "version"), [({}, 1), ({"D": [[0.5]]}, 2), ({"E": [[2.0]]}, 2)])
def test_a_feedthrough_or_a_mass_matrix_needs_version_2(tmp_path, extra, version):
    sr.save(sr.System([[-1]], **extra), path := tmp_path / "model.npz")
    with np.load(path) as file:
        assert json.loads(file["stabrad"].item())["version"] == version
    assert all(getattr(sr.load(path), name) == value for name, value in extra.items())


def test_a_later_version_is_refused(tmp_path):
    path = write(tmp_path / "new.npz", VERSION_1 | {"stabrad": json.dumps(DESCRIPTION | {"version": 3})})
    with pytest.raises(sr.InputError, match="version 3.*Upgrade"):
        sr.load(path)


def test_a_missing_variable_is_noticed(tmp_path):
    variables = {name: value for name, value in VERSION_1.items() if name != "dt"}
    with pytest.raises(sr.InputError, match="dt is missing"):
        sr.load(write(tmp_path / "cut.mat", variables | {"stabrad": json.dumps(DESCRIPTION)}))


def test_a_new_pattern_drops_the_parameters(tmp_path):
    sr.save(example(), tmp_path / "system.npz")
    assert parameters_of(sr.load(tmp_path / "system.npz", S=[1, 0])) is None


@FORMATS
def test_nothing_is_overwritten_unasked(tmp_path, suffix):
    (path := tmp_path / f"kept{suffix}").write_text("precious")
    with pytest.raises(sr.InputError, match="overwrite=True"):
        sr.save(example(), path)
    assert path.read_text() == "precious"
    sr.save(example(), path, overwrite=True)
    assert_whole(sr.load(path), example())
    assert os.listdir(tmp_path) == [path.name]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "kept.mat").write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sr.InputError, match="No space"):
        sr.save(example(), path, overwrite=True)
    assert path.read_text() == "precious" and os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize(
    ("name", "cause"), [("a.csv", ".mat or .npz"), ("absent/a.mat", "folder is missing")]
)
def test_a_bad_destination_is_named(tmp_path, name, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.save(example(), tmp_path / name)


def test_a_dense_matrix_past_the_limit_is_saved_as_a_sparse_one(tmp_path, monkeypatch):
    for module in (_stored, _variables):
        monkeypatch.setattr(module, "MOST_DENSE_ENTRIES", 999)
    sr.save(sr.System(-sp.eye_array(40), S=np.eye(40)), tmp_path / "large.npz")
    assert np.array_equal(sr.load(tmp_path / "large.npz").S.toarray(), np.eye(40))


@FORMATS
def test_what_would_not_load_is_not_written(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(_variables, "MOST_SPARSE_ROWS", 9)
    with pytest.raises(sr.InputError, match="not written.*limit"):
        sr.save(sr.System(-sp.eye_array(10)), tmp_path / f"large{suffix}")
    assert not os.listdir(tmp_path)


def edited(source, path, **changes):
    variables = {name: value for name, value in scipy.io.loadmat(source).items() if name[0] != "_"}
    return write(path, variables | changes)


@pytest.mark.parametrize(
    "change", [{"S": [[0, 0], [0, 1.0]]}, {"S": np.eye(2)}, {"A": [[0, 1], [-9, -1.0]]}, {"B": 2 * np.eye(2)}]
)
def test_an_edit_drops_the_names_of_parameters(tmp_path, change):
    sr.save(system := sr.System.from_entries([[0, 1], [-4, -0.2]], {"spring": (1, 0)}), tmp_path / "m.mat")
    assert_whole(sr.load(edited(tmp_path / "m.mat", tmp_path / "same.mat", S=system.S * 1.0)), system)
    with pytest.warns(sr.StabradWarning, match="changed after"):
        loaded = sr.load(edited(tmp_path / "m.mat", tmp_path / "other.mat", **change))
    assert parameters_of(loaded) is None
    assert all(np.array_equal(getattr(loaded, name), M) for name, M in change.items())


def test_a_pattern_with_labels_is_held_to_the_saved_names(tmp_path):
    sr.save(sr.System(-np.eye(2), states=["p", "v"]), tmp_path / "m.npz")
    (tmp_path / "pattern.csv").write_text(",v,p\nv,1,0\np,0,0")
    with pytest.raises(sr.InputError, match="different orders"):
        sr.load(tmp_path / "m.npz", tmp_path / "pattern.csv")


# What release 2821174 saved in this folder, and each radius in closed form. The files are never rewritten.
RELEASED = {
    "named": (
        lambda: sr.System([[0.5, 0], [1, 0.2]], [1, 0], [1, 0], dt=0.1, states=["θ", "ω"], inputs=["u"]),
        0.5,
    ),
    "sparse": (lambda: sr.System(sp.diags_array([-3.0, -2, -1]), S=sp.diags_array([1.0, 1, 0])), 2),
    "entries": (
        lambda: sr.System.from_entries(
            [[0, 1], [-4, -0.2]], {"k": (1, 0), "c": (1, 1)}, weights=[2, 0.5], relative=True
        ),
        0.5,
    ),
    "network": (lambda: sr.network.from_graph(np.array([[0, 3.0], [3, 0]]), "laplacian", grounded=[0]), 3),
}
RELEASE = Path(__file__).parent / "saved_by_2821174"


@FORMATS
@pytest.mark.parametrize("name", RELEASED)
def test_a_file_of_the_first_release_opens_whole(name, suffix):
    build, radius = RELEASED[name]
    assert_whole(loaded := sr.load(RELEASE / f"{name}{suffix}"), build())
    assert sr.stability_radius(loaded).value == pytest.approx(radius)


def test_an_edit_to_a_file_of_the_first_release_is_noticed(tmp_path):
    with pytest.warns(sr.StabradWarning, match="changed after"):
        loaded = sr.load(edited(RELEASE / "entries.mat", tmp_path / "m.mat", S=np.eye(2)))
    assert parameters_of(loaded) is None

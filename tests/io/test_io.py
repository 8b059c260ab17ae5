"""Every file format gives the clean arrays, or one line that names the cause."""

import gzip
import pickle
import struct
import sys
import tracemalloc
import warnings
import zipfile
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import element, hdf5, mat, npz, octave, variable, workbook

import stabrad as sr
from stabrad.io import load_bytes
from stabrad.system._matrices import dense

pytestmark = pytest.mark.filterwarnings("error::stabrad.StabradWarning")
CASE = sr.examples.case_ii()
MODEL = {name: getattr(CASE, name).astype(float) for name in "ABCS"}
A, B, C, S = MODEL.values()


def assert_case(system, dt=0):
    assert all(np.array_equal(dense(getattr(system, name)), M) for name, M in MODEL.items())
    assert system.dt == dt


MAT_WRITERS = {
    "v4": lambda variables: mat(variables, format="4"),
    "v6": mat,
    "v7": lambda variables: mat(variables, do_compression=True),
    "v7.3": hdf5,
    "octave": octave,
    "gzip": lambda variables: gzip.compress(octave(variables)),
}


@pytest.mark.parametrize("version", MAT_WRITERS)
def test_mat_files(version):
    write = MAT_WRITERS[version]
    assert_case(load_bytes("m.mat", write(MODEL | {"D": np.zeros((2, 2)), "note": 3.0})))
    lower = {name.lower(): M for name, M in MODEL.items()} | {"a": sp.csc_array(A), "SampleTime": 0.5}
    assert_case(system := load_bytes("m.mat", write(lower)), 0.5)
    assert sp.issparse(system.A)
    assert np.array_equal(load_bytes("m.mat", write({"jacobian": A})).A, A)
    if version != "v4":
        assert_case(load_bytes("m.mat", write({"plant": MODEL | {"Ts": -1}})), 1)
        assert_case(load_bytes("m.mat", write({"data": {"plant": MODEL}})))


@pytest.mark.parametrize("write", [mat, npz, hdf5])
def test_integer_single_and_logical_types(write):
    system = load_bytes("m", write({"A": A.astype("i1"), "B": B.astype("f4"), "C": C, "S": S.astype("?")}))
    assert (
        np.array_equal(system.A, A)
        and np.array_equal(system.B, B.astype("f4"))
        and np.array_equal(system.S, S)
    )


def test_octave_special_types():
    def cell(record):
        return f"# type: cell\n# rows: 1\n# columns: 1\n# name: <cell-element>\n{record}"

    diagonal = "# type: diagonal matrix\n# rows: 2\n# columns: 2\n-1\n-2\n"
    stale = (
        "# name: f\n# type: function handle\n@<anonymous>\n@() A\n# length: 1\n# name: A\n# type: scalar\n9\n"
    )
    assert load_bytes("m", f"# name: A\n{diagonal}{stale}".encode()).A.tolist() == [[-1, 0], [0, -2]]
    parent = "# type: class\n# classname: lti\n# length: 1\n# name: tsam\n" + cell("# type: scalar\n0.1\n")
    model = f"# name: G\n# type: class\n# classname: ss\n# length: 2\n# name: a\n{cell(diagonal)}"
    assert load_bytes("m", f"{model}# name: lti\n{cell(parent)}".encode()).dt == 0.1


def test_a_sparse_logical_as_octave_writes_it():
    parts = (
        element(5, struct.pack("<i", 1)),
        element(5, struct.pack("<3i", 0, 1, 1)),
        element(9, struct.pack("<d", 1)),
    )
    system = load_bytes("m.mat", mat({"A": -np.eye(2)}) + variable(0x209, (2, 2), b"S", *parts))
    assert dense(system.S).tolist() == [[0, 0], [1, 0]]


def test_an_ss_object_gets_the_line_that_fixes_it():
    handle = variable(13, (1, 1), b"", element(6, bytes(4)))
    stored = variable(17, None, b"plant", element(1, b"MCOS"), element(1, b"ss"), handle)

    def as_object(file):
        file["plant"].attrs["MATLAB_class"] = np.bytes_("ss")

    for content in (mat({"gain": 2.0}) + stored, hdf5({"plant": np.ones(6, "u4")}, as_object)):
        with pytest.raises(sr.InputError, match=r"\[A, B, C, D, Ts\] = ssdata\(plant\)"):
            load_bytes("m.mat", content)
    with pytest.warns(sr.StabradWarning, match="plant was passed over"):
        assert_case(load_bytes("m.mat", mat(MODEL) + stored))
    laplace = variable(17, None, b"s", element(1, b"MCOS"), element(1, b"tf"), handle)
    with pytest.warns(sr.StabradWarning, match="s was passed over"):
        assert_case(load_bytes("m.mat", mat(MODEL) + laplace))


def test_a_workspace():
    names = {"StateName": np.array(["p", "q", "r"], object), "c": 0.3, "rig": {"a": 2.0}, "title": "rig 4"}
    assert_case(system := load_bytes("m.mat", mat(MODEL | names)))
    assert system.states == ("p", "q", "r")
    two = mat({"hot": MODEL, "cold": {"A": 2 * A}})
    with pytest.raises(sr.InputError, match="several models: hot, cold"):
        load_bytes("m.mat", two)
    assert_case(load_bytes("m.mat", two, variable="hot"))
    for name, value in (("B1", B), ("M", 2 * np.eye(3))):
        with pytest.warns(sr.StabradWarning, match=f"Not used: {name}"):
            load_bytes("m.mat", mat({"A": A, name: value}))


@pytest.mark.parametrize("E", [np.array([[2, 1, 0], [0, 1e-7, 0], [1, 0, 3]]), sp.diags_array([1.0, 2, 4])])
@pytest.mark.parametrize("with_b", [True, False])
def test_a_mass_matrix_gives_the_poles_of_the_pencil(E, with_b):
    system = load_bytes("m.mat", mat({"A": A, "E": E} | ({"B": B} if with_b else {})))
    delta = np.random.default_rng(0).normal(size=system.S.shape)
    poles = scipy.linalg.eigvals(
        system.A + system.B @ delta @ system.C, None if system.E is None else dense(system.E)
    )
    pencil = scipy.linalg.eigvals(A + (B @ delta if with_b else delta), dense(E))
    assert np.allclose(np.sort(abs(poles)), np.sort(abs(pencil)))


def save_sparse(path, M):
    sp.save_npz(path, sp.csr_array(M))


FOLDER_WRITERS = {
    "npy": np.save,
    "npz": save_sparse,
    "txt": np.savetxt,
    "txt.gz": np.savetxt,
    "mtx": scipy.io.mmwrite,
    "mat": lambda path, M: scipy.io.savemat(path, {"M": M}),
    "csv": lambda path, M: pd.DataFrame(M).to_csv(path),
    "tsv": lambda path, M: pd.DataFrame(M).to_csv(path, sep="\t", index=False, encoding="utf-16"),
    "dat": lambda path, M: pd.DataFrame(M).to_csv(path, sep=";", decimal=",", header=False),
    "xlsx": lambda path, M: pd.DataFrame(M).to_excel(path),
    "m": lambda path, M: path.write_text(repr(M)),
}


@pytest.mark.parametrize("suffix", FOLDER_WRITERS)
@pytest.mark.parametrize("stem", ["{}", "plant_{}"])
def test_a_folder(tmp_path, suffix, stem):
    for name, M in MODEL.items():
        FOLDER_WRITERS[suffix](tmp_path / f"{stem.format(name)}.{suffix}", M)
    (tmp_path / "README.txt").write_text("Rig 4")
    assert_case(sr.load(tmp_path))


def folder(path, **files):
    for name, text in files.items():
        (path / f"{name}.csv").write_text(text)
    return path


def test_the_other_files_settle_the_decimal_mark(tmp_path):
    system = sr.load(folder(tmp_path, A="0,5;0\n0;0,25", B="1,5\n2,5", dt="0,1"))
    assert system.B.tolist() == [[1.5], [2.5]] and system.dt == 0.1
    assert sr.load(folder(tmp_path, A="0,1\n-4,-2", dt="0")).B.tolist() == [[1, 5], [2, 5]]
    with pytest.raises(sr.InputError, match="in B, row 2.*column 2 is empty"):
        sr.load(folder(tmp_path, B="1,5\n2"))
    with pytest.raises(sr.InputError, match="in B.*decimal=','"):
        sr.load(folder(tmp_path, A="0;1\n-4;-2", B="1,5\n2,5"))
    assert sr.load(tmp_path, decimal=",").B.tolist() == [[1.5], [2.5]]


def test_a_first_row_that_counts_is_data_unless_a_has_one(tmp_path):
    assert sr.load(folder(tmp_path, A="0,1\n-4,-2", C="0,1\n0.5,1.5")).C.tolist() == [[0, 1], [0.5, 1.5]]


def test_nothing_in_a_folder_is_left_out_in_silence(tmp_path):
    assert sr.load(folder(tmp_path, jacobian="-1")).A == -1
    with pytest.warns(sr.StabradWarning, match="Not read: jacobian.csv"):
        sr.load(folder(tmp_path, A="-1", B="2"))
    with pytest.warns(sr.StabradWarning, match="Not read: B.csv"):
        sr.load(tmp_path / "A.csv")
    np.save(tmp_path / "b.npy", [[3]])
    with pytest.raises(sr.InputError, match="B.csv and b.npy"):
        sr.load(tmp_path)


def test_arguments_replace_what_the_file_says(tmp_path):
    (path := tmp_path / "m.mat").write_bytes(mat(MODEL | {"Ts": 0.1}))
    assert sr.load(path, [[1, 1], [0, 0]], dt=0).S.tolist() == [[1, 1], [0, 0]]
    assert sr.load(path, dt=0).dt == 0
    assert sr.load(path, folder(tmp_path, pattern="0,1\n1,0") / "pattern.csv", dt=0).S.tolist() == [
        [0, 1],
        [1, 0],
    ]


def test_workbooks():
    labelled = [
        ["Input matrix"],
        [],
        [None, None, "fuel", "air"],
        *([None, f"x{i}", *B[i]] for i in range(3)),
    ]
    as_text = [[str(x).replace(".", ",") for x in C[0]], C[1]]
    sheets = {
        "Notes": [["Rig"]],
        "Matrix A": A,
        "Matrix B": labelled,
        "Matrix C": as_text,
        "Matrix S": (S > 0).tolist(),
    }
    assert_case(system := load_bytes("m.xlsx", workbook(sheets)))
    assert (system.states, system.inputs) == (("x0", "x1", "x2"), ("fuel", "air"))
    stacked = [row for name, M in MODEL.items() for row in ([name], *M, [])]
    assert_case(load_bytes("m.xlsx", workbook({"Sheet1": [*stacked, ["Sample time:", 0.1]]})), 0.1)
    assert np.array_equal(load_bytes("m.xlsx", workbook({"Sheet1": A, "Sheet2": []})).A, A)


@given(st.integers(0, 999), st.sampled_from(["general", "symmetric", "skew-symmetric"]), st.booleans())
def test_matrix_market_as_scipy_writes_it(seed, symmetry, sparse):
    M = np.random.default_rng(seed).integers(-2, 3, (3, 3)) / 3
    M = {"general": M, "symmetric": M + M.T, "skew-symmetric": M - M.T}[symmetry]
    scipy.io.mmwrite(stream := BytesIO(), sp.coo_array(M) if sparse else M, symmetry=symmetry, precision=17)
    assert np.array_equal(dense(load_bytes("m.mtx", stream.getvalue()).A), M)


MARKET = b"%%MatrixMarket matrix coordinate real "
REFUSALS = {
    "InputDelay is not zero": mat(MODEL | {"InputDelay": [0, 0.1]}),
    "A and a differ": mat({"A": A, "a": 2 * A}),
    "no matrix named A: it holds P, Q": mat({"P": A, "Q": A}),
    "B is not a matrix": mat({"A": A, "B": "none"}),
    "complex": octave({"A": A}).replace(b"matrix", b"complex matrix").replace(b"-7.0", b"(-7,1)"),
    "3 dimensions": npz({"A": np.zeros((2, 2, 2))}),
    "one number": npz({"A": A, "dt": [0.1, 0.2]}),
    "pickled Python objects": npz({"A": np.array([[None]])}),
    "a pickle": pickle.dumps(MODEL),
    "it is empty": b"",
    "PDF": b"%PDF-1.7",
    "Office": b"\xd0\xcf\x11\xe0" + bytes(600),
    "not text": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    r"row 2 \(sheet row 2\), column 1 is empty": workbook({"A": [[1, 2], [None, 4]]}),
    "sheet C: the formula in row 2, column 1": workbook({"A": [[-1]], "C": [[1], ["=A1*2"]]}),
    "sheet B: it holds no numbers": workbook({"A": A, "B": []}),
    "could not convert": MARKET + b"general\n1 1 1\n1 1 -1,5\n",
    "promises 2 entries": MARKET + b"general\n2 2 2\n1 1 -1\n",
    "Count from 1": MARKET + b"general\n2 2 1\n0 0 -1\n",
    "one triangle": MARKET + b"symmetric\n2 2 2\n1 2 1\n2 1 1\n",
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(cause):
    with pytest.raises(sr.InputError, match=f"^upload: .*{cause}") as refusal:
        load_bytes("upload", REFUSALS[cause])
    assert "\n" not in str(refusal.value)


def test_a_missing_file_or_package_is_named(tmp_path, monkeypatch):
    with pytest.raises(sr.InputError, match="absent.mat.*Check the path"):
        sr.load(tmp_path / "absent.mat")
    for package, content in (("h5py", hdf5(MODEL)), ("openpyxl", workbook(MODEL))):
        monkeypatch.setitem(sys.modules, package, None)
        with pytest.raises(sr.InputError, match=f"pip install {package}"):
            load_bytes("m", content)


def huge_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    np.lib.format.write_array_header_1_0(stream := BytesIO(), header)
    return stream.getvalue()


def huge_npz():
    with zipfile.ZipFile(stream := BytesIO(), "w") as archive:
        archive.writestr("A.npy", huge_npy())
    return stream.getvalue()


HUGE = {
    "m.npy": huge_npy(),
    "m.npz": huge_npz(),
    "v4.mat": struct.pack("<5i", 0, 10**5, 10**5, 0, 2) + b"A\0" + bytes(8),
    "v6.mat": mat({}) + variable(6, (10**5, 10**5), b"A", element(9, bytes(8))),
    "cell.mat": mat({}) + variable(1, (1, 1), b"A", variable(1, (10**5, 10**5), b"")),
    "v73.mat": hdf5({}, lambda file: file.create_dataset("A", (10**5, 10**5), "f8", chunks=True)),
    "octave.mat": b"# name: A\n# type: diagonal matrix\n# rows: 100000\n# columns: 100000\n1\n",
    "sparse.mtx": MARKET + b"general\n9000000000 9000000000 1\n1 1 -1\n",
    "dense.mtx": b"%%MatrixMarket matrix array real general\n100000 100000\n1\n",
}


@pytest.mark.parametrize("name", HUGE)
def test_a_huge_claim_is_refused_before_memory_is_taken(name):
    tracemalloc.start()
    try:
        with pytest.raises(sr.InputError, match="limit"):
            load_bytes(name, HUGE[name])
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


NESTED = {"plant": MODEL | {"A": sp.csc_array(A)}}
WHOLE = {
    "v6.mat": mat(NESTED),
    "v7.mat": mat(NESTED, do_compression=True),
    "v73.mat": hdf5(NESTED),
    "octave.mat": octave(NESTED).rstrip() + b"\n",
    "m.npz": npz(MODEL),
    "m.xlsx": workbook(MODEL),
}


@pytest.mark.parametrize("name", WHOLE)
def test_a_truncated_file_is_refused(name):
    content = WHOLE[name]
    for end in np.linspace(1, len(content) - 1, 40, dtype=int):
        with pytest.raises(sr.InputError) as refusal:
            load_bytes(name, content[:end])
        assert "\n" not in str(refusal.value)


@settings(max_examples=300)
@given(
    st.sampled_from(["v6.mat", "v7.mat", "m.npz"]),
    st.integers(0, 10**6),
    st.integers(0, 20) | st.integers(0, 255),
)
def test_a_damaged_byte_never_crashes_and_a_checksum_catches_it(name, place, byte):
    content = bytearray(WHOLE[name])
    content[place % len(content)] = byte
    try:
        with warnings.catch_warnings(action="ignore"):
            system = load_bytes(name, bytes(content))
    except sr.InputError:
        return
    assert name == "v6.mat" or np.array_equal(dense(system.A), A)  # version 6 has no checksum

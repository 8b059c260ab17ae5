"""A workspace holds more than the model. What is taken from it, and what is left, is never a silent guess."""

import datetime
import sys
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from writers import element, mat, npz, octave, variable, workbook

import stabrad as sr
from stabrad.io import load_bytes, load_operator, parse_matrix

pytestmark = pytest.mark.filterwarnings("error::stabrad.StabradWarning")
A, B, C = np.array([[-0.5, 0.1], [0, -0.3]]), np.array([[0], [1.0]]), np.array([[1.0, 0]])
MODEL = {"A": A, "B": B, "C": C}  # stable in continuous and in discrete time
SCRIPT = b"A = [-0.5 0.1; 0 -0.3]; B = [0; 1]; C = [1 0]; D = 0;\n"


def response(system, s=0.3 + 2j):
    E = np.eye(len(system.A)) if system.E is None else system.E
    return system.C @ np.linalg.solve(s * E - system.A, system.B) + (0 if system.D is None else system.D)


def cell(rows):
    cells = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(cells.shape):
        cells[i, j] = np.atleast_2d(np.array(rows[i][j]) * 1.0)
    return cells


def matlab(kind, size=(1, 1), Ts=0.0, delay=0.0, **data):
    """An object with the fields that MATLAB gives it, for mat-io to write."""
    Opaque = pytest.importorskip("matio.utils.matclass").MatlabOpaque
    data |= {"Ts": np.array([[Ts]]), "Delay": {"Input": np.array([[delay]]), "Output": np.zeros((1, 1))}}
    return Opaque({"IOSize_": np.array([size], float), "Data_": Opaque(data, f"ltipack.{kind}data")}, kind)


@pytest.fixture(params=["v7", "v7.3"])
def load_saved(request, tmp_path):
    def load(variables, **options):
        pytest.importorskip("matio").save_to_mat(tmp_path / "m.mat", variables, version=request.param)
        return sr.load(tmp_path / "m.mat", **options)

    return load


def test_an_ss_object(load_saved):
    plant = matlab("ss", a=A, b=B, c=C, d=np.array([[0.25]]), e=np.diag([2.0, 0]), Ts=0.1)
    system = load_saved({"data": {"plant": plant}})
    assert system.dt == 0.1 and system.D == 0.25 and np.array_equal(system.E, np.diag([2, 0]))
    assert all(np.array_equal(getattr(system, name), M) for name, M in MODEL.items())


def test_tf_and_zpk_objects(load_saved):
    gains, poles, s = np.array([[1.0, 2, 3], [4, 5, 6]]), np.array([[-1, -2, -3], [-4, -5, -6]]), 0.3 + 2j
    numerators, denominators = (
        cell([[[0, k] for k in row] for row in gains]),
        cell([[[1, -p] for p in row] for row in poles]),
    )
    laplace = matlab("tf", num=cell([[[1, 0]]]), den=cell([[[0, 1]]]))
    for plant in (
        matlab("tf", (2, 3), num=numerators, den=denominators),
        matlab("zpk", (2, 3), z=cell([[[]] * 3] * 2), p=cell(poles), k=gains),
    ):
        assert np.allclose(response(load_saved({"G": plant, "s": laplace}), s), gains / (s - poles))


def test_a_choice_among_objects(load_saved):
    plant, sampled = (matlab("ss", a=A, b=B, c=C, d=np.zeros((1, 1)), Ts=Ts) for Ts in (0.0, 0.1))
    with pytest.raises(sr.InputError, match="several models: (G, H|H, G)"):
        load_saved({"G": plant, "H": sampled})
    assert load_saved({"G": plant, "H": sampled}, variable="H").dt == 0.1
    assert load_saved(MODEL | {"H": sampled}).dt == 0.1  # the same model, with its sample time
    with pytest.warns(sr.StabradWarning, match="H was passed over.*variable='H'"):
        assert load_saved({"A": 2 * A, "H": sampled}).dt == 0
    with pytest.raises(sr.InputError, match="InputDelay is not zero"):
        load_saved({"G": matlab("ss", a=A, b=B, c=C, d=np.zeros((1, 1)), delay=0.5)})


def test_without_mat_io_the_error_names_both_remedies(monkeypatch):
    monkeypatch.setitem(sys.modules, "matio", None)
    handle = variable(13, (1, 1), b"", element(6, bytes(4)))
    with pytest.raises(sr.InputError, match=r"pip install mat-io.*ssdata\(G\)"):
        load_bytes(
            "m.mat", mat({}) + variable(17, None, b"G", element(1, b"MCOS"), element(1, b"ss"), handle)
        )


def test_a_file_that_matlab_saved(models):
    pytest.importorskip("matio")
    system = sr.load(models / "matlab_ss.mat")
    assert np.allclose(system.A, [[-20, -10, 10], [1000, 0, 0], [100, 100, -1100]])
    assert system.inputs == ("Step",) and system.dt == 0


@pytest.mark.parametrize(
    ("text", "expected", "dt"),
    [
        (b"G = tf([1 2], [1 0.2 4]);", lambda s: (s + 2) / (s**2 + 0.2 * s + 4), 0),
        (b"k = 3; G = zpk([], [0.5 0.2], k, 0.1)", lambda s: 3 / (s - 0.5) / (s - 0.2), 0.1),
        (SCRIPT + b"h = 0.2\nG = ct.ss(A, B, C, D, dt=h)", lambda s: 0.1 / (s + 0.5) / (s + 0.3), 0.2),
    ],
)
def test_an_object_in_a_script(text, expected, dt):
    system = load_bytes("m.m", text)
    assert system.dt == dt and np.isclose(response(system), expected(0.3 + 2j))


def test_objects_that_octave_saved():
    """The files are from Octave 7.3 with its control package 3.4."""
    folder, s = Path(__file__).parent / "saved_by_octave", 0.3 + 2j
    for name in ("mimo-v7.mat", "mimo-text.mat"):  # a tf of two outputs and three inputs
        expected = np.array([[1, 2, 3], [s, 5, 6]]) / (s + np.arange(1, 7).reshape(2, 3))
        assert np.allclose(response(sr.load(folder / name), s), expected)
    system = sr.load(folder / "ss-v6.mat")  # A, B, C and ss(A, B, C, 0, 0.1)
    assert system.dt == 0.1 and np.isclose(response(system, s), 1 / (s**2 + 0.2 * s + 4))
    system = sr.load(folder / "filter-v7.mat")  # filt(1, [1 -0.5 0.06]), in powers of 1/z
    assert system.dt == 1 and np.isclose(response(system, s), 1 / (1 - 0.5 / s + 0.06 / s**2))


def test_files_of_other_tools(models):
    assert sr.stability_radius(sr.load(models / "octave_v6.mat")).value == pytest.approx(4)
    assert np.array_equal(
        sr.load(models / "dymola.mat").A, scipy.io.loadmat(models / "dymola.mat")["ABCD"][:6, :6]
    )
    with pytest.warns(sr.StabradWarning, match="Not used: S"):
        assert sr.load(models / "building.mat").S.shape == (1, 1)
    with pytest.raises(sr.InputError, match="formula in row 2"):
        sr.load(models / "formulas.xlsx")


@pytest.mark.parametrize("error", [8, -8])
def test_octave_misstates_the_length_of_a_variable(error):
    first = bytearray(mat({"A": A})[128:])
    first[4:8] = (len(first) - 8 + error).to_bytes(4, "little")
    header = b"MATLAB 5.0 MAT-file, written by Octave".ljust(124) + b"\0\1IM"
    assert np.array_equal(load_bytes("m.mat", header + first + mat({"B": B})[128:]).B, B)
    assert np.array_equal(load_bytes("m.mat", header + first).A, A)


def test_an_index_in_an_octave_struct_hides_no_field():
    text = octave({"hot": {"A": A, "kept": 1.0, "B": B, "C": C}, "cold": {"A": 2 * A}})
    text = text.replace(b"kept\n", b"kept\n# type: lazy_index\n# name: index_value\n")
    assert np.array_equal(load_bytes("m", text, variable="hot").C, C)
    assert np.array_equal(load_bytes("m", text, variable="cold").C, np.eye(2))


def test_dymola_packs_four_matrices_in_one():
    packed = {
        "nx": 2,
        "ABCD": np.block([[A, B], [C, np.array([[0.5]])]]),
        "xuyName": ["x", "v", "force", "y"],
    }
    system = load_bytes("dslin.mat", mat(packed, format="4"))
    assert all(np.array_equal(getattr(system, name), M) for name, M in MODEL.items()) and system.D == 0.5
    assert (system.states, system.inputs, system.outputs) == (("x", "v"), ("force",), ("y",))
    assert np.array_equal(load_bytes("dslin.mat", mat({"nx": 2, "ABCD": A})).A, A)
    with pytest.raises(sr.InputError, match="needs nx"):
        load_bytes("dslin.mat", mat({"ABCD": A}))
    with pytest.warns(sr.StabradWarning, match="M was taken as A, and order left out"):
        load_bytes("m.mat", mat({"order": 1, "M": A}))


@pytest.mark.parametrize(
    "stranger",
    [
        {"S": [[2, 1], [1, 3.0]]},
        {"S": {"RiseTime": 2.0}},
        {"s": 1j * np.arange(9)},
        {"e": [[-1], [-2.0]]},
        {"d": 0.3},
    ],
    ids=str,
)
def test_a_variable_with_only_the_name_of_a_matrix(stranger):
    with pytest.warns(sr.StabradWarning, match=f"Not used: {min(stranger)},"):
        system = load_bytes("m.mat", mat(MODEL | stranger))
    assert system.S.tolist() == [[True]] and system.D is None and system.E is None


def test_constants_beside_a_are_not_its_matrices_and_weights_are_not_a_pattern():
    with pytest.warns(sr.StabradWarning, match="Not used: c,"):
        assert np.array_equal(load_bytes("m.mat", mat({"A": A, "m": 1.0, "c": 0.2, "k": 4.0})).C, np.eye(2))
    with pytest.raises(sr.InputError, match="Weights belong"):
        load_bytes("m.mat", mat({"A": A, "S": [[0.5, 0], [0, 2]]}))
    with pytest.raises(sr.InputError, match="S is 3 x 3"):
        load_bytes("m.mat", mat({"A": A, "S": np.eye(3)}))


PASSED_OVER = {
    "simulation step": SCRIPT + b"sys = ss(A,B,C,D);\ndt = 0.01; % for lsim\n",
    "comment": b"% Ts = 0.1\n" + SCRIPT,
    "words": b"% sampled at 10 Hz\n" + SCRIPT,
    "title": b"Sample time: 10 ms\n-0.5,0.1\n0,-0.3",
    "matrix market": b"%%MatrixMarket matrix array real general\n% dt=0.1\n1 1\n-0.5\n",
    "another name": npz(MODEL | {"T_s": 0.1}),
    "settings": mat(MODEL | {"settings": {"Ts": 0.1}}),
    "beside a struct": mat({"plant": MODEL | {"Ts": 0}, "Ts": 0.1}),
    "string": mat(MODEL | {"note": "discrete-time model"}),
    "json": b'{"A": [[-0.5]], "sampling_period": 0.1}',
    "sheet": workbook({"A": A, "Notes": [["Sample time (s)", 0.1]]}),
}


@pytest.mark.parametrize("place", PASSED_OVER)
def test_a_sample_time_that_is_passed_over(place):
    with pytest.warns(sr.StabradWarning, match="not used, and the model has continuous time"):
        assert load_bytes("m", PASSED_OVER[place]).dt == 0
    assert load_bytes("m", PASSED_OVER[place], dt=0.1).dt == 0.1


def test_a_sample_time_in_the_notes_of_a_folder(tmp_path):
    np.save(tmp_path / "A.npy", A)
    (tmp_path / "README.md").write_text("Identified with Ts = 0.02 s.")
    with pytest.warns(sr.StabradWarning, match="Ts = 0.02"):
        sr.load(tmp_path)


def test_a_loose_sample_time_is_silent_only_where_it_must_be_meant():
    assert load_bytes("m", npz({"A": -A, "dt": 0.1})).dt == 0.1
    for variables in ({"A": A, "dt": 0.1}, {"A": A, "Ts": 0.1}, {"A": -A, "dt": 0.1, "t": np.arange(9)}):
        with pytest.warns(sr.StabradWarning, match="pass dt=0"):
            assert load_bytes("m", npz(variables)).dt == 0.1
    shown = b"A =\n x1\n x1 -0.5\n\nSample time: unspecified\nDiscrete-time state-space model.\n"
    assert load_bytes("m", shown).dt == 1


LABELLED = ",p,v\np,-1,0\nv,0,-5\n"


@pytest.mark.parametrize(
    "other",
    [
        {"B": "v,p\n1,0"},
        {"B": "v,1\np,0"},
        {"C": "v,1\np,0"},
        {"S": ",v,p\nv,1,0\np,0,0"},
        {"E": "V,P\n1,0\n0,2"},
    ],
    ids=str,
)
def test_labels_in_another_order_by_every_route(tmp_path, other):
    ((role, text),) = other.items()
    (tmp_path / "A.csv").write_text(LABELLED)
    system = sr.load(tmp_path)
    (path := tmp_path / f"{role}.csv").write_text(text)
    routes = [lambda: sr.load(tmp_path)]
    routes += [lambda: load_operator(tmp_path, system)] * (role != "E")
    if role == "S":
        routes += [lambda: load_bytes("m", LABELLED.encode(), parse_matrix(text, "S"))]
        routes += [lambda: system.replace(S=sr.io.load_matrix(path, "S"))]
    for route in routes:
        with pytest.raises(sr.InputError, match="different orders"):
            route()


def with_formula(value, marked):
    """A workbook with a formula of this saved value, which may be marked to be computed on opening."""
    source = zipfile.ZipFile(BytesIO(workbook({"A": [[-1, 1], ["=-2*2", -0.2]]})))
    with zipfile.ZipFile(stream := BytesIO(), "w") as target:
        for name in source.namelist():
            content = (
                source.read(name).replace(b"</f>", b"</f><v>%d</v><!--" % value).replace(b"<!--<v />", b"")
            )
            content = content.replace(b"<!--<v></v>", b"").replace(b"<!--<v/>", b"")
            target.writestr(name, content if marked else content.replace(b' fullCalcOnLoad="1"', b""))
    return stream.getvalue()


def test_a_formula_counts_only_once_it_is_computed():
    assert [load_bytes("m", with_formula(value, False)).A[1, 0] for value in (-4, 0)] == [-4, 0]
    with pytest.raises(sr.InputError, match="formula in row 2, column 1"):
        load_bytes("m", with_formula(0, True))
    with pytest.warns(sr.StabradWarning, match="formula in row 2, column 1"):
        assert load_bytes("m", with_formula(-4, True)).A[1, 0] == -4


def test_a_row_of_dates_is_no_silent_header():
    dates = [datetime.datetime(2024, 5, 1), datetime.datetime(2024, 3, 2)]
    with pytest.warns(sr.StabradWarning, match="In C, '2024-05-01"):
        load_bytes("m", workbook({"A": A, "C": [dates, [1, 0]]}))


def test_only_a_dense_invertible_mass_matrix_is_divided_out():
    E = np.array([[2.0, 1], [0, 4]])
    assert np.allclose(load_bytes("m", mat(MODEL | {"E": E})).A, np.linalg.solve(E, A))
    for kept in (scipy.sparse.csc_array(E), np.diag([1.0, 0])):
        system = load_bytes("m", mat(MODEL | {"E": kept}))
        assert np.array_equal(system.A, A) and not (kept != system.E).sum()

"""Text gives the clean matrix, or a message that names the cause. It is never misread in silence."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import stabrad as sr
from stabrad.io import _variables, load_bytes, parse_matrix

pytestmark = pytest.mark.filterwarnings("error")
A = [[0, 1], [-4, -0.25]]


def read(text, encoding="utf-8", **options):
    return load_bytes("model.txt", text.encode(encoding), **options)


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n-4,-0.25",
        "0, 1,\r\n\r\n-4, -.25,\r\n,,\r\n",
        "0;1\r-4;-0,25\r",
        "0;1\n-4;-0.25",
        "0\t1\n-4\t-0,25",
        "  0 \t 1\n -4   -0,25 \n\x1a",
        '"0","1"\n"-4","-0,25"',
        "sep=;\n0;1\n-4;-2,5E-1",
        "0 +1\n−4 –0.25",
        "0\u00a01\n－４\u00a0-2.5×10⁻¹",
        "0.0D+00 1.0d0\n-4.0Q0 -0.25D+00",
        "0 1;\n-4 -0.25;",
        "0 1; -4 -0.25",
        "0,1;-4,-0.25",
        "# x v\n0 1\n% the spring\n-4 -0.25",
        "State matrix of rig 4\n0 1\n-4 -0.25",
        "2×2 Matrix{Float64}:\n  0.0   1.0\n -4.0  -0.25",
        "[SI units]\n2024-01-31\n0,1\n-4,-0.25\n\nSource: test 7 of 9",
        "Rig,rev,4\n\n,,\n,0,1\n,-4,-0.25",
        ",0,1\n0,0,1\n1,-4,-0.25",
        "0,1\n0.0,1.0\n-4.0,-0.25",
        "1,0.0,1.0\n2,-4.0,-0.25",
        "     0     1\n0  0.0  1.00\n1 -4.0 -0.25",
        '"1","2"\n"1",0.0,1.0\n"2",-4.0,-0.25',
        "A =\n\n         0    1.0000\n   -4.0000   -0.2500\n",
        "ans =\n 0 1\n -4 -0.25",
        "[0 1; -4 -0.25]",
        "A = [0, 1 % top\n  -4, ...\n -0.25];",
        "%{\nA = [9 9; 9 9];\n%}\nclear; clc\nA = [0 -4; 1 -0.25]';",
        "A = [0 1%first\n -4 -0.25%second\n];",
        "A = [0 1; ... 1st row [m]\n  ... the spring\n -4 ... % stiffness\n -0.25];",
        "%{\n%{\n%}\nA = [9];\n%}\n#{\nA = [8];\n#}\nA = ...\n [0 1; -4 -0.25];",
        '"""Rig 4.\n\nA = [9]\n"""\nA = [[0, 1], [-4, -0.25]]',
        "A = [0 1; ... 2 rows\n...\n -4 -0.25];",
        "0 1 % position\n-4 -0.25%speed",
        "0,1 # position\n-4,-0.25",
        "A = -0.25*[0 -4; 16 1]",
        "[[0, 1], [-4, -0.25],]",
        "((0, 1), (-4, -0.25))",
        "[[ 0.    1.  ]\n [-4.   -0.25]]",
        "array([[ 0.  ,  1.  ],\n       [-4.  , -0.25]], dtype=float32)",
        "import numpy as np\nA = np.array([[0, np.float64(1.0)], [-4, -0.25]])  # rig",
        "```matlab\nplant.a = [0 1; −4 −0.25];\n```",
        '{"A": [[0, 1], [-4, -0.25]], "note": ["x"], "B": null}',
    ],
)
def test_forms_of_one_matrix(text):
    assert read(text).A.tolist() == A and read(text).dt == 0


@pytest.mark.parametrize(
    "text",
    [
        "x,v\n0,1\n-4,-0.25",
        "x,0,1\nv,-4,-0.25",
        "Rig 4;;\nstate;x;v\n;[m];[m/s]\nx;0;1\nv;-4;-0,25",
        "   x     v\nx  0     1\nv -4 -0.25",
        "| | x | v |\n|--:|---|---|\n| x | 0 | 1 |\n| v | -4 | -0.25 |",
        ",x,v\n0,0,1\n1,-4,-0.25",
    ],
)
def test_labels_name_the_states(text):
    assert read(text).A.tolist() == A and read(text).states == ("x", "v")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(encoding):
    system = read("θ\tω\n0\t1\n−4\t−0,25", encoding)
    assert system.A.tolist() == A and system.states == ("θ", "ω")


@pytest.mark.parametrize("names", [("Na", "K"), ("Sus", "Inf"), ("NA", "EU"), ("Ts", "dT")])
def test_a_label_among_labels_is_no_missing_value_and_no_sample_time(names):
    for text in (",{0},{1}\n{0},0,1\n{1},-4,-0.25", "{0},{1}\n0,1\n-4,-0.25", "{0},0,1\n{1},-4,-0.25"):
        assert (system := read(text.format(*names))).states == names and system.A.tolist() == A


def test_a_code_page_is_guessed_only_aloud():
    text = "угол;ход\n0;1\n–4;–0,25"
    with pytest.warns(sr.StabradWarning, match="encoding="):
        assert read(text, "cp1251").A.tolist() == A
    assert load_bytes("a.csv", text.encode("cp1251"), encoding="cp1251").states == ("угол", "ход")
    assert read("Größe\n0;1\n–4;–0,25", "cp1252").A.tolist() == A


@pytest.mark.parametrize(
    "text",
    [
        "A = [0 1; -4 -0.25]; B = [0 1]'; C = eye(1, 2); D = zeros(1); Ts = 0.5;\nsys = ss(A, B, C, D, Ts);",
        "A = np.array([[0, 1], [-4, -0.25]])\nB = np.array([0, 1])\nC = [1, 0]\n"
        "S = [[True]]\nsample_time = 0.5",
        "A\n0,1\n-4,-0.25\n\nB\n0\n1\nC\n1,0\nSample time = 0.5",
        "sys.a =\n  x v\nx 0 1\nv -4 -0.25\n\nsys.b =\n  u\nx 0\nv 1\n\nsys.c =\n  x v\ny 1 0\n\n"
        "Sampling time: 0.5 s\nDiscrete-time model.",
    ],
)
def test_a_whole_model_in_one_text(text):
    system = read(text)
    assert (system.A.tolist(), system.B.tolist(), system.C.tolist(), system.dt) == (
        A,
        [[0], [1]],
        [[1, 0]],
        0.5,
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,,6\n7,8,9", r"row 2 \(line 2\), column 2 is empty"),
        (",2,3\n4,5,6\n7,8,9", "row 1.*column 1 is empty"),
        ("title\n\n1;2\n3;", r"row 2 \(line 4\), column 2 is empty"),
        ("1\t\t3\n4\t5\t6\n7\t8\t9", "row 1.*column 2 is empty"),
        ("1 2 3\n4 5\n7 8 9", "row 2.*2 of 3 entries"),
        ("1,2\n#REF!,4", "row 2.*'#REF!'"),
        ("1,2\n3,1/2", "'1/2'"),
        ("1,2\n3,1_0", "'1_0'"),
        ("1 2\n3 NaN", "'NaN'"),
        ("1 2\n3 1e999", "finite"),
        ("1.5;2\n3;4,5", "one mark throughout"),
        ("-1,234\t0\n0\t-2", "decimal='.'"),
        ("-1.234;0\n0;-2", "decimal='.'"),
        ("1,2,3\n4,5,6", "must be square.$"),
        (",x,v\nv_dot,1,2\nx_dot,3,4", "different orders"),
        (",a,b\nb,1,2\na,3,4", "different orders"),
        (" Columns 1 through 2\n 1 2\n 3 4\n Column 3\n 5\n 6", "mat2str"),
        ("[[1 2 ... 3]\n [4 5 ... 6]]", "shortened"),
        ("[[1 2]\n ...\n [4 5]]", "shortened"),
        ("[1 - 2; 3 4]", "'-'"),
        ("[1,5 2,5; 3,5 4,5]", "decimal points"),
        ("[1 2; 3]", "row 2 has 1"),
        ("[1,,2; 3,4,5]", "column 2 is empty"),
        ("[1 2; 3 4", "brackets do not match"),
        ("[[1; 2], [3; 4]]", "'1;'"),
        ("A = [1 2; 3 4] + [1 0; 0 1]", "line 1"),
        ("A = [1 2; 3 4];\nA(1, 1) = 5;", "line 2.*never run"),
        ("A = [1 2; 3 4];\nA = [5 6; 7 8];", "second A"),
        ("A = [0.5];\nTs = 0,1", "no name"),
        ("A = [1 2; 3 4];\nsys = ss(A, B, C, D, 0.1)", "never run"),
        ("G = tf([1], [1 1], 'InputDelay', 2)", "never run"),
        ("[[1 2 3 ... 4\n 5]\n [1 2 3 ... 4\n 5]]", "shortened"),
        ("A = np.zeros((900000, 900000))", "limit"),
        ("A = [1 2; 3 4]; D = [0 1]", "D is 2 x 1"),
        ("1,2\n3,4\nB =\n1\n2", "under no name"),
        ('{"A": [[1, null], [2, 3]]}', "column 2"),
        ('{"A": [[1]]', "not JSON"),
        ("dear reader", "no numbers"),
        ("\x00\x01\x02\x03", "not text"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(sr.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "l.5,0,1\n1,2,3",
        "1,2,3\nk1,k2,k3\n4,5,6",
        "1,2,3\nk1,k2,k3",
        "1,2\n4,5,6",
        "y1,1,2,3\n,4,5,6",
        "y1,1,2\ny2,4,5,6",
        "y1,1,2,3\ny2,,,",
        ",a,b,c\ny1,,,\ny2,4,5,6",
        ",a,b\n,0,1\ny2,4,5",
        "a,b,c\n1,2,\n4,5,",
    ],
)
def test_a_damaged_row_does_not_pass_for_a_title_or_a_note(text):
    with pytest.raises(sr.InputError, match="row"):
        parse_matrix(text, "C")


@pytest.mark.parametrize(
    ("text", "name", "expected", "doubt"),
    [
        ("0,1\n0,1\n-4,-2", "A", [[0, 1], [-4, -2]], "header=True"),
        ("A =\n  1.0e+03 *\n\n 0 0.0010\n -0.0040 -2.0000", "A", [[0, 1], [-4, -2000]], "lost digits"),
        ("# sampled, dt = 0.1\n0.5", "A", [[0.5]], "pass dt="),
        ("All values ×1000\n1 2\n3 4", "A", [[1, 2], [3, 4]], "scale"),
        ("01.05.2024;03. Feb\n1;0", "C", [[1, 0]], "spreadsheet"),
        ("1-May,1\n2-Mar,0", "B", [[1], [0]], "spreadsheet"),
        ("1 2\n3 4\n\nInput delays (seconds): 0.5", "A", [[1, 2], [3, 4]], "delay"),
        ("1,5\n2,5", "B", [[1, 5], [2, 5]], "decimal commas"),
        ("1,5\n2", "B", [[1.5], [2]], "decimal commas"),
        ("0,1,2\n1.0,0.8,1.3", "C", [[0, 1, 2], [1, 0.8, 1.3]], "header=True or header=False"),
        ("y,1,2\n%slip,3,4", "C", [[1, 2]], "comment"),
    ],
)
def test_doubt_is_a_warning(text, name, expected, doubt):
    with pytest.warns(sr.StabradWarning, match=doubt):
        assert parse_matrix(text, name).tolist() == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,234\t2", {"decimal": "."}, [[1234, 2]]),
        ("1,234\t2", {"decimal": ","}, [[1.234, 2]]),
        ("1.234,5;2.000", {}, [[1234.5, 2000]]),
        ("1,5\n2,5", {"decimal": ","}, [[1.5], [2.5]]),
        ("1,05\n2,5", {}, [[1.05], [2.5]]),
        ("Input 1\n1.5\n2.5", {}, [[1.5], [2.5]]),
        ("0.1234-100 1", {}, [[0.1234e-100, 1]]),
        ("10;20\n1;2", {"header": True}, [[1, 2]]),
        ("10,1,2\n20,3,4", {"labels": True}, [[1, 2], [3, 4]]),
        ("0,1\n1,0", {}, [[0, 1], [1, 0]]),
        ("TRUE,FALSE\nFALSE,TRUE", {}, [[1, 0], [0, 1]]),
        ("[0, 1]", {}, [0, 1]),
    ],
)
def test_a_pasted_matrix(text, options, expected):
    assert parse_matrix(text, "B", **options).tolist() == expected


def test_a_table_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(_variables, "MOST_CELLS", 8)
    with pytest.raises(sr.InputError, match="limit"):
        read("1,2,3\n4,5,6\n7,8,9")


ENTRIES = (
    st.integers(-3, 3).map(float) | st.floats(-1e30, 1e30) | st.integers(-9999, 9999).map(lambda k: k / 1000)
)
SQUARES = st.integers(1, 4).flatmap(lambda n: arrays(float, (n, n), elements=ENTRIES, fill=st.nothing()))


@st.composite
def tables(draw, matrices=SQUARES):
    """A matrix, its cells as someone might write them, and their delimiter."""
    M = draw(matrices)
    delimiter, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,"]))
    minus, exponent = draw(st.sampled_from("-−–")), draw(st.sampled_from("eED"))
    spelling = str.maketrans({".": mark, "-": minus, "e": exponent})
    cells = [[repr(x).removesuffix(".0").translate(spelling) for x in row] for row in M.tolist()]
    return M, cells, delimiter


def written(draw, cells, delimiter):
    labelled = draw(st.booleans())
    rows = [[f"x{i}"] * labelled + row for i, row in enumerate(cells)]
    rows[:0] = [[""] * labelled + [f"x{i}" for i in range(len(cells[0]))]] * draw(st.booleans())
    end = draw(st.sampled_from(["", delimiter])) + draw(st.sampled_from(["\n", "\r\n", "\n\n"]))
    return draw(st.sampled_from(["", "Model of the rig\n"])) + "".join(
        delimiter.join(row) + end for row in rows
    )


@settings(max_examples=200)
@given(tables(), st.data())
def test_every_spelling_gives_the_matrix_or_asks_for_the_mark(table, data):
    M, cells, delimiter = table
    text = written(data.draw, cells, delimiter)
    try:
        with warnings.catch_warnings(action="ignore"):
            assert np.array_equal(read(text, data.draw(st.sampled_from(["utf-8", "utf-16"]))).A, M)
    except sr.InputError as error:
        assert "decimal=" in str(error)
        assert np.array_equal(read(text, decimal="," if "," in text else ".").A, M)


@settings(max_examples=150)
@given(tables(arrays(float, (3, 3), elements=ENTRIES, fill=st.nothing())), st.data())
def test_one_bad_cell_is_always_noticed(table, data):
    """As C, where a row that was dropped would leave a shape that fits."""
    _, cells, delimiter = table
    row, column = divmod(data.draw(st.integers(0, 8)), 3)
    cells[row][column] = data.draw(st.sampled_from(["", "k", "1..2", "#N/A", "nan", "2e", "?"]))
    with pytest.raises((sr.InputError, sr.StabradWarning)):
        parse_matrix(written(data.draw, cells, delimiter), "C")


@given(SQUARES, st.sampled_from([str, repr, lambda M: str(M.tolist())]))
def test_what_python_prints_is_read_back(M, show):
    with np.printoptions(floatmode="unique", linewidth=40):
        assert np.array_equal(parse_matrix(show(M), "A"), M)


PIECES = [*"0123,,;;..  \t\n\n-+e[]()\"'#%=*|{x", "A", "B =", "...", "eye(", "diag(", "Ts", "1,5", "−"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join), st.sampled_from("ABCS"))
def test_noise_gives_a_finite_matrix_or_a_deliberate_error(text, name):
    try:
        with warnings.catch_warnings(action="ignore"):
            assert np.isfinite(parse_matrix(text, name)).all()
    except sr.InputError as error:
        assert error.__cause__ is None and "\n" not in str(error)

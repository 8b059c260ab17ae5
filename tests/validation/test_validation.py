"""The paper's experiments: their files, their bad input, and their numbers against independent checks."""

import csv
from functools import partial

import matplotlib.image
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stabrad as sr
from stabrad import validation
from stabrad.cli import main
from stabrad.validation import _abscissa as _paper_abscissa
from stabrad.validation import _radius as _paper_radius
from stabrad.validation._reproduce import _FILES

ORDER = "kp_full kp_diagonal HF2D12 HF2D13 TG1 AGS WEC2 WEC3 BDT1 MFP UWV EB1 PSM CDP"
FILES = [*(f"figure_{i}.png" for i in range(1, 5)), "table_1.csv", "table_2.csv"]


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def radius_by_rays(A, B, C):
    """The radius for a diagonal 2 x 2 Δ, by bisection on the norm over 2,000 directions."""
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    pushes = (B * np.column_stack([np.cos(angles), np.sin(angles)])[:, None]) @ C
    low, high = 0.0, 1.0
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (low, middle) if np.linalg.eigvals(A + middle * pushes).real.max() > 0 else (middle, high)
    return high


def test_the_command_without_compleib_writes_the_rest_and_says_what_is_missing(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("STABRAD_COMPLEIB", raising=False)
    for name in FILES[:4]:
        monkeypatch.setitem(_FILES, name, partial(_FILES[name], 2))  # fewer points
    out = tmp_path / "new" / "folder"
    assert main(["reproduce", "--out", str(out)]) == 0
    said = capsys.readouterr().err
    assert "Table I was not computed for HF2D12" in said and "STABRAD_COMPLEIB" in said
    assert sorted(path.name for path in out.iterdir()) == FILES
    for name in FILES[:4]:
        picture = matplotlib.image.imread(out / name)
        assert picture.shape[1] > 1000 and np.ptp(picture[..., :3], axis=2).max() > 0.5  # it has colour
    first, second = read(out / "table_1.csv"), read(out / "table_2.csv")
    for rows, computed, printed in (
        (first, "radius", "printed_radius"),
        (second, "cost_la", "printed_cost_la"),
    ):
        assert [row["problem"] for row in rows] == ORDER.split() and all(row[printed] for row in rows)
        assert [bool(row[computed]) for row in rows] == [True] * 2 + [False] * 12
        assert all("COMPleib" in row["note"] for row in rows[2:])
    system = sr.examples.kp_diagonal()
    radius = radius_by_rays(system.A, system.B, system.C)
    assert float(first[1]["radius"]) == pytest.approx(radius, rel=1e-4)
    assert float(second[1]["cost_search"]) == pytest.approx(0.2 * radius, rel=1e-3)


@pytest.fixture
def instant(monkeypatch):
    """Every experiment becomes a table of one cell."""
    table = validation.Table("One", ("x",), ({"x": 1},))
    for name in FILES:
        monkeypatch.setitem(_FILES, name, lambda progress: table)


def test_files_are_replaced_only_on_request(tmp_path, instant):
    (old := tmp_path / "table_2.csv").write_text("old")
    with pytest.raises(sr.InputError, match="--force"):
        validation.reproduce(tmp_path)
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "old"
    assert validation.reproduce(tmp_path, overwrite=True) == [tmp_path / name for name in FILES]
    assert read(old) == [{"x": "1"}]
    with pytest.raises(sr.InputError, match="exists"):
        validation.Table("Two", ("y",), ()).save(old)


def test_an_unusable_folder_is_refused(tmp_path, instant):
    (file := tmp_path / "file").write_text("mine")
    (tmp_path / "figure_3.png").mkdir()
    for out in (file, file / "below", tmp_path, "", None):
        with pytest.raises(sr.InputError):
            validation.reproduce(out, overwrite=True)
    assert file.read_text() == "mine" and not (tmp_path / "figure_1.png").exists()


@pytest.mark.parametrize(
    "call",
    [
        lambda: validation.figure_1(1),
        lambda: validation.figure_2(0),
        lambda: validation.figure_2(1, seed=-1),
        lambda: validation.figure_3(2.5),
        lambda: validation.table_1(["ISS1"]),
        lambda: validation.table_1(3),
        lambda: validation.table_2(gap=1),
        lambda: validation.warm_starts(True),
        lambda: validation.Table("", ("x",), ())["y"],
        lambda: validation.Table("", ("x",), ()).select(y=1),
    ],
)
def test_bad_arguments_are_named(call):
    with pytest.raises(sr.InputError, match="must be"):
        call()


def test_a_table_shows_text_as_text():
    assert "<b>" not in validation.Table("", ("<b>",), ({"<b>": "<b>"},))._repr_html_()


def test_figure_2_holds_the_formula_for_la_and_a_value_that_random_trials_do_not_beat():
    for row in validation.figure_2(3, seed=40, progress=False).table.select(sample="Gaussian").rows:
        system = sr.examples.random_system(S=np.eye(2), seed=row["seed"])
        A, B, C = system.A, system.B, system.C
        values, Z = np.linalg.eig(A)
        slopes = np.linalg.norm((np.linalg.solve(Z, B) * (C @ Z).T).real, axis=1)
        assert row["alpha_la"] == pytest.approx(max(values.real + 10 * slopes))
        assert row["normality_gap"] == pytest.approx(np.linalg.norm(A.T @ A - A @ A.T))
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 3000)
        tried = A + 10 * (B * np.column_stack([np.cos(angles), np.sin(angles)])[:, None]) @ C
        assert 0.999 * row["alpha"] < np.linalg.eigvals(tried).real.max() <= row["alpha"] + 1e-9


@given(st.integers(0, 10**6), st.integers(1, 7), st.floats(0, 6))
def test_stretching_keeps_the_eigenvalues(seed, n, factor):
    A = sr.examples.random_system(n, seed=seed).A
    assert np.allclose(np.poly(_paper_abscissa._stretched(A, factor)), np.poly(A))


@given(st.floats(1e-3, 10), st.integers(3, 6))
def test_a_true_radius_agrees_however_it_is_rounded(radius, digits):
    found = sr.Radius(radius, None, None, radius, radius, "search", sr.examples.case_i())
    if abs(radius * 10**digits % 1 - 0.5) > 1e-6:
        assert _paper_radius._verdict(f"{radius:.{digits}f}", found) == "agrees"
    assert _paper_radius._verdict(f"{radius + 1.1 * 10**-digits:.{digits}f}", found).startswith("above")


def test_table_1_against_slicot(compleib):
    control = pytest.importorskip("control")
    pytest.importorskip("slycot")
    for row in validation.table_1(["AGS", "BDT1", "EB1", "PSM"], progress=False).rows:
        system = compleib(row["problem"])
        gain = control.linfnorm(control.ss(system.A, system.B, system.C, 0))[0]
        assert row["complex_radius"] == pytest.approx(1 / gain, rel=1e-6)
        assert row["verdict"].startswith("below") == (row["printed_radius"] < 1 / gain)


def test_a_local_solver_only_descends_and_is_repeatable():
    first, second = (validation.warm_starts(2, [], seed=7, progress=False) for _ in range(2))
    local = first["start"] != "search"
    assert local.sum() == 16 and np.all(first["last"][local] <= first["first"][local])
    assert np.array_equal(first["last"], second["last"])

"""The command: results on standard output, one line for each error or warning, and a status."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import stabrad as sr
from stabrad import validation
from stabrad.cli import main

# The pole is at drift - gain, so the tolerance can grow `gain` times.
MODEL = """
import stabrad as sr
loop = sr.ParametricSystem(lambda a, gain: [[a - gain]], {"a": sr.Parameter(0, plus_minus=1), "gain": 2})
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in a folder that holds lag.mat, x' = -2x, whose radius is 2."""
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("lag.mat", {"A": [[-2.0]]})

    Path("model.py").write_text(MODEL)

    def command(line):
        status = main(line.split())
        out, err = capsys.readouterr()
        return status, out, [line for line in err.splitlines() if line.startswith(("stabrad:", "Traceback"))]

    return command


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    "options", ["", "--method la", "--method sla --beta 0.3", "--gap 0.01 --time-limit 900", "--gap 1%"]
)
def test_radius(run, options):
    status, out, err = run(f"radius lag.mat --json {options}")
    report = strict(out)
    assert (status, err, report["warnings"]) == (0, [], [])
    assert report["value"] == pytest.approx(2) == report["ranking"][0]["change"]


def test_an_example_prints_its_table(run):
    status, out, _ = run("radius --example case_ii")
    assert status == 0 and "2.2236" in out and "proven range" in out


def test_the_default_is_proven_to_one_percent_and_leads_with_a_verdict(run, monkeypatch):
    monkeypatch.setattr("stabrad.cli._PROOF_SECONDS", 900)
    report = strict(run("radius --example case_ii --json")[1])
    assert 0.99 * 2.2236 <= report["lower"] <= report["value"] < 2.2237
    assert run("radius --example case_ii")[1].splitlines()[0] == report["verdict"]


@pytest.mark.parametrize(
    ("options", "radius"), [("", 0.4), ("--norm max", 0.4), ("--decay 0.15", 0.1), ("--damping 5%", 0.2)]
)
def test_the_question(run, options, radius):
    scipy.io.savemat("spring.mat", {"A": [[0, 1], [-4, -0.4]], "B": [[0.0], [1]], "C": [[0.0, 1]]})
    assert strict(run(f"radius spring.mat --json {options}")[1])["value"] == pytest.approx(radius)


def test_fixed_modes_are_named_with_their_option(run):
    scipy.io.savemat("free.mat", {"A": [[0, 1], [0, -3.0]], "B": [[0.0], [1]], "C": [[0.0, 1]]})
    status, _, (error,) = run("radius free.mat")
    assert status == 1 and "--ignore-fixed-modes" in error
    assert strict(run("radius free.mat --ignore-fixed-modes --json")[1])["value"] == pytest.approx(3)


def test_a_model_from_a_python_file_is_analysed_and_tuned(run):
    report = strict(run("radius model.py:loop --json")[1])
    assert report["robust"] and report["values"]["a"] == pytest.approx(2)
    for goal, gain in (("--target 3", 3), ("--increase 100%", 4), ("--target max", 5)):
        status, out, _ = run(f"design model.py:loop {goal} --tune gain=1:5 --json")
        assert status == 0 and strict(out)["values"]["gain"] == pytest.approx(gain, rel=1e-3)
    assert run("design model.py:loop --target 6 --tune gain=1:5")[0] == 3


def test_reading_options(run):
    scipy.io.savemat("two.mat", {"hot": {"A": np.diag([0.5, 0.75])}, "cold": {"A": np.eye(2)}})
    Path("first.csv").write_text("1,0\n0,0")
    assert "--variable 'cold'" in run("radius two.mat")[2][0]
    out = run("radius two.mat --variable hot --dt 0.1 --pattern first.csv --json")[1]
    assert strict(out)["value"] == pytest.approx(0.5)


def test_infinity_is_text_and_warnings_are_lines(run):
    scipy.io.savemat("safe.mat", {"A": np.diag([-1.0, -2]), "S": [[0, 1], [0, 0]], "B1": np.ones((2, 1))})
    status, out, err = run("radius safe.mat --json")
    assert (status, strict(out)["value"], strict(out)["delta"]) == (0, "Infinity", None)
    assert err[0].startswith("stabrad: warning: Not used: B1") and len(strict(out)["warnings"]) == len(err)
    assert "no radius to increase" in run("design safe.mat --increase 20%")[2][-1]


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "COMMAND"),
        ("radius", 2, "FILE --example"),
        ("radius lag.mat --example case_i", 2, "not allowed"),
        ("radius lag.mat --method best", 2, "invalid choice"),
        ("design lag.mat", 2, "--target --increase"),
        ("design lag.mat --increase 0.2", 2, "such as 20%"),
        ("explore --port 70000", 2, "65535"),
        ("radius absent.mat", 1, "absent.mat"),
        ("explore absent.mat --no-browser", 1, "absent.mat"),
        ("radius --example case_iii", 1, "case_ii"),
        ("radius --example case_i --dt 1", 1, "describes a FILE"),
        ("radius lag.mat --dt 0.1", 1, "eigenvalue -2"),
        ("radius lag.mat --beta 1", 1, "--method 'sla'"),
        ("radius lag.mat --gap nan", 1, "gap"),
        ("radius lag.mat --gap tight", 2, "0.01 or 1%"),
        ("radius lag.mat --method convex", 2, "invalid choice"),
        ("radius lag.mat --decay 3", 1, "decay rate"),
        ("radius model.py:absent", 1, "absent"),
        ("radius model.py:loop --pattern lag.mat", 1, "function of parameters"),
        ("design model.py:loop --target 3", 1, "--tune kp=2:30"),
        ("design model.py:loop --target 3 --tune gain=5", 2, "kp=2:30"),
        ("design model.py:loop --target 3 --tune gain=1:5 --tune gain=1:4", 1, "twice"),
        ("design model.py:loop --target 3 --tune gain=1:5 --out new.mat", 1, "--out"),
        ("design lag.mat --target 3 --tune gain=1:5", 1, "tune"),
        ("design lag.mat --target -1", 1, "target"),
        ("design lag.mat --target 3 --operator lag.mat", 1, "no matrix named B, C or S"),
    ],
)
def test_an_error_is_one_line(run, capsys, line, status, cause):
    assert main(line.split()) == status
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and err.startswith("stabrad: error: ") and cause in err


@pytest.mark.parametrize(("goal", "out"), [("--target 3", "new.mat"), ("--increase 50%", "new.npz")])
def test_design_saves_what_load_reads(run, goal, out):
    status, text, _ = run(f"design lag.mat {goal} --out {out} --json")
    assert status == 0 and strict(text)["target_met"] and strict(text)["cost"] == pytest.approx(1, rel=1e-4)
    assert sr.load(out).A[0, 0] == pytest.approx(-3, rel=1e-4)


def test_design_takes_an_operator(run):
    scipy.io.savemat("actuator.mat", {"B": [[4.0]]})
    out = run("design lag.mat --target 3 --operator actuator.mat --json")[1]
    assert strict(out)["cost"] == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize(
    ("out", "cause"), [("lag.mat", "--force"), ("new.csv", ".npz"), ("no/new.mat", "folder")]
)
def test_design_checks_its_file_before_the_work(run, monkeypatch, out, cause):
    monkeypatch.setattr("stabrad.redesign", pytest.fail)
    status, _, (error,) = run(f"design lag.mat --target 3 --out {out}")
    assert status == 1 and cause in error and sr.load("lag.mat").A == -2


def test_design_overwrites_when_forced_but_not_with_a_missed_target(run):
    status, out, err = run("design lag.mat --target 3 --limit 0.5 --out lag.mat --force")
    assert status == 3 and "NOT met" in out and sr.load("lag.mat").A == -2
    assert "not 3." in err[-1] and "lag.mat was not written" in err[-1]
    assert run("design lag.mat --target 3 --out lag.mat --force")[0] == 0 and sr.load("lag.mat").A < -2.99


def test_explore_hands_over_the_model(run, monkeypatch):
    calls = []

    def serve(path=None, *, example=None, port=None, open_browser=True, **question):
        calls.append((path and sr.load(path).dt, example, port, open_browser, *question.values()))
        return 7

    monkeypatch.setattr("stabrad.widgets.serve", serve)
    lines = [
        "explore",
        "explore --example case_i --port 8123 --no-browser",
        "explore lag.mat --dt 0.1 --norm max",
    ]
    assert [run(line)[0] for line in lines] == [7, 7, 7]
    assert calls == [(None, None, None, True), (None, "case_i", 8123, False), (0.1, None, None, True, "max")]


def test_reproduce_overwrites_only_when_forced(run, monkeypatch):
    Path("paper").mkdir()
    Path("paper/table_1.csv").write_text("mine")
    status, _, (error,) = run("reproduce --out paper")
    assert status == 1 and "--force" in error and Path("paper/table_1.csv").read_text() == "mine"
    monkeypatch.setattr(
        validation, "reproduce", lambda out, *, overwrite, progress: [out / "table_1.csv"] * overwrite
    )
    assert run("reproduce --out paper --force")[:2] == (0, f"{Path('paper/table_1.csv')}\n")


def test_an_interrupt_is_one_line(run, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("stabrad.io.load", interrupt)
    assert run("radius lag.mat") == (130, "", ["stabrad: error: interrupted."])


def test_a_name_cannot_steer_the_terminal(run):
    sr.save(sr.System([[-2]], states=["\x1b[2Jx"]), "named.npz")
    out = run("radius named.npz")[1]
    assert "[2Jx" in out and "\x1b" not in out


def test_as_a_process_whose_output_has_no_greek():
    done = subprocess.run(
        [sys.executable, "-m", "stabrad.cli", "radius", "--example", "case_ii", "--method", "la"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, b"") and b"1.963" in done.stdout


def test_version(run):
    assert run("--version") == (0, f"stabrad {sr.__version__}\n", [])

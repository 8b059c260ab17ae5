"""`load_python` runs the file that the user names. `load` never runs code."""

import sys

import pytest

import stabrad as sr
from stabrad.io import load_python

SOURCE = """import stabrad as sr
from rig_constants import RATE

print("building")
tank = sr.System([[-RATE]])

def faster(factor=2):
    return sr.System([[-factor * RATE]])

def matrix(k):
    return [[-k]]

def broken():
    return 1 / 0

if __name__ == "__main__":
    raise SystemExit
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "rig_constants.py").write_text("RATE = 3")
    (tmp_path / "model.py").write_text(SOURCE)
    return tmp_path / "model.py"


@pytest.mark.parametrize(("name", "pole"), [(":tank", -3), (":faster", -6), ("", -3)])
def test_a_model_or_a_function_that_returns_one(script, capsys, name, pole):
    assert load_python(f"{script}{name}").A.item() == pole
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (":servo", "it has no servo.*model.py:tank"),
        (":matrix", "matrix is no model"),
        (":RATE", "RATE is no model"),
        (":broken", "line 14: ZeroDivisionError"),
        ("c:tank", "is not a file"),
    ],
)
def test_a_mistake_is_named(script, name, cause):
    with pytest.raises(sr.InputError, match=cause):
        load_python(f"{script}{name}")


def test_load_does_not_run_the_file(tmp_path):
    (script := tmp_path / "model.py").write_text(f"A = [[-1]]\nopen({str(tmp_path / 'ran')!r}, 'w')\n")
    with pytest.raises(sr.InputError, match="never run"):
        sr.load(script)
    assert not (tmp_path / "ran").exists()

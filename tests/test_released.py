"""A program written against an earlier release still finds every name, argument and flag that it used."""

import json
import runpy
from itertools import takewhile
from pathlib import Path

import pytest

import stabrad

ROOT = Path(__file__).resolve().parents[1]
RECORDS = ROOT / "tests" / "released"


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(ROOT / "tools" / "record_interface.py")["interface"]()


def accepts(new, old):
    """Whether every call that fitted the old parameters fits the new."""
    (was, now) = ([name.rstrip("=") for name in takewhile("*".__ne__, names)] for names in (old, new))
    kept = {name.rstrip("=") for name in old} <= {"*", *(name.rstrip("=") for name in new)}
    required = {name for name in new if not name.endswith("=")} <= {"*", *old}
    return now[: len(was)] == was and kept and required


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a b= c= * d= e=", True),
        ("b= a * d=", False),
        ("a b * d=", False),
        ("a * b= d=", False),
        ("a b=", False),
    ],
)
def test_a_break_is_seen(new, fits):
    assert accepts(new.split(), ["a", "b=", "*", "d="]) == fits


@pytest.mark.parametrize("record", sorted(RECORDS.glob("*.json")), ids=lambda path: path.stem)
def test_what_was_released_is_still_there(record, today):
    released = json.loads(record.read_text(encoding="utf-8"))
    assert len(released) > 100
    assert [
        path for path, old in released.items() if path not in today or not accepts(today[path], old)
    ] == []


def test_nothing_becomes_public_by_accident(today):
    """To add to the interface, write this version's record again with tools/record_interface.py."""
    assert json.loads((RECORDS / f"{stabrad.__version__}.json").read_text(encoding="utf-8")) == today

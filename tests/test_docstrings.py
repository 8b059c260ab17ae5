"""The examples in docstrings run, and every listed name exists."""

import doctest
import importlib
import pkgutil

import stabrad

MODULES = [module.name for module in pkgutil.walk_packages(stabrad.__path__, "stabrad.")]


def test_the_examples_in_docstrings_run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    known = {"sr": stabrad, "System": stabrad.System}
    results = [doctest.testmod(importlib.import_module(name), extraglobs=known) for name in MODULES]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


def test_every_listed_name_exists():
    assert all(hasattr(stabrad, name) for name in stabrad.__all__)
    assert set(stabrad.__all__) <= set(dir(stabrad))

"""The package as users get it: installed away from the checkout, with its docstrings' examples."""

import doctest
import importlib
import json
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import stabrad

ROOT = Path(__file__).resolve().parents[1]
MODULES = [module.name for module in pkgutil.walk_packages(stabrad.__path__, "stabrad.")]
CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
MAIN_JOB = """
import importlib.util, sys
import stabrad as sr
assert sys.prefix in sr.__file__
assert not any(map(importlib.util.find_spec, ("nbdev", "fastcore")))
assert not {"matplotlib", "ipywidgets"} & sys.modules.keys()
design = sr.redesign(sr.examples.case_ii(), 2.5)
assert design.target_met
design.plot()
sr.explore()
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=CLEAN, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_examples_in_docstrings_run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    results = [doctest.testmod(importlib.import_module(name), extraglobs={"sr": stabrad}) for name in MODULES]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


def test_every_listed_name_exists():
    assert all(hasattr(stabrad, name) for name in stabrad.__all__)
    assert set(stabrad.__all__) <= set(dir(stabrad))


def test_it_installs_from_a_wheel_and_from_git(tmp_path):
    source, home = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(ROOT / "stabrad", source / "stabrad", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "settings.ini", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (("init", "-q"), ("add", "."), ("commit", "-qm", "Copy the package")):
        run(*git, *step, cwd=source)
    run(sys.executable, "-m", "build", "--outdir", tmp_path, source, cwd=tmp_path)  # by way of the sdist
    venv.create(home)
    scripts = Path(sysconfig.get_path("scripts", "venv", {"base": home}))
    pip = (sys.executable, "-m", "pip", "--python", home)
    for target in (next(tmp_path.glob("*.whl")), f"git+{source.as_uri()}"):
        run(*pip, "install", "--quiet", "--no-compile", target, cwd=tmp_path)
        run(scripts / "python", "-c", MAIN_JOB, cwd=tmp_path)
        printed = run(scripts / "stabrad", "radius", "--example", "kp_full", "--json", cwd=tmp_path)
        assert json.loads(printed)["value"] == pytest.approx(0.5159, abs=5e-5)
        run(*pip, "uninstall", "--quiet", "--yes", "stabrad", cwd=tmp_path)


def test_the_readme_shows_what_its_example_prints():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    code, printed = (re.search(rf"```{kind}\n(.*?)```", readme, re.S)[1] for kind in ("python", "text"))
    assert run(sys.executable, "-X", "utf8", "-c", code, cwd=ROOT) == printed

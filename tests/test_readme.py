"""The README works as typed: in a new clone, and with the package installed from a wheel or from git."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
CODE, PRINTED, COMMANDS = (
    "".join(re.findall(rf"```{kind}\n(.*?)```", README, re.S)) for kind in ("python", "text", "sh")
)
LIGHT = """
import importlib.util, sys
import stabrad as sr
assert sys.prefix in sr.__file__
assert not any(map(importlib.util.find_spec, ("nbdev", "fastcore")))
assert not {"matplotlib", "ipywidgets"} & sys.modules.keys()
sr.redesign(sr.examples.case_ii(), 2.5).plot()
sr.explore()
"""
# Stands in for the user: it loads the page that `stabrad explore` opens, and then presses Ctrl-C.
BROWSER = """
import os, pathlib, signal, sys, urllib.request
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())
try:
    pathlib.Path("page.html").write_bytes(direct.open(sys.argv[1], timeout=300).read())
finally:
    os.kill(os.getppid(), signal.SIGINT)
"""


def run(*command, cwd, **settings):
    """What a command prints, for a user who has neither this checkout nor its environment at hand."""
    ours = ("PYTHONPATH", "VIRTUAL_ENV", "MAKE", "MFLAGS", "PYTEST")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ours)} | settings
    env["PATH"] = os.pathsep.join(
        part for part in env["PATH"].split(os.pathsep) if not shutil.which("stabrad", path=part)
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(
        command, cwd=cwd, env=env | {"PYTHONUTF8": "1"}, start_new_session=True, **pipes
    ) as process:
        try:
            out, err = process.communicate()
        finally:  # after a hang, nothing is left serving
            with contextlib.suppress(ProcessLookupError, AttributeError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0, out + err
    return out


@pytest.fixture
def clone(tmp_path):
    """A new repository that holds this checkout's files."""
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    shutil.copytree(ROOT, folder := tmp_path / "clone", ignore=shutil.ignore_patterns(".git", *ignored))
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (("init", "-q"), ("add", "."), ("commit", "-qm", "Copy the checkout")):
        run(*git, *step, cwd=folder)
    return folder


@pytest.mark.skipif(not (shutil.which("make") and shutil.which("bash")), reason="needs make and bash")
def test_every_command_works_as_typed_in_a_new_clone(clone, tmp_path):
    (browser := tmp_path / "browser").write_text(f"#!{sys.executable}{BROWSER}")
    browser.chmod(0o755)
    one_test = "tests/test_docstrings.py::test_every_listed_name_exists"  # or `make test` would never end
    settings = {"BROWSER": f"{browser} %s &", "PYTEST_ADDOPTS": one_test, "PYTHON": sys.executable}
    out = run("bash", "-ec", COMMANDS, cwd=clone, **settings)
    assert out.count("(proven)") >= 4 and "1 passed" in out
    assert "jupyter" in (clone / "page.html").read_text(encoding="utf-8")


def test_the_examples_run_from_a_wheel_and_from_git(clone, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, clone, cwd=tmp_path)  # by way of the sdist
    venv.create(home := tmp_path / "venv")
    scripts = Path(sysconfig.get_path("scripts", "venv", {"base": home}))
    pip = (sys.executable, "-m", "pip", "--python", home)
    commands = re.findall(r"^stabrad ((?:radius|design) .*)", COMMANDS, re.M)
    for name, target in (("wheel", next(tmp_path.glob("*.whl"))), ("git", f"git+{clone.as_uri()}")):
        (folder := tmp_path / name).mkdir()
        run(*pip, "install", "--quiet", "--no-compile", target, cwd=folder)
        run(scripts / "python", "-c", LIGHT, cwd=folder)
        assert run(scripts / "python", "-c", CODE, cwd=folder) == PRINTED
        printed = [run(scripts / "stabrad", *line.split(), cwd=folder) for line in commands]
        assert "(proven)" in printed[0] and "2.668" in printed[-1]  # 20% above Case II's 2.2236
        run(*pip, "uninstall", "--quiet", "--yes", "stabrad", cwd=folder)

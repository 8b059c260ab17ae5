"""The explorer in Chromium, served on loopback by JupyterLab and by `stabrad explore`."""

import os
import re
import secrets
import shutil
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import nbformat
import numpy as np
import pytest

import stabrad as sr
from stabrad.widgets._serve import free_port

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")

PATIENCE = 240  # seconds, for any one condition
FLAGS = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def page():
    expect.set_options(timeout=1000 * PATIENCE)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS, timeout=1000 * PATIENCE)
        page = browser.new_page(viewport={"width": 1366, "height": 1300})
        page.set_default_timeout(1000 * PATIENCE)
        yield page
        browser.close()


@contextmanager
def served(folder, *arguments):
    """Run `python -m ...` with Jupyter's folders in `folder`, and give the address that it prints."""
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR", "TMPDIR")
    for name in names:
        (folder / name).mkdir()
    home = {"PYTHONPATH": str(Path(sr.__file__).parents[1])}
    environment, log = os.environ | home | {name: str(folder / name) for name in names}, folder / "log"
    with log.open("wb") as stream:
        command = [sys.executable, "-m", *arguments]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=stream, stderr=stream)
    try:
        deadline = time.monotonic() + PATIENCE
        while not (found := re.search(r"(http://127\.0\.0\.1:\d+\S*token=\S+)\s", log.read_text("utf-8"))):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text("utf-8")
            time.sleep(0.1)
        yield found[1]
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()
            print(log.read_text("utf-8"))


SLOW = """
import time
from pathlib import Path

import stabrad as sr


def loop(a, b, k):
    if Path("slow").exists():
        time.sleep(0.5)
    return [1, a, b, k]


two = sr.Parameter(2, percent=10)
model = sr.ParametricSystem(loop, {"a": two, "b": two, "k": 1})
"""


def drag(page, slider, *stops):
    """Drag a slider through places on its track, from 0 to 1."""
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    for stop in stops:
        page.mouse.move(track["x"] + stop * track["width"], track["y"] + track["height"] / 2, steps=10)
    page.mouse.up()


def enter(field, value):
    field.fill(value)
    field.press("Tab")


def sees(explorer, text):
    expect(explorer.get_by_text(text).locator("visible=true").first).to_be_visible()


def shows(explorer, text, pictures=None):
    """Wait until the text is in view and the work is done."""
    sees(explorer, text)
    expect(explorer.locator(".stabrad-busy")).to_have_count(0)
    if pictures is not None:
        expect(images := explorer.locator("img:visible")).to_have_count(pictures)
        for image in images.all():
            expect(image).not_to_have_js_property("naturalWidth", 0)


def press(explorer, name):
    explorer.get_by_role("button", name=name).click()


def parametric_tour(page, folder):
    """On the model in SLOW: the sliders; work that is cancelled, resumed and overtaken; a tuning."""
    explorer = page.locator(".stabrad")
    shows(explorer, "Radius 5:", pictures=2)
    first = explorer.locator("img:visible").first.get_attribute("src")
    press(explorer, "Jump to the worst case")
    shows(explorer, "times the tolerances, and on the boundary")
    expect(explorer.locator("img:visible").first).not_to_have_attribute("src", first)
    drag(page, explorer.locator(".widget-slider:visible").nth(0), 0.5, 0)
    shows(explorer, "Unstable.")
    drag(page, explorer.locator(".widget-slider:visible").nth(1), 1)
    shows(explorer, "±40%")
    press(explorer, "Tolerances as given")
    shows(explorer, "Radius 5:")

    (folder / "slow").touch()
    enter(explorer.get_by_label("Least decay rate"), "0.1")
    sees(explorer, re.compile(r"Finding the radius… \(\d+ s\)"))
    expect(explorer.locator("progress")).to_be_visible()
    press(explorer, "Cancel")
    shows(explorer, "Cancelled.", pictures=0)
    press(explorer, "Resume")
    sees(explorer, "Finding the radius")
    explorer.get_by_label("Example").select_option("Servo under PID control")  # while that search goes on
    shows(explorer, "Radius 2.7246", pictures=2)

    explorer.get_by_role("tab", name="Tune").click()
    shows(explorer, "Nothing is tuned yet")
    explorer.get_by_label("kd", exact=True).check()
    shows(explorer, "target 3.4", pictures=3)
    return explorer


def system_tour(page, explorer):
    """On kp_full: move the slider, toggle entries, paste a bad matrix and redesign."""
    explorer.get_by_label("Example").select_option("Four states, full Δ")
    shows(explorer, "Radius 0.515882")
    shows(explorer, "Proven safe.", pictures=2)
    drag(page, explorer.locator(".widget-slider:visible"), 0, 1)
    shows(explorer, "Unstable.", pictures=2)

    explorer.get_by_role("tab", name="What drifts").click()
    explorer.get_by_title("Δ[0, 1]").click()
    shows(explorer, "3 of 4")
    explorer.get_by_title("Δ[1, 0]").click()
    shows(explorer, "Radius 0.565344", pictures=3)

    press(explorer, "Paste matrices")
    explorer.get_by_label("A", exact=True).fill("1 2 3\n4 5 6")
    press(explorer, "Use these matrices")
    shows(explorer, "must be square")
    shows(explorer, "Radius 0.565344")
    press(explorer, "Paste matrices")

    explorer.get_by_role("tab", name="Redesign").click()
    shows(explorer, "target 0.6784", pictures=3)
    explorer.get_by_label("Method").select_option("LA")
    shows(explorer, "is NOT met")
    expect(explorer.get_by_text("must be square")).to_have_count(0)


def upload(page, explorer, path):
    with page.expect_file_chooser() as chooser:
        press(explorer, "Upload")
    chooser.value.set_files(path)


def test_voila(page, tmp_path):
    pytest.importorskip("voila")
    (tmp_path / "my model.py").write_text(SLOW)
    (tmp_path / "upload.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    sr.save(sr.System(-np.diag(np.arange(2.0, 20)), B=np.eye(18)[0]), tmp_path / "larger.npz")
    with served(tmp_path, "stabrad.cli", "explore", "my model.py:model", "--no-browser") as address:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(address.split("?")[0], timeout=PATIENCE) as reply:
            assert "/login" in reply.url  # without its token
        page.goto(address)
        explorer = parametric_tour(page, tmp_path)
        system_tour(page, explorer)

        press(explorer, "Take it into Python")
        shows(explorer, "design = sr.redesign(system, 0.6784")
        with page.expect_download() as download:
            explorer.get_by_role("link", name="system.mat").click()
        download.value.save_as(tmp_path / "edited.mat")
        assert np.array_equal(sr.load(tmp_path / "edited.mat").S, np.eye(2))

        explorer.get_by_role("tab", name="Size of the drift").click()
        upload(page, explorer, tmp_path / "upload.py")
        shows(explorer, "upload.py")
        page.set_viewport_size({"width": 800, "height": 1300})
        upload(page, explorer, tmp_path / "larger.npz")
        shows(explorer, "with 18 states", pictures=2)
        expect(explorer.locator(".widget-readout:visible")).to_have_text("3")  # still at the end of its track
        assert page.evaluate("document.documentElement.scrollWidth") <= 800
    assert "Traceback" not in (tmp_path / "log").read_text("utf-8") and not (tmp_path / "ran").exists()
    assert not list((tmp_path / "TMPDIR").glob("stabrad-*"))


def test_jupyterlab(page, tmp_path):
    pytest.importorskip("jupyterlab")
    sources = [
        f"{SLOW}\nexplorer = sr.explore(model)\nexplorer",
        "print('read back', *explorer.system.parameters, *explorer.design.values)",
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    cells = list(map(nbformat.v4.new_code_cell, sources))
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "tour.ipynb")
    token, port = secrets.token_hex(16), free_port(None)
    options = [
        *("--no-browser", "--allow-root", "--expose-app-in-browser", "--ip=127.0.0.1", f"--port={port}"),
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with served(tmp_path, "jupyterlab", *options) as address:
        page.goto(f"{address.split('/lab')[0]}/lab/tree/tour.ipynb?token={token}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
        )
        run = "void jupyterapp.commands.execute('notebook:run-cell-and-select-next')"
        page.evaluate(run)
        parametric_tour(page, tmp_path)
        expect(page.locator(".jp-RenderedImage")).to_have_count(0)  # no figure beside the widget's own
        page.locator(".jp-InputPrompt").nth(1).click()
        page.evaluate(run)
        expect(page.get_by_text("read back m k g kd")).to_be_visible()

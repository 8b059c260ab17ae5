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
        page = browser.new_page(viewport={"width": 1400, "height": 1300})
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


def drag(page, explorer, *stops):
    """Drag the slider in view through places on its track, from 0 to 1."""
    explorer.locator(".noUi-handle:visible").hover()
    track = explorer.locator(".noUi-base:visible").bounding_box()
    page.mouse.down()
    for stop in stops:
        page.mouse.move(track["x"] + stop * track["width"], track["y"] + track["height"] / 2, steps=10)
    page.mouse.up()


def shows(explorer, text):
    """Wait until the text is in view and the work is done."""
    expect(explorer.get_by_text(text).locator("visible=true").first).to_be_visible()
    expect(explorer.locator(".stabrad-busy")).to_have_count(0)


def has_pictures(explorer, count):
    images = explorer.locator("img:visible")
    expect(images).to_have_count(count)
    for image in images.all():
        expect(image).not_to_have_js_property("naturalWidth", 0)


def tour(page):
    """On kp_full: move the slider, toggle entries, paste a bad matrix and redesign."""
    explorer = page.locator(".stabrad")
    shows(explorer, "Radius 0.515882")
    shows(explorer, "Proven stable.")
    first = explorer.locator("img:visible").first.get_attribute("src")
    drag(page, explorer, 0, 1)
    shows(explorer, "Unstable.")
    drag(page, explorer, 0.6)
    shows(explorer, "No instability found.")
    expect(explorer.locator("img:visible").first).not_to_have_attribute("src", first)
    has_pictures(explorer, 2)

    explorer.get_by_role("tab", name="Pattern").click()
    explorer.get_by_title("Δ[0, 1]").click()
    shows(explorer, "3 of 4")
    explorer.get_by_title("Δ[1, 0]").click()
    shows(explorer, "Radius 0.565344")
    has_pictures(explorer, 2)

    explorer.get_by_role("button", name="Paste matrices").click()
    explorer.get_by_label("A", exact=True).fill("1 2 3\n4 5 6")
    explorer.get_by_role("button", name="Use these matrices").click()
    shows(explorer, "must be square")
    shows(explorer, "Radius 0.565344")
    expect(explorer.get_by_label("A", exact=True)).to_have_value("1 2 3\n4 5 6")
    explorer.get_by_role("button", name="Paste matrices").click()

    explorer.get_by_role("tab", name="Redesign").click()
    shows(explorer, "no instability below 0.6784")
    has_pictures(explorer, 3)
    explorer.get_by_label("Method").select_option("LA")
    shows(explorer, "Target NOT met.")
    expect(explorer.get_by_text("must be square")).to_have_count(0)
    return explorer


def test_voila(page, tmp_path):
    pytest.importorskip("voila")
    sr.save(sr.examples.kp_full(), tmp_path / "my model.mat")
    sr.save(sr.System(-np.diag(np.arange(2.0, 20)), B=np.eye(18)[0]), tmp_path / "larger.npz")
    with served(tmp_path, "stabrad.cli", "explore", "my model.mat", "--no-browser") as address:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(address.split("?")[0], timeout=PATIENCE) as reply:
            assert "/login" in reply.url  # without its token
        page.goto(address)
        explorer = tour(page)
        shows(explorer, "my model.mat, pattern edited")

        explorer.get_by_role("button", name="Take it into Python").click()
        with page.expect_download() as download:
            explorer.get_by_role("link", name="system.mat").click()
        download.value.save_as(tmp_path / "edited.mat")
        assert np.array_equal(sr.load(tmp_path / "edited.mat").S, np.eye(2))

        explorer.get_by_role("tab", name="Perturbation norm").click()
        shows(explorer, "Norm γ")
        drag(page, explorer, 1)
        shows(explorer, "Unstable.")
        with page.expect_file_chooser() as chooser:
            explorer.get_by_role("button", name="Upload").click()
        chooser.value.set_files(tmp_path / "larger.npz")
        shows(explorer, "18 states")
        shows(explorer, "Proven stable.")  # though the slider now has fewer positions
        expect(explorer.locator(".widget-readout:visible")).to_have_text("1.5")
    assert "Traceback" not in (tmp_path / "log").read_text("utf-8")
    assert not list((tmp_path / "TMPDIR").glob("stabrad-*"))  # the copy of the model is gone


def test_jupyterlab(page, tmp_path):
    pytest.importorskip("jupyterlab")
    sources = [
        "import stabrad as sr\nexplorer = sr.explore(sr.examples.kp_full(), progress=False)\nexplorer",
        "print('read back', explorer.system.S.sum(), explorer.design.method, explorer.design.target_met)",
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
        tour(page)
        expect(page.locator(".jp-RenderedImage")).to_have_count(0)  # no figure beside the widget's own
        page.locator(".jp-InputPrompt").nth(1).click()
        page.evaluate(run)
        expect(page.get_by_text("read back 2 la False")).to_be_visible()

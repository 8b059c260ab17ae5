"""The manual builds, its links lead somewhere, and its formulas render in a browser without a network."""

import importlib
import re
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import stabrad

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def build():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "tools")
        return importlib.import_module("build_docs").build


@pytest.fixture(scope="module")
def manual(build, tmp_path_factory):
    """The folder of the real manual, its faults and its parsed pages."""
    out = tmp_path_factory.mktemp("manual")
    faults = build(out)
    return out, faults, {path: read(path) for path in out.rglob("*.html")}


def read(path):
    """A page. The navigation is long and the same on all, so it is kept only on each folder's first page."""
    text = path.read_text(encoding="utf-8")
    text = text if path == min(path.parent.glob("*.html")) else re.sub("<nav>.*</nav>", "", text)
    return BeautifulSoup(text, "html.parser")


def test_the_manual_has_no_faults(manual):
    assert manual[1] == []


def test_every_notebook_is_in_the_navigation(manual):
    out, _, pages = manual
    listed = {link["href"] for link in pages[out / "index.html"].select("nav a")}
    notebooks = [path for path in (ROOT / "nbs").rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts]
    assert {path.relative_to(ROOT / "nbs").with_suffix(".html").as_posix() for path in notebooks} < listed


def test_every_written_link_leads_to_a_file(manual):
    links = {
        (path.parent, tag.get("href") or tag["src"])
        for path, page in manual[2].items()
        for tag in page.select("a[href], link[href], img[src]")
    }
    local = [folder / unquote(urlsplit(link).path) for folder, link in links if not urlsplit(link).scheme]
    assert len(local) > 100 and [path for path in local if not path.exists()] == []


def test_the_reference_has_every_name_of_the_package(manual):
    out, _, pages = manual
    names = [*stabrad.__all__, *stabrad._LAZY_NAMES, "plots.COLORS", "Radius.ranking", "System.replace"]
    assert [name for name in names if not pages[out / "reference.html"].find(id=f"stabrad.{name}")] == []


def test_formulas_render_in_a_browser_without_a_network(manual):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        page, asked = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto((manual[0] / "index.html").as_uri())
        page.get_by_text("How it works", exact=True).first.click()
        page.locator("nav").get_by_text("The linear approximation", exact=True).click()
        above, below = (page.locator("mfrac").first.locator("> *").nth(i).bounding_box() for i in (0, 1))
        assert 0 < above["height"] <= below["y"] - above["y"]
        assert "$" not in page.inner_text("main") and "\\lambda" not in page.inner_text("main")
    assert asked and all(url.startswith(("file:", "data:")) for url in asked)


@pytest.fixture
def small(build, tmp_path, monkeypatch, request):
    """Builds a manual of one notebook and one module, and returns its faults and its first page."""

    def make(*cells, module="__all__ = []"):
        package = tmp_path / f"toy_{abs(hash(request.node.name))}"
        for folder in (tmp_path / "nbs", package):
            folder.mkdir(exist_ok=True)
        (package / "__init__.py").write_text('"""A toy."""\n__all__ = []')
        (package / "part.py").write_text(f'"""A part."""\n{module}')
        (tmp_path / "README.md").write_text("# Toy\n## Two Words")
        nbformat.write(new_notebook(cells=list(cells)), tmp_path / "nbs" / "index.ipynb")
        monkeypatch.syspath_prepend(tmp_path)
        faults = build(tmp_path / "out", tmp_path, importlib.import_module(package.name))
        return faults, tmp_path / "out" / "index.html"

    return make


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("[a](gone.ipynb)", "leads to no page"),
        ("![a](gone.png)", "leads to no page"),
        ("[a](../README.md#gone)", "names no heading"),
        (r"$\nosuchcommand x$", "does not render"),
    ],
)
def test_a_fault_is_reported(small, text, fault):
    (found,), _ = small(new_markdown_cell(text))
    assert found.startswith("index.html") and fault in found


def test_an_undocumented_name_is_reported(small):
    module = (
        "from dataclasses import dataclass\n__all__ = ['f', 'K']\ndef f(): pass\n"
        "@dataclass\nclass K:\n    x: int\n    def m(self): pass\n    def _p(self): pass"
    )
    faults, _ = small(module=module)
    assert sorted(fault.split()[1].split(".")[-1] for fault in faults) == ["K", "f", "m", "x"]


def test_links_are_rewritten_and_output_stays_text(small):
    printed = [new_output("stream", text=piece) for piece in ("<b>$5 and", " $6</b>")]
    faults, path = small(
        new_markdown_cell("[a](../README.md#Two-Words) `$HOME $x`"),
        new_code_cell("#| export\nx = '<i>'", outputs=printed),
        new_code_cell("#| hide\nsecret"),
    )
    main = read(path).main
    assert faults == [] and main.a["href"] == "overview.html#two-words"
    assert not main.select("b, i, math") and main.select_one(".output").text == "<b>$5 and $6</b>"
    assert "#|" not in main.text and "secret" not in main.text


def test_only_its_own_folder_is_replaced(small, tmp_path):
    (kept := tmp_path / "out" / "notes.txt").parent.mkdir()
    kept.write_text("mine")
    assert "did not write" in small()[0][0] and kept.read_text() == "mine"
    kept.unlink()
    assert small()[0] == []
    (stale := tmp_path / "out" / "old.html").touch()
    assert small()[0] == [] and not stale.exists()

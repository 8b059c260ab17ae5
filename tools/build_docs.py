"""Render the README and the notebooks, with their stored outputs, as linked pages in _docs/.

Nothing is run, and the pages need no script and no network. The exit status is 1 where a link is
broken, a formula does not render or a public name is not documented.
"""

import argparse
import html
import os
import posixpath
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby
from pathlib import Path
from types import ModuleType
from urllib.parse import quote, unquote, urlsplit

import nbformat
from bs4 import BeautifulSoup
from manual import markup, reference

import stabrad

ROOT = Path(__file__).resolve().parents[1]
SECTIONS = {"guides": "Guides", "paper": "The paper", "api": "How it works"}
GUIDES = [
    *("tolerances", "your_own_model", "belt_drive", "power_grid", "networks", "sensor_placement"),
    *("what_goes_together", "choosing_a_method", "proofs", "trust", "performance", "contributing"),
]
STAMP = ".built"  # marks a folder as this script's own, which it may empty


@cache
def relative(address: str, folder: str) -> str:
    return quote(posixpath.relpath(address, folder or "."))


@dataclass
class Page:
    source: Path  # its links are relative to this
    address: str  # below the output folder
    section: str
    body: BeautifulSoup
    label: str = ""

    @cached_property
    def title(self) -> str:
        return self.label or (self.body.h1.get_text() if self.body.h1 else self.source.stem)

    def link_to(self, address: str) -> str:
        return relative(address, posixpath.dirname(self.address))


def reading_order(path: Path) -> tuple[int, Path]:
    """A folder's own notebooks come before its subfolders', and the guides as `GUIDES` lists them."""
    is_guide = path.parent.name == "guides" and path.stem in GUIDES
    return GUIDES.index(path.stem) if is_guide else len(GUIDES) + len(path.parts), path


def read_pages(root: Path, package: ModuleType) -> list[Page]:
    """Every page, in reading order."""
    folder, pages, exporters = root / "nbs", [], {}

    def add(source: Path, address: str, body: str, section: str = "Start", label: str = "") -> None:
        pages.append(Page(source, address, section, BeautifulSoup(body, "html.parser"), label))

    readme = root / "README.md"
    add(readme, "overview.html", markup.markdown(readme.read_text(encoding="utf-8")), label="Overview")
    for path in sorted(folder.rglob("*.ipynb"), key=reading_order):
        if ".ipynb_checkpoints" not in path.parts:
            cells, place = nbformat.read(path, as_version=4).cells, path.relative_to(folder)
            section = SECTIONS.get(place.parts[0], "Start")
            add(path, place.with_suffix(".html").as_posix(), markup.notebook(cells), section)
            for cell in cells:
                if found := re.match(r"#\|\s*default_exp ([\w.]+)", cell.source):
                    exporters[found[1].removesuffix(".__init__")] = place.as_posix()
    add(folder / "reference", "reference.html", reference.page(package, exporters), "Start")
    order = ["Start", *SECTIONS.values()]
    return sorted(pages, key=lambda page: order.index(page.section))


def relink(page: Page, pages: list[Page], root: Path, out: Path) -> Iterator[str]:
    """Point each link at its page, or at a copy of its file. Yields those that lead nowhere."""
    by_source = {each.source: each for each in pages}
    by_source |= {each.source.parent: each for each in reversed(pages)}  # a folder stands for its first page
    for tag in page.body.select("a[href], img[src]"):
        key = "href" if tag.name == "a" else "src"
        parts = urlsplit(given := str(tag[key]))
        if parts.scheme or parts.netloc:
            continue
        path = (page.source.parent / unquote(parts.path)).resolve() if parts.path else page.source
        if (target := by_source.get(path)) is not None:
            anchor = unquote(parts.fragment)
            if anchor and not target.body.find(id=anchor):
                anchor = anchor.lower()  # Jupyter's anchors keep their capitals
                if not target.body.find(id=anchor):
                    yield f"The link {given} names no heading."
            tag[key] = page.link_to(target.address) + f"#{quote(anchor)}" * bool(anchor)
        elif path.is_file() and path.is_relative_to(root):
            address = Path("files", path.relative_to(root))
            (out / address).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, out / address)
            tag[key] = page.link_to(address.as_posix())
        else:
            yield f"The link {given} leads to no page or file."


def links(page: Page, pages: list[Page]) -> str:
    """A list of links from `page`, in which each package's notebooks fold under its name."""
    items = []
    for folder, group in groupby(pages, lambda each: each.source.parent):
        listed = "".join(
            f'<li><a href="{page.link_to(each.address)}"{" aria-current=page" * (each is page)}>'
            f"{html.escape(each.title)}</a></li>"
            for each in group
        )
        if folder.parent.name == "api":
            state = " open" * (folder == page.source.parent)
            listed = f"<li><details{state}><summary>{folder.name}</summary><ul>{listed}</ul></details></li>"
        items.append(listed)
    return f"<ul>{''.join(items)}</ul>"


def navigation(page: Page, pages: list[Page]) -> str:
    parts = [f'<a class="name" href="{page.link_to(pages[0].address)}">stabrad</a>']
    for section, group in groupby(pages, lambda each: each.section):
        state = " open" * (section == page.section or SECTIONS["api"] not in (section, page.section))
        parts.append(f"<details{state}><summary>{section}</summary>{links(page, list(group))}</details>")
    return "".join(parts)


def document(number: int, pages: list[Page]) -> str:
    page = pages[number]
    neighbours = "".join(
        f'<a rel="{way}" href="{page.link_to(pages[i].address)}">{word}: {html.escape(pages[i].title)}</a>'
        for i, way, word in ((number - 1, "prev", "Previous"), (number + 1, "next", "Next"))
        if 0 <= i < len(pages)
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(page.title)} · stabrad</title>
<link rel="stylesheet" href="{page.link_to("style.css")}">
</head>
<body>
<nav>{navigation(page, pages)}</nav>
<main>
{page.body}
<footer>{neighbours}</footer>
</main>
</body>
</html>
"""


def build(out: Path, root: Path = ROOT, package: ModuleType = stabrad) -> list[str]:
    """Write the pages, and return what is wrong with them."""
    if (out / STAMP).exists():
        shutil.rmtree(out)
    elif out.exists() and (out.is_file() or any(out.iterdir())):
        return [f"{out} holds something that this script did not write. Name a new or empty folder."]
    out.mkdir(parents=True, exist_ok=True)
    (out / STAMP).touch()
    style = (Path(markup.__file__).parent / "style.css").read_text(encoding="utf-8")
    (out / "style.css").write_text(f"{markup.CODE_STYLE}\n{style}", encoding="utf-8")
    pages, faults = read_pages(root.resolve(), package), []
    for number, page in enumerate(pages):
        found = [
            *relink(page, pages, root.resolve(), out),
            *(tag.get_text() for tag in page.body.select(".fault")),
        ]
        faults += [f"{page.address}: {fault}" for fault in found]
        (out / page.address).parent.mkdir(parents=True, exist_ok=True)
        (out / page.address).write_text(document(number, pages), encoding="utf-8")
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", nargs="?", type=Path, default=ROOT / "_docs", help="the folder to write")
    out = parser.parse_args().out
    faults = build(out)
    print("\n".join(faults) or f"Open {os.path.relpath(out / 'index.html')}")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())

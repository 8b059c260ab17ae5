"""Fail where a notebook is not clean, or stabrad/ is not what the notebooks export.

The work is done on a copy, so the checkout is never changed.
"""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def sources(root: Path) -> dict[Path, str]:
    """The text of every notebook and module below `root`."""
    files = [*root.glob("nbs/**/*.ipynb"), *root.glob("stabrad/**/*.py")]
    return {
        file.relative_to(root): file.read_text(encoding="utf-8")
        for file in files
        if ".ipynb_checkpoints" not in file.parts
    }


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copytree(ROOT / "nbs", copy / "nbs")
        shutil.copy(ROOT / "pyproject.toml", copy)
        (copy / "stabrad").mkdir()
        shutil.copy(ROOT / "stabrad/__init__.py", copy / "stabrad")
        for command in ("nbdev-clean", "nbdev-export"):
            subprocess.run([Path(sysconfig.get_path("scripts")) / command], cwd=copy, check=True)
        expected, found = sources(copy), sources(ROOT)
    stale = sorted(name for name in expected | found if expected.get(name) != found.get(name))
    for name in stale:
        print(f"{name} is out of date: run `make export`")
    if not stale:
        print(f"{len(found)} notebooks and modules are clean and in sync")
    return bool(stale)


if __name__ == "__main__":
    sys.exit(main())

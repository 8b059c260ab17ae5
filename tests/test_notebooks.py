"""Every notebook runs from top to bottom, asserts included."""

import os
import tempfile
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "nbs"
NOTEBOOKS = sorted(p for p in FOLDER.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)


def needs_compleib(cell):
    return cell.cell_type == "code" and cell.source.startswith("# Needs COMPleib")


@pytest.fixture
def kernel():
    """A kernel on sockets of its own. Two that start at once on TCP can pick the same free port."""
    with tempfile.TemporaryDirectory() as folder:  # short enough for a socket's path, unlike tmp_path
        sockets = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        yield AsyncKernelManager(kernel_name="python3", **sockets)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.relative_to(FOLDER).as_posix())
def test_notebook_runs(path, kernel, monkeypatch):
    monkeypatch.setenv("STABRAD_QUICK", "1")  # the long experiments run a smaller sample
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    left_out = [] if os.environ.get("STABRAD_COMPLEIB") else list(filter(needs_compleib, notebook.cells))
    notebook.cells = [cell for cell in notebook.cells if cell not in left_out]
    place = {"metadata": {"path": str(path.parent)}}
    NotebookClient(notebook, kernel, startup_timeout=300, resources=place).execute(cleanup_kc=True)
    if left_out:
        pytest.skip(f"{path.name} ran without {len(left_out)} cells that need COMPleib: set STABRAD_COMPLEIB")

"""The examples in the manual, and the notebooks."""

import re
from pathlib import Path

import nbclient
import nbformat

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


WITH_EXAMPLES = [page for page in PAGES if blocks(page, "(?:python|sh)")]


def run_notebook(path, folder, monkeypatch, last_cell=""):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(last_cell))
    return nbclient.NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()

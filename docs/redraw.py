"""Run the manual's examples and the notebooks, and store their fresh outputs and pictures.

Words after the command choose pages and notebooks by their file names.
"""

import base64
import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import nbclient
import nbformat
from examples import EXAMPLE, run
from PIL import Image

DOCS = Path(__file__).resolve().parent
PIXELS = 600  # the least width of a picture


def is_chosen(name: str) -> bool:
    return not sys.argv[1:] or any(word in name for word in sys.argv[1:])


def small(png: bytes) -> bytes:
    packed = io.BytesIO()
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(packed, "png", optimize=True)
    return packed.getvalue()


def refresh(page: Path) -> None:
    names: dict[str, Any] = {}

    def with_fresh_output(example: re.Match[str]) -> str:
        printed = run(example, names)
        if example["picture"]:
            drawn = io.BytesIO()
            plt.savefig(drawn, dpi=max(110, PIXELS / plt.gcf().get_figwidth()))
            (DOCS / example["picture"]).write_bytes(small(drawn.getvalue()))
        plt.close("all")
        if example["output"] is None:
            return example[0]
        text, (start, end) = example.string, example.span("output")
        return text[example.start() : start] + printed + text[end : example.end()]

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        text = EXAMPLE.sub(with_fresh_output, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")


def rerun(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        where = {"metadata": {"path": scratch}}
        nbclient.NotebookClient(notebook, resources=where, record_timing=False).execute()
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        outputs[:] = [output for output in outputs if output.get("name") != "stderr"]
        for data in (output.get("data", {}) for output in outputs):
            if "image/png" in data:
                data["image/png"] = base64.b64encode(
                    small(base64.b64decode(data["image/png"]))
                ).decode()
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for page in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
        if is_chosen(f"{page.parent.name}/{page.name}"):
            refresh(page)
    for notebook in sorted(DOCS.parent.glob("notebooks/*.ipynb")):
        if is_chosen(f"notebooks/{notebook.name}"):
            rerun(notebook)

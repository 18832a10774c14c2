"""Redraw the gallery's pictures from its own code, and store fresh outputs in the notebooks.

Words after the command choose pictures and notebooks by their file names.
"""

import base64
import io
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import nbclient
import nbformat
from PIL import Image

DOCS = Path(__file__).parent
BLOCK = re.compile(r"```python\n(.*?)```\n+(?:!\[[^\]]*\]\((.*?)\))?", re.DOTALL)


def is_chosen(name: str) -> bool:
    return not sys.argv[1:] or any(word in name for word in sys.argv[1:])


def small(png: bytes) -> bytes:
    packed = io.BytesIO()
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(packed, "png", optimize=True)
    return packed.getvalue()


def redraw_gallery() -> None:
    names: dict[str, Any] = {}
    for code, picture in BLOCK.findall((DOCS / "gallery.md").read_text(encoding="utf-8")):
        if not picture or is_chosen(picture):
            exec(code, names)
        if picture and is_chosen(picture):
            drawn = io.BytesIO()
            plt.savefig(drawn, dpi=110)
            plt.close("all")
            (DOCS / picture).write_bytes(small(drawn.getvalue()))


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
    redraw_gallery()
    for notebook in sorted(DOCS.parent.glob("notebooks/*.ipynb")):
        if is_chosen(f"notebooks/{notebook.name}"):
            rerun(notebook)

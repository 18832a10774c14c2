"""Gather the pages of the site in build/manual: those of docs/, and one for each notebook."""

import re
import shutil
from pathlib import Path

from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExtractOutputPreprocessor

ROOT = Path(__file__).resolve().parent.parent
MANUAL = ROOT / "build" / "manual"


def add_page(notebook: Path) -> None:
    folder = MANUAL / "notebooks"
    names = ExtractOutputPreprocessor(
        enabled=True, output_filename_template=notebook.stem + "-{cell_index}-{index}{extension}"
    )
    text, extras = MarkdownExporter(default_preprocessors=[names]).from_filename(str(notebook))
    for name, picture in extras["outputs"].items():
        (folder / name).write_bytes(picture)
    title, _, rest = text.lstrip().partition("\n")
    link = f"[Download this notebook]({notebook.name}){{ download }}"
    (folder / f"{notebook.stem}.md").write_text(f"{title}\n\n{link}\n{rest}", encoding="utf-8")
    shutil.copy(notebook, folder)


if __name__ == "__main__":
    shutil.rmtree(MANUAL, ignore_errors=True)
    shutil.copytree(ROOT / "docs", MANUAL, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    for page in MANUAL.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        page.write_text(re.sub(r"\(\.\./(notebooks/.*?)\.ipynb\)", r"(\1.md)", text), "utf-8")
    (MANUAL / "notebooks").mkdir()
    for notebook in ROOT.glob("notebooks/*.ipynb"):
        add_page(notebook)

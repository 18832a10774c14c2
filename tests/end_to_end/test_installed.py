"""What a user gets: the installed package outside the checkout, the docs, and the notebooks."""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import subprocess
import sys

import examples
import nbformat
import pytest
from manual import NOTEBOOKS, PAGES, ROOT, WITH_EXAMPLES, blocks, run_notebook

import gpu_chaosmc

PROLOGUE = (
    "import os, gpu_chaosmc; assert gpu_chaosmc.__file__.startswith(os.environ['PYTHONPATH'])\n"
)


def install(requirement, target):
    """The environment in which this copy comes first."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", target, requirement], check=True)
    path = f"{target / 'bin'}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PYTHONPATH": str(target), "PATH": path}


def run(command, folder, environment):
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "arning" not in done.stderr, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run([sys.executable, "-m", "build", "--no-isolation", "-o", folder], ROOT, os.environ)
    return install(next(folder.glob("*.whl")), folder / "site")


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_every_example_runs_from_a_wheel(page, from_wheel, tmp_path):
    printed = run(
        [sys.executable, "-c", PROLOGUE + "".join(blocks(page, "python"))], tmp_path, from_wheel
    )
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("chaosmc"):
            printed += run(["sh", "-c", line], tmp_path, from_wheel)
    assert printed or page.name == "gallery.md"  # which only draws


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_the_demo_runs_from_a_git_install(tmp_path):
    environment = install(f"git+{ROOT.as_uri()}", tmp_path / "site")
    demo = (ROOT / "docs" / "demo.py").read_text(encoding="utf-8")
    printed = run([sys.executable, "-c", PROLOGUE + demo], tmp_path, environment)
    slopes = [float(slope) for slope in re.findall(r"log N: (\S+)", printed)]
    assert slopes == pytest.approx([-2, -1], abs=0.002)
    assert (tmp_path / "demo.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        if name.startswith("https://"):
            continue
        target = page.parent / (name or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_outputs_that_are_shown_are_current(page, tmp_path, monkeypatch):
    """Apart from their numbers, which for a custom map differ between machines."""

    def words(text):
        return re.sub(
            r"[-+]?\d[\d.,]*(e[-+]?\d+)?|cuda|cpu|lattice|sobol|[\[\]]", " ", text
        ).split()

    monkeypatch.chdir(tmp_path)
    found, names = list(examples.EXAMPLE.finditer(page.read_text(encoding="utf-8"))), {}
    while found and found[-1]["output"] is None:
        found.pop()
    for example in found:
        printed = examples.run(example, names)
        assert example["output"] is None or words(printed) == words(example["output"])


def test_help_opens_with_a_signature_that_can_be_read():
    for name in gpu_chaosmc.__all__:
        if inspect.isfunction(function := getattr(gpu_chaosmc, name)):
            assert "numpy." not in str(inspect.signature(function)), name


@pytest.mark.slow
def test_examples_in_docstrings():
    names = [found.name for found in pkgutil.walk_packages(gpu_chaosmc.__path__, "gpu_chaosmc.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    failed, attempted = map(sum, zip(*map(doctest.testmod, modules), strict=True))
    assert failed == 0 < attempted


def has_a_picture(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_are_stored_with_small_outputs(path):
    assert has_a_picture(nbformat.read(path, as_version=4)) and path.stat().st_size < 400_000


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run(path, tmp_path, monkeypatch):
    notebook = run_notebook(path, tmp_path, monkeypatch)
    assert has_a_picture(notebook)
    texts = [out.get("text", "") for cell in notebook.cells for out in cell.get("outputs", [])]
    # The sweep over the standard map is meant to meet accelerator islands.
    assert all("not linear in N at K" in text for text in texts if "Warning" in text)

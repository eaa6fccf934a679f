"""Build the book as static HTML: python tools/build_book.py [FOLDER].

The notebooks are shown with their saved outputs, and are not run. Any warning, such
as one for a broken link, fails the build.
"""

import ast
import inspect
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from notebooks import ROOT, all_notebooks
from sphinx.cmd.build import build_main

import sed_nbdev
from sed_nbdev import encoders

PARTS = {
    "The paper": "[0-9]*",
    "Beyond the paper": "beyond/*",
    "Reference": "reference",
    "The machinery": "library/index",
}
LIBRARY = {  # in the order of reading; the build fails if a notebook is left out
    "Basics": "package version arguments precision progress",
    "Channels": "channels discrete gaussian forms coverage channel_names",
    "Bounds": """converse prior_bounds stop_feedback submartingale first_passage
        worst_case best_case comparison""",
    "Coding": "ties encoders messages codec traces",
    "Simulation": "simulation sweeps checkpoints calibration",
    "Tables and plots": "tables formats files plots",
    "The command line": "cli options numerals reports main settings figures",
    "The engine": """engine/compiler engine/groups engine/partitions engine/update
        engine/outputs engine/belief engine/limits engine/potential engine/pilot
        engine/trials engine/points engine/estimates engine/workers""",
    "Proofs": """proofs/intervals proofs/constants proofs/inequalities
        proofs/certificates proofs/drops proofs/potentials proofs/linear_program
        proofs/hitting_times proofs/relaxation""",
    "Drawing": """drawing/curves drawing/rendering drawing/diagrams drawing/charts
        drawing/gap_map drawing/soft_outputs drawing/best_code drawing/playground""",
    "For the book": "book benchmarks workloads",
}
REFERENCE = """\
API reference
=============

``k`` is a message size in bits, and ``eps`` the largest error probability allowed. A
``Channel`` is any of the five below. ``Lengths`` is a float for one ``k``, and an array
for many. ``Floats`` and ``Integers`` are numpy arrays, and a ``Row`` is a dictionary.
"""


def is_plumbing(source: str) -> bool:
    "Whether a code cell holds nothing but imports."
    statements = ast.parse(source).body
    return all(isinstance(s, ast.Import | ast.ImportFrom) for s in statements)


def for_reading(path: Path) -> nbformat.NotebookNode:
    "A notebook without nbdev's directives and its import cells."
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "python"}
    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            lines = cell.source.splitlines()
            cell.source = "\n".join(line for line in lines if not line.startswith("#|"))
            if is_plumbing(cell.source.split("\nif TYPE_CHECKING")[0]):
                continue
        cells.append(cell)
    notebook.cells = cells
    return notebook


def contents(parts: dict[str, str], *options: str) -> str:
    "A table of contents for each part, in Markdown."
    lines = []
    for name, files in parts.items():
        lines += ["```{toctree}", f":caption: {name}", ":glob:", *options]
        lines += [*files.split(), "```"]
    return "\n".join(lines)


def reference() -> str:
    "A page with every public name."
    lines = [REFERENCE]
    for module in (sed_nbdev, encoders):
        name = module.__name__
        lines += [name, "-" * len(name), "", f".. currentmodule:: {name}", ""]
        for public in module.__all__:
            kind = "class" if inspect.isclass(getattr(module, public)) else "function"
            lines += [f".. auto{kind}:: {public}", ""]
    return "\n".join(lines)


def stage(folder: Path) -> None:
    "Write Sphinx's sources into `folder`/nbs, with the figures beside it."
    shutil.copytree(ROOT / "figures", folder / "figures")
    for path in all_notebooks():
        notebook = for_reading(path)
        if path == ROOT / "nbs" / "index.ipynb":
            menu = contents(PARTS, ":hidden:")
            notebook.cells.append(nbformat.v4.new_markdown_cell(menu))
        target = folder / path.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, target)
    (folder / "nbs" / "reference.rst").write_text(reference())
    about = "# The library\n\nOne notebook for each module of the package.\n\n"
    modules = contents(LIBRARY, ":titlesonly:")
    (folder / "nbs" / "library" / "index.md").write_text(about + modules)


def build(site: Path) -> int:
    "Build the site, and return Sphinx's exit status."
    with TemporaryDirectory() as name:
        folder = Path(name)
        stage(folder)
        options = ["--quiet", "--fail-on-warning"]
        options += [
            "--conf-dir",
            f"{ROOT}/tools/book",
            "--doctree-dir",
            f"{name}/trees",
        ]
        status = build_main([*options, f"{name}/nbs", f"{name}/html"])
        if status == 0:
            shutil.copytree(folder / "html", site, dirs_exist_ok=True)
        return status


if __name__ == "__main__":
    site = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build" / "book"
    if not sys.argv[1:]:
        shutil.rmtree(site, ignore_errors=True)  # no page outlives its notebook
    if build(site):
        sys.exit(1)
    print(f"The book is at {(site / 'index.html').resolve().as_uri()}")

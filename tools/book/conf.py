"Sphinx's settings for the book. tools/build_book.py prepares the sources."

import ast
import inspect
import textwrap
from typing import Any

project = html_title = "SED feedback codes"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath"]

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_show_copyright = False
html_copy_source = False

default_role = "literal"  # `this`, in a docstring, is code
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "inherited-members": "list,tuple,object"}


def signature_as_written(
    app: Any, kind: str, name: str, thing: Any, *_: Any
) -> tuple[str, str] | None:
    "Show a function's types as its source spells them, with no alias expanded."
    if kind not in ("function", "method"):
        return None
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(thing))).body
    arguments = ast.unparse(definition.args).removeprefix("self").lstrip(", ")
    return f"({arguments})", ast.unparse(definition.returns).strip("'")


def setup(app: Any) -> None:
    app.connect("autodoc-process-signature", signature_as_written)

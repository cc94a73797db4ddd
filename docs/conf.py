"""How `make docs` builds the manual as a site. Nothing here may need the network."""

import inspect
import runpy
import tempfile
from pathlib import Path
from types import FunctionType

import nbformat
from sphinx.application import Sphinx

import qdflow

project = "qdflow"
release = qdflow.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["*.zarr", ".ipynb_checkpoints"]
html_theme = "furo"
html_title = f"qdflow {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False

myst_heading_anchors = 3  # the anchors that a repository's viewer makes, so that links work there too
smartquotes = False  # it would turn the two hyphens of a flag into a dash

nb_execution_mode = "off"  # _add_outputs runs the notebook
nb_merge_streams = True

default_role = "literal"  # backticks mean code in docstrings, as they do in Markdown
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the annotations name private aliases, and the docstrings say the same in words
napoleon_use_ivar = True
napoleon_use_rtype = False  # words before a colon under "Returns:" would be looked up as a class


def _add_outputs(_app: Sphinx, page: str, source: list[str]) -> None:
    """The tutorial is kept without outputs. It is run as in its test, so that the site shows what was tested."""
    if page != "tutorial":
        return
    run_tutorial = runpy.run_path(str(Path(__file__).parents[1] / "tests/tutorial.py"))["run_tutorial"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        source[0] = nbformat.writes(run_tutorial(folder)).replace(f"{folder}/", "")


def _skip_what_is_not_public(_app: Sphinx, _what: str, _name: str, member: object, skip: bool, _: object) -> bool:
    return skip or "Not public" in (member.__doc__ or "")


def _signature(_app: Sphinx, what: str, name: str, member: object, *_: object) -> tuple[str, None] | None:
    """As it is written, without the dozens of declared parameters, which the docstring lists."""
    if what == "class" and name != "qdflow.Hamiltonian":  # users get the others' instances from qdflow's functions
        return "", None
    if isinstance(member, FunctionType) and "__signature__" in vars(member):
        written = FunctionType(member.__code__, {}, argdefs=member.__defaults__, closure=member.__closure__)
        written.__kwdefaults__ = member.__kwdefaults__
        return str(inspect.signature(written)), None
    return None


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_outputs)
    app.connect("autodoc-skip-member", _skip_what_is_not_public)
    app.connect("autodoc-process-signature", _signature)

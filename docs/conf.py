"""Sphinx settings."""

import os
from pathlib import Path

import hmm_oakes

project = "hmm_oakes"
release = hmm_oakes.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "sphinx.ext.napoleon",
    "matplotlib.sphinxext.plot_directive",
]
html_theme = "furo"
exclude_patterns = ["_build"]
default_role = "literal"
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False  # or a shared description repeats for each name
plot_include_source = True
plot_formats = ["png"]
plot_html_show_formats = plot_html_show_source_link = False

_data = Path(os.environ.get("HMM_OAKES_DATA", Path(__file__).parents[2] / "shared" / "data"))
doctest_global_setup = f"""
import os, pathlib, shutil, tempfile, warnings
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning
warnings.simplefilter("error", ValueWarning)  # the manual's data are clean
pd.set_option("display.width", 100, "display.max_columns", 20)
MARIJUANA = pathlib.Path({str(_data.resolve() / "marijuana.csv")!r})
_home, _scratch = os.getcwd(), tempfile.mkdtemp()
os.chdir(_scratch)
"""
doctest_global_cleanup = "os.chdir(_home); shutil.rmtree(_scratch)"
doctest_default_flags = 4 | 8  # NORMALIZE_WHITESPACE and ELLIPSIS


def _untyped(app, what, name, obj, options, lines):
    """napoleon takes all before a colon in a property's first line for its type."""
    if what == "property" and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", _untyped, priority=400)

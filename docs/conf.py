"""The settings of Sphinx, for `make docs`."""

import re

import tailpanel

project, release = "tailpanel", tailpanel.__version__
copyright = "The tailpanel developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
default_role = "literal"
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
napoleon_use_rtype = False


def keep_bars(app, what, name, thing, options, lines):
    """In docstrings |X| is a size, which reStructuredText would take for a substitution."""
    is_code = re.compile(r"\s*(>>>|\.\.\.)").match
    lines[:] = [line if is_code(line) else line.replace("|", r"\|") for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", keep_bars)

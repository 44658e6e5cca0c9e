"""What each analysis adds to the report: a module of the same name, with `sentences(view)`."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

from ..._engine import catalogue
from ..view import View


def sentences(view: View) -> Iterator[str]:
    for name, analysis in catalogue.analyses().items():
        stored = not analysis.variables.keys().isdisjoint(view.cube.data_vars)
        if stored and find_spec(f"{__name__}.{name}"):
            yield from import_module(f"{__name__}.{name}").sentences(view)

"""What each analysis adds to the report, in a module of the same name.

A module has `section(view)` for a section of its own, or `sentences(view)` for the details.
"""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ..._results import catalogue
from ..view import Section, View


def _functions(view: View, wanted: str) -> Iterator[Any]:
    for name, analysis in catalogue.analyses().items():
        stored = not analysis.variables.keys().isdisjoint(view.cube.data_vars)
        module = (
            import_module(f"{__name__}.{name}")
            if stored and find_spec(f"{__name__}.{name}")
            else None
        )
        if hasattr(module, wanted):
            yield getattr(module, wanted)


def sentences(view: View) -> Iterator[str]:
    for function in _functions(view, "sentences"):
        yield from function(view)


def sections(view: View) -> Iterator[Section | None]:
    return (function(view) for function in _functions(view, "section"))

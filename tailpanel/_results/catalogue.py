"""Every analysis, found by looking in `tailpanel._analyses`."""

import pkgutil
from collections.abc import Hashable
from functools import cache
from importlib import import_module
from typing import Any

from .. import _analyses
from .._engine.declaration import Analysis, Variable

MAIN = "estimate"


@cache
def analyses() -> dict[str, Analysis[Any]]:
    """By name, with the main one first."""
    names = [module.name for module in pkgutil.iter_modules(_analyses.__path__)]
    modules = [import_module(f"{_analyses.__name__}.{name}") for name in names if name[0] != "_"]
    found = {module.ANALYSIS.name: module.ANALYSIS for module in modules}
    return {MAIN: found.pop(MAIN), **found}


def extras() -> list[str]:
    return [name for name in analyses() if name != MAIN]


def variables() -> dict[Hashable, Variable]:
    return {name: v for analysis in analyses().values() for name, v in analysis.variables.items()}

"""Describe a table: ask each layout in turn, then add what its publisher is known to do."""

from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType

from ..._base.errors import InputError, option
from ..options import ReadOptions, layout_names
from ..vocabulary import key, unit_of
from . import layouts
from .description import Description
from .grid import Table
from .naming import with_names
from .view import View

_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_CRSP_PRICES = ("prc", "altprc", "bidlo", "askhi", "dlprc", "dlyprc", "mthprc")
_GHCN_TENTHS = {"PRCP": "mm"} | dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS"), "degC")
_USGS_WORDS = ("Ice", "Eqp", "Ssn", "Dis", "Bkw", "Rat", "Mnt", "Fld", "***")


@cache
def _layouts() -> dict[str, ModuleType]:
    modules = {name: import_module(f"{layouts.__name__}.{name}") for name in layout_names()}
    return dict(sorted(modules.items(), key=lambda item: item[1].ORDER))


def sniff(table: Table, options: ReadOptions, *, one_of_many: bool) -> tuple[Table, Description]:
    """The table too, since one without a header gains names."""
    table, options = with_names(table, options)
    view, forced = View(table, options, one_of_many), options.layout
    asked = [_layouts()[forced]] if forced else _layouts().values()
    answers = (layout.describe(view, bool(forced)) for layout in asked)
    found: Description | None = next((answer for answer in answers if answer), None)
    if found is None:
        raise InputError(
            f"{table.source} does not have the layout {forced}. Leave out {option('layout')}, and "
            "see what `tailpanel inspect` makes of it."
        )
    picks_field = found.layout in ("long", "single") and set(found.values) & set(view.chosen)
    found = replace(found, selects=bool(options.column_names) and not picks_field)
    named = [found.variable] if found.variable else [table.names[i] for i in found.values[:200]]
    units = (unit_of(name) or table.units.get(name, "") for name in named)
    found = replace(found, units=tuple(dict.fromkeys(units)))
    return table, _as_ghcn(
        table, _with_conventions(found, {key(name) for name in table.names[:200]}), options
    )


def _as_ghcn(table: Table, found: Description, options: ReadOptions) -> Description:
    """GHCN-Daily flags the values that failed a check, and keeps tenths unless it was converted."""
    names, variable = [key(name) for name in table.names[:200]], found.variable or ""
    if f"{key(variable)}attributes" in names:
        found = replace(found, failed=(names.index(f"{key(variable)}attributes"), "^[^,]*,[A-Z]"))
    if found.where is None or names[found.where[0]] != "element" or variable not in _GHCN_TENTHS:
        return found
    if found.layout == "long" and len(names) > 5 and names[5] in ("", "qflag"):
        found = replace(found, failed=(5, "[A-Z]"))
    unit = _GHCN_TENTHS[variable]
    remark = f"GHCN-Daily gives {variable} in tenths of {unit}, and it was read so."
    return replace(found, units=(f"0.1 {unit}",), remark="" if options.units else remark)


def _with_conventions(found: Description, names: set[str]) -> Description:
    variable = key(found.variable or "")
    if variable in _CRSP_PRICES:
        return replace(found, signed_prices=True)
    if "permno" in names and "ret" in variable:
        return replace(found, missing_words=tuple("ABCDEPST"), missing_codes=_CRSP_CODES)
    return replace(found, missing_words=_USGS_WORDS) if "agencycd" in names else found

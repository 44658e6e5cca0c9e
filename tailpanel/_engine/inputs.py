"""The one way in for options whose values are arrays.

An option declares what it `holds`. Before an analysis is built, the job puts an `Input` in its
place, which is matched to the panel by label and whose units have been checked.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, option
from .._base.nearby import Nearby
from .._base.options import declared
from .._base.terms import default_tail
from .._base.types import Array
from .._base.units import require_same_units
from .._base.vectors import finite_vector
from .._readers.beside import notice_unmatched
from .areas import cell_areas
from .covariates import aligned_covariate
from .dated import HISTORIES, dated_levels
from .drivers import aligned_driver, aligned_mask
from .labels import by_series_name, coded, numbers_over
from .panel import RESERVED_NAMES, Panel, places_in
from .spec import Quantity

_Options = TypeVar("_Options")
_MOST_LEVELS = 1_000


@dataclass(frozen=True)
class Input:
    """`values` vary over some of the panel's dimensions, and any of their own come last."""

    values: xr.Variable
    quantity: Quantity = field(default_factory=Quantity)
    labels: Array | None = None  # of a list of levels, or of the pools that `values` number
    is_default: bool = False
    places: Array | None = None  # of a covariate: which of its values holds at each step
    cell: dict[str, Any] | None = None  # of the history of a value at risk: what it is for


@dataclass(frozen=True)
class _Setting:
    """What an input is matched to."""

    panel: Panel
    side: str
    options: Any  # those that come earlier in `_ALIGNERS` are inputs already


def resolved_tail(options: Any, side: str) -> str:
    """The one that an analysis looks at: "upper", "lower" or "abs"."""
    has_own = "tail" in declared(options) and not declared(options)["tail"].defers
    tail = getattr(options, "tail", "abs") or (default_tail(side) if has_own else "abs")
    return side if tail == "abs" and side != "both" else tail


def with_inputs(options: _Options, panel: Panel, side: str) -> _Options:
    """The options, with each array among them matched to the panel by its labels."""
    level = getattr(options, "level", None)
    if isinstance(level, xr.Dataset) and getattr(options, "shortfall", False) is None:
        options = cast(
            _Options,
            replace(
                cast(Any, options), shortfall=level if HISTORIES["shortfall"] in level else None
            ),
        )
    for holds, align in _ALIGNERS.items():
        for name, declaration in declared(options).items():
            given = getattr(options, name)
            if declaration.holds == holds and not isinstance(given, bool | Nearby | None):
                found = align(_Setting(panel, side, options), name, given)
                found = replace(found, is_default=given is declaration.default)
                options = cast(_Options, replace(cast(Any, options), **{name: found}))
    return options


def require_units_of(panel: Panel, whose: Quantity, name: str, levels: xr.DataArray) -> None:
    own = (option(name), str(levels.attrs.get("units", "")))
    require_same_units(own, (whose.name or "the data", whose.units), panel.stamps.step_seconds)


def _driver(setting: _Setting, _name: str, given: Any) -> Input:
    tail = resolved_tail(setting.options, setting.side)
    return Input(*aligned_driver(setting.panel, given, "both" if tail == "abs" else tail))


def _condition(setting: _Setting, _name: str, given: Any) -> Input:
    values, name = aligned_mask(setting.panel, given)
    return Input(values, Quantity(name))


def _covariate(setting: _Setting, _name: str, given: Any) -> Input:
    values, places, quantity = aligned_covariate(setting.panel, given)
    return Input(values, quantity, places=places)


def _dated_levels(setting: _Setting, name: str, given: Any) -> Input:
    options = setting.options
    wanted = {"quantile": options.quantile, "within": np.ravel(options.within).tolist()[0]}
    values, cell = dated_levels(setting.panel, name, given, wanted)
    return Input(values, cell=cell)


def _levels(setting: _Setting, name: str, given: Any, whose: Quantity | None = None) -> Input:
    """One list of levels for all series, or an array that gives each its own."""
    panel, kind = setting.panel, setting.options.level_kind
    given = by_series_name(panel, given, kind == "level")
    if isinstance(given, xr.DataArray) and kind == "level":
        require_units_of(panel, whose or Quantity.of(panel.data), name, given)
    if isinstance(given, xr.DataArray) and set(given.dims) - {name}:
        # The results' names for these dimensions serve as well as the panel's own.
        own = next((dim for dim in ("today", "beyond", "within") if dim in given.dims), None)
        if own is None:
            given = given.drop_vars(name, errors="ignore").expand_dims(name)
        else:
            given = given.rename({own: name})
        values = panel.per_group_and_series(name, given.astype(float), name)
        labels = given[name].values
    else:
        labels = np.array([*dict.fromkeys(finite_vector(name, given, _MOST_LEVELS))])
        values = xr.Variable(name, labels)
    dims = [f"__{dim}" if dim == name else dim for dim in values.dims]
    if given is not declared(setting.options)[name].default:
        _check_levels(name, values.values, kind)
    return Input(xr.Variable(dims, values.values), labels=labels)


def _levels_of_driver(setting: _Setting, name: str, given: Any) -> Input:
    driver = setting.options.given
    return _levels(setting, name, given, driver and driver.quantity)


def _check_levels(name: str, levels: Array, kind: str) -> None:
    if kind == "quantile" and ((levels <= 0) | (levels >= 1)).any():
        raise ArgumentError(
            f"{name} must lie between 0 and 1, such as 0.99. For the data's units or for years, "
            f"set {option('level_kind')} to level or return_period."
        )
    if kind == "return_period" and (levels <= 0).any():
        raise ArgumentError(f"{name} must be a positive number of years.")
    if kind == "count" and ((levels < 1) | (levels % 1 > 0)).any():
        raise ArgumentError(f"{name} must be a whole number of extremes.")


def _labels(setting: _Setting, name: str, given: Any) -> Input:
    """Each series' pool as a number, or -1, and the pools' labels."""
    panel, (dim,) = setting.panel, setting.options.pool_dims
    if dim in RESERVED_NAMES or dim in panel.groups.dims:
        raise ArgumentError(f"The results use the name {dim!r} themselves. Rename the labels.")
    codes, labels = coded(name, given, panel.labelled, panel.dims)
    return Input(codes, Quantity(dim), labels)


def _positions(setting: _Setting, name: str, given: Any) -> Input:
    """Weights that may be negative. A series without one counts for nothing."""
    panel = setting.panel
    if isinstance(given, str):
        is_area = given == "area" and given not in panel.data.coords
        given = cell_areas(panel) if is_area else given
    own = panel.data.coords.get(given) if isinstance(given, str) else given
    weights = numbers_over(name, given, panel.labelled, panel.dims)
    _notice_strangers(name, given, panel)
    if np.isinf(weights).any():
        raise ArgumentError(f"{name} must be finite numbers.")
    if not (np.abs(weights) > 0).any():
        raise ArgumentError(f"{name} are all 0 or missing.")
    return Input(weights.fillna(0), Quantity(units=str(getattr(own, "attrs", {}).get("units", ""))))


def _notice_strangers(name: str, given: Any, panel: Panel) -> None:
    """A misspelt name would change a book in silence."""
    if isinstance(given, xr.DataArray) and given.ndim == 1 and given.indexes:
        given = given.to_series()
    if isinstance(given, Mapping | pd.Series) and len(panel.dims) == 1:
        sizes = pd.to_numeric(pd.Series(given), errors="coerce").abs()
        places = places_in(sizes.index, panel.data.get_index(panel.dims[0]))
        notice_unmatched(name, sizes.drop(sizes.index[places[places >= 0]]), sizes.sum())


def _weights(setting: _Setting, name: str, given: Any) -> Input:
    weights = _positions(setting, name, given)
    if (weights.values < 0).any():
        raise ArgumentError(f"{name} must be finite numbers, and none negative.")
    return weights


_ALIGNERS: dict[str, Callable[[_Setting, str, Any], Input]] = {
    "driver": _driver,
    "condition": _condition,
    "covariate": _covariate,
    "dated levels": _dated_levels,
    "levels": _levels,
    "levels of the driver": _levels_of_driver,
    "labels": _labels,
    "weights": _weights,
    "positions": _positions,
}

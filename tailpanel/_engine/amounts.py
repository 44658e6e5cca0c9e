"""Levels in the units of the totals, which may differ by series, duration and climate."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, listing, option
from .._base.types import Array
from .._base.units import require_same_units
from .._base.vectors import finite_vector
from .labels import by_series_name
from .panel import Panel, select_labels

_CORE = ("duration", "at", "level")
_MOST_LEVELS = 100


def laid_out(
    given: Any, coords: dict[str, Any], units: str, panel: Panel
) -> tuple[xr.Variable, tuple[str, str], dict[str, Array]]:
    """With three axes last: the durations, the climates and a list, each 1 long if it is absent.

    It also returns the names of the last two, or "" for those that are absent, and a list's labels.
    """
    given = by_series_name(panel, given, True)
    if not isinstance(given, xr.DataArray):
        numbers = np.array([*dict.fromkeys(finite_vector("level", given, _MOST_LEVELS))])
        given = xr.DataArray(numbers, {"level": numbers})
        given = given if len(numbers) > 1 else given.squeeze(drop=True)
    require_same_units(
        (option("level"), str(given.attrs.get("units", ""))),
        ("the totals", units),
        panel.stamps.step_seconds,
    )
    known = {*panel.dims, *panel.renamed.values(), *(dim for dim in _CORE[:2] if dim in coords)}
    others = [str(dim) for dim in given.dims if dim not in known]
    if len(others) > 1 or set(others) - {"level", "return_period"}:
        raise ArgumentError(
            f"{option('level')} has the dimensions {listing(others)}. It may vary over the panel, "
            "duration and at, and over level or return_period."
        )
    labels = {dim: given[dim].values for dim in others}
    own_dims = ("at" * ("at" in given.dims), "".join(others))
    for dim in (dim for dim in _CORE[:2] if dim in given.dims):
        given = select_labels("level", given.assign_coords({dim: given[dim]}), dim, coords[dim])
    names = dict(zip((*_CORE[:2], own_dims[1]), (f"__{dim}" for dim in _CORE), strict=True))
    given = given.reset_coords(drop=True).rename(
        {k: v for k, v in names.items() if k in given.dims}
    )
    given = given.expand_dims([dim for dim in names.values() if dim not in given.dims])
    values = panel.per_series("level", given.astype(float), tuple(names.values()))
    return values.where(np.isfinite(values)), own_dims, labels

"""Match a covariate to a panel, though it be annual or monthly and the data daily."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing, option
from .._base.notices import notice
from .._base.types import Array
from .drivers import STEPS, aligned_driver, named_series
from .panel import Panel, as_data_array
from .spec import Quantity

KNOTS = "__knot"
_YEAR, _MONTH = 300, 27  # days; a step so long counts as one
_ENOUGH_COVERED = 0.98


class Aligned(NamedTuple):
    values: xr.Variable  # over any of the panel's dimensions, and then `KNOTS`
    places: Array  # the knot of each of the panel's steps
    quantity: Quantity


def aligned_covariate(panel: Panel, given: Any) -> Aligned:
    """The two are matched by the coarser of their years, months, days or stamps.

    Several values of the covariate in one step of the data give their mean.
    """
    array = _as_array(panel, given)
    own = Panel(array, _time_dim(panel, array))
    quantity, step = Quantity.of(own.data), max(_days(panel), _days(own))
    if own.axis.labels is None or not _is_dated(own) or not _is_dated(panel) or step < 0.9:
        values = aligned_driver(panel, array, "")[0]
        dims = [KNOTS if dim == STEPS else dim for dim in values.dims]
        return Aligned(xr.Variable(dims, values.data), np.arange(panel.n_time), quantity)
    ours, theirs = _keys(panel, step), _keys(own, step)
    array = array.isel({own.time_dim: own.axis.sorted(np.arange(own.n_time))})
    array = array.drop_vars([k for k, c in array.coords.items() if own.time_dim in c.dims])
    array = array.rename({own.time_dim: KNOTS}).assign_coords({KNOTS: theirs})
    if (np.diff(theirs) == 0).any():
        array = array.groupby(KNOTS).mean()
    knots = array[KNOTS].values
    places = knots.searchsorted(ours, "right") - 1
    # A weekly or quarterly value holds until the next is due.
    wait = np.median(np.diff(knots)) if len(knots) > 1 and step < _YEAR else 1
    is_absent = (places < 0) | (ours - knots[places] >= (wait if wait == 1 else 1.5 * wait))
    used, places = np.unique(np.where(is_absent, -1, places), return_inverse=True)
    array = array.drop_vars(KNOTS).isel({KNOTS: used}).where(xr.Variable(KNOTS, used >= 0))
    found = Aligned(panel.per_series("covariate", array, (KNOTS,)), places, quantity)
    _check(panel, own, found, is_absent)
    return found


def _as_array(panel: Panel, given: Any) -> xr.DataArray:
    data = panel.data
    if isinstance(given, str):
        if given in data.coords and panel.time_dim in data[given].dims and given != panel.time_dim:
            given = data[given].reset_coords(drop=True)
        elif (series := named_series(data, panel.time_dim, given)) is not None:
            given = series
        elif given == "year":
            years = np.unique(years_of(panel))
            given = xr.DataArray(years.astype(float), {"year": years}, name="year")
        else:
            raise ArgumentError(
                f'{option("covariate")} must be "year", the name of a series or of a coordinate '
                f"over time, or an array, not {given!r}."
            )
    given = pd.Series(given) if isinstance(given, dict) else given
    name, array = getattr(given, "name", None), as_data_array(given)
    lone = [d for d in array.dims if array.sizes[d] == 1 and d not in (panel.time_dim, "year")]
    if lone and name in (None, "value") and array[lone[0]].dtype.kind in "OUT":
        name = array[lone[0]].values[0]
    array = array.squeeze(lone, drop=True).rename("the covariate" if name is None else str(name))
    names = array.indexes.get("asset", ())
    if len(names) and not ("asset" in data.dims and data["asset"].isin(names).any()):
        raise ArgumentError(
            f"{option('covariate')} holds several series. Choose one of {listing(names)}; after "
            f"a file's name, as in covariate.csv:{names[-1]}."
        )
    return array.where(np.isfinite(array))


def _time_dim(panel: Panel, array: xr.DataArray) -> Any:
    others = [dim for dim in array.dims if dim not in panel.dims]
    if not others:
        raise ArgumentError(f"{option('covariate')} must vary over time, or by year.")
    return others[0] if len(others) == 1 else None


def _is_dated(panel: Panel) -> bool:
    return bool(panel.stamps.year or panel.stamps.are_years)


def _days(panel: Panel) -> float:
    return 365 if panel.stamps.are_years else panel.stamps.step_seconds / 86_400


def years_of(panel: Panel) -> Array:
    return panel.stamps.ticks.astype(int) if panel.stamps.are_years else panel.axis.calendar("year")


def _keys(panel: Panel, step: float) -> Array:
    """A number for the year, month or day of each step."""
    if step >= _YEAR:
        return years_of(panel)
    months = 12 * years_of(panel) + panel.axis.calendar("month")
    return np.asarray(months if step >= _MONTH else 31 * months + panel.axis.calendar("day"))


def _check(panel: Panel, own: Panel, found: Aligned, is_absent: Array) -> None:
    if found.values.chunks is None:
        values = found.values.values.reshape(-1, found.values.shape[-1])
        is_absent = np.isnan(values).all(axis=0)[found.places]
        if (~is_absent).any() and np.nanmin(values) == np.nanmax(values):
            raise InputError("The covariate never changes within the record, so it shows no trend.")
    ours, theirs = years_of(panel), years_of(own)
    spans = (
        f"The data run from {ours.min()} to {ours.max()}, and the covariate from {theirs.min()} "
        f"to {theirs.max()}"
    )
    if is_absent.all():
        raise InputError(f"{spans}: it has a value for none of their steps.")
    if is_absent.mean() > 1 - _ENOUGH_COVERED or is_absent[-1]:
        notice(
            f"{spans}: {is_absent.sum():,} steps have no value of it, and are left out of the fit."
        )

"""Match a driver to a panel: by labels along time, and across the panel."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing, option
from .._base.notices import notice
from .._base.types import Array
from .._kernels.series.suspicion import screen
from .notices import alerts
from .panel import Data, Panel, as_data_array
from .spec import Quantity, Spec

STEPS = "__time"  # an input with this dimension follows the panel's sorted time axis
_FEWEST_SHARED = 20
_ENOUGH_SHARED = 0.85  # other holidays cost less


def is_name(given: object) -> bool:
    return isinstance(given, str | int | np.integer)


def named_series(data: xr.DataArray, time_dim: Hashable, name: object) -> xr.DataArray | None:
    """By a label of the panel. The command gives numbers as text."""
    for coordinate in data.coords.values():
        if coordinate.ndim == 1 and coordinate.dims[0] != time_dim:
            (found,) = np.nonzero(coordinate.values.astype(str) == str(name))
            if len(found) == 1:
                return data.isel({coordinate.dims[0]: found[0]}, drop=True).rename(str(name))
    others = [dim for dim in data.dims if dim != time_dim]
    if (
        len(others) == 1
        and others[0] not in data.coords
        and str(name).isdecimal()
        and int(str(name)) < data.sizes[others[0]]
    ):
        return data.isel({others[0]: int(str(name))}).rename(f"{others[0]} {name}")
    return None


def no_such_series(
    data: xr.DataArray, time_dim: Hashable, name: object, what: str
) -> ArgumentError:
    names = [label for dim in data.dims if dim != time_dim for label in data[dim].values[:11]]
    return ArgumentError(
        f"{option('given')} names no {what}: {name!r}. The series are: "
        f"{listing(names[:10])}{', …' * (len(names) > 10)}."
    )


def aligned_driver(panel: Panel, given: Data | Hashable, side: str) -> tuple[xr.Variable, Quantity]:
    """The driver's values, with `STEPS` last, and what they are."""
    driver: Any = given
    if is_name(given):
        driver = named_series(panel.data, panel.time_dim, given)
        if driver is None:
            raise no_such_series(panel.data, panel.time_dim, given, "series")
    name = getattr(driver, "name", None)
    array = as_data_array(driver)
    own = Panel(array, panel.time_dim if panel.time_dim in array.dims else None)
    lone = [dim for dim in own.dims if array.sizes[dim] == 1]
    if lone and array[lone[0]].dtype.kind in "OUT":
        name = array[lone[0]].values[0]
    places = _places(panel, own)
    if side:
        _notice_suspects(own, side)
    places = panel.axis.sorted(places)
    array = array.squeeze(lone, drop=True).drop_vars(
        [k for k, c in array.coords.items() if own.time_dim in c.dims]
    )
    array = array.rename({own.time_dim: STEPS})
    if not np.array_equal(places, np.arange(own.n_time)):
        array = array.isel({STEPS: places.clip(0)}).where(xr.Variable(STEPS, places >= 0))
    quantity = Quantity.of(own.data.rename("the driver" if name is None else str(name)))
    return panel.per_series("given", array, (STEPS,)), quantity


def aligned_mask(panel: Panel, when: Any) -> tuple[xr.Variable, str]:
    """As `aligned_driver`. A time that the mask lacks does not meet it."""
    if isinstance(when, str) and when in panel.data.coords:
        when = panel.data[when]
    if not is_name(when):
        when = when if hasattr(when, "astype") else np.asarray(when)
        try:
            when = when.astype(np.float32)
        except (TypeError, ValueError):
            raise ArgumentError("when must be True or False for each time.") from None
    elif named_series(panel.data, panel.time_dim, when) is None:
        raise ArgumentError(f"{option('when')} names no series and no coordinate: {when!r}.")
    values, quantity = aligned_driver(panel, when, "")
    return values, "the condition" if quantity.name == "the driver" else quantity.name


def places_on(panel: Panel, driver: Panel) -> Array:
    """Where each of the panel's times stands on the driver's axis, or -1."""
    ours, theirs = panel.axis.labels, driver.axis.labels
    if ours is None or theirs is None:
        if panel.n_time != driver.n_time:
            raise InputError(
                f"The data have {panel.n_time:,} steps and the driver {driver.n_time:,}, and "
                "without times on both they cannot be aligned."
            )
        return np.arange(panel.n_time)
    years = [one.stamps.days_in_year for one in (panel, driver)]
    if all(years) and years.count(360) == 1:
        raise InputError(
            f"The {'data have' if years[0] == 360 else 'array beside the data has'} a calendar of "
            "360 days and the other has not, so their dates do not correspond. Convert one of "
            "them, for instance with xarray's convert_calendar."
        )
    places = pd.Index(theirs).get_indexer(pd.Index(ours))
    dated = all(one.stamps.daily and one.stamps.year for one in (panel, driver))
    if dated and 2 * (places >= 0).sum() < min(len(ours), len(theirs)):
        days, their_days = _days(panel), _days(driver)
        if their_days.is_unique:  # the same dates, at another hour or in another zone
            places = their_days.get_indexer(days)
    return np.asarray(places)


def _places(panel: Panel, driver: Panel) -> Array:
    """The same, if they share enough times."""
    places, ours, theirs = places_on(panel, driver), panel.axis.labels, driver.axis.labels
    if ours is None or theirs is None:
        return places
    shared = int((places >= 0).sum())
    spans = (
        f"The data run from {ours.min()} to {ours.max()}, and the driver from {theirs.min()} "
        f"to {theirs.max()}"
    )
    if shared < min(_FEWEST_SHARED, panel.n_time):
        raise InputError(
            f"{spans}: they overlap in {shared or 'no'} time stamps, which is too few."
        )
    if shared < _ENOUGH_SHARED * panel.n_time:
        notice(
            f"{spans}: they overlap in only {shared:,} of {panel.n_time:,} time stamps, "
            "and the rest is left out."
        )
    _check_step(driver, places[places >= 0])
    return places


def _check_step(driver: Panel, used: Array) -> None:
    used = used if driver.order is None else np.argsort(driver.order)[used]
    stride = np.median(np.diff(np.sort(used))) if len(used) > 1 else 1
    if stride < 2:
        return
    finer = f"The driver has about {stride:.0f} steps to each of the data's"
    if "log_returns" in str(driver.data.attrs.get("tailpanel_transform")):
        raise InputError(
            f"{finer}, so its returns cover shorter periods. Give its prices at the data's times."
        )
    notice(f"{finer}, and only its values at the data's times are used. Resample it if need be.")


def _notice_suspects(driver: Panel, side: str) -> None:
    """The flags of a result are about the responses. Of many drivers, the first is looked at."""
    first = driver.data.isel(dict.fromkeys(driver.dims, 0))
    if first.chunks is None:
        flags = screen(driver.axis.sorted(first.values), driver.clock, side)
        for alert in alerts(xr.DataArray(flags), Spec(data=Quantity.of(first), side=side)):
            notice(f"In the driver, {alert.suspicion.finding}. {alert.advice}".strip())


def _days(panel: Panel) -> pd.Index:
    year, month, day = map(panel.axis.calendar, ("year", "month", "day"))
    days = 10_000 * year + 100 * month + day
    return pd.Index(days if panel.order is None else days[np.argsort(panel.order)])

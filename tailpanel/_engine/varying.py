"""Thresholds that vary over the panel, the year or time, and breaches that are given as such.

An analysis declares how it takes them (`Analysis.varying`). Its kernels then get the values
measured against the level, and a fixed threshold that suits that measure.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing, option
from .._base.notices import notice
from .._base.types import Array, Arrays
from .._kernels.core.batches import Thresholds
from .._kernels.core.signs import excess_over
from .._time.clock import Clock
from .declaration import Analysis, Step
from .drivers import STEPS, aligned_driver
from .inputs import require_units_of
from .labels import by_series_name
from .panel import Panel, as_data_array, select_labels
from .shared import Shared
from .spec import VARYING, Quantity


def is_boolean(data: Any) -> bool:
    kinds = data.dtypes if isinstance(data, pd.DataFrame) else [getattr(data, "dtype", None)]
    return all(getattr(dtype, "kind", "") == "b" for dtype in kinds)


def with_own_kind(panel: Panel, shared: Shared) -> Shared:
    """One series' own quantile, as xarray gives it, is a level. Any level's units are checked."""
    given = shared.threshold
    if isinstance(given, xr.DataArray) and not given.ndim and "quantile" in given.coords:
        is_own = shared.threshold_kind == "quantile" and given.item() != given["quantile"].item()
        shared = replace(shared, threshold_kind="level") if is_own else shared
    if isinstance(given, xr.DataArray) and shared.threshold_kind == "level":
        require_units_of(panel, Quantity.of(panel.data), "threshold", given)
    return shared


def _notice_strangers(given: Any) -> None:
    indexes = (
        given.indexes.values()
        if isinstance(given, xr.DataArray)
        else [getattr(given, "index", None)]
    )
    if any(isinstance(index, pd.Index) and index.inferred_type == "string" for index in indexes):
        notice(
            f"The labels of {option('threshold')} are not those of the series, so it is taken as a "
            "list of thresholds for all of them."
        )


def varying_level(panel: Panel, shared: Shared) -> xr.Variable | None:
    """Over the panel and `STEPS`. None for a plain list of thresholds, however it is wrapped."""
    given = by_series_name(panel, shared.threshold, shared.threshold_kind == "level")
    is_dated = isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex)
    if not (is_dated or isinstance(given, xr.DataArray | pd.DataFrame)):
        _notice_strangers(given)
        return None
    level = as_data_array(given)
    if "time" in level.dims and "time" not in panel.data.dims:
        level = level.rename(time=panel.time_dim)
    known: set[Hashable] = {*panel.data.dims, *panel.renamed.values(), "dayofyear"}
    if not known & set(level.dims):
        _notice_strangers(given)
        return None
    if shared.threshold_kind not in ("quantile", "level"):
        raise ArgumentError(
            f"A threshold that varies is a level, whatever {option('threshold_kind')} says."
        )
    require_units_of(panel, Quantity.of(panel.data), "threshold", level)
    level = level.squeeze([d for d in level.dims if d not in known and level.sizes[d] == 1], True)
    if panel.time_dim in level.dims:
        return aligned_driver(panel, level, "")[0]
    if "dayofyear" in level.dims:
        return panel.per_series("threshold", _on_days(panel, level), (STEPS,))
    return panel.per_series("threshold", level, ())


def _on_days(panel: Panel, level: xr.DataArray) -> xr.DataArray:
    """A year of 360 days is stretched to one of 365 or 366, or the reverse, as xclim does."""
    days, own = panel.axis.calendar("dayofyear"), level["dayofyear"].values
    level = level.assign_coords(dayofyear=own)

    def on(days: Array) -> xr.DataArray:
        found = select_labels("threshold", level, "dayofyear", days)
        return found.drop_vars("dayofyear").rename(dayofyear=STEPS)

    is_short, last = panel.stamps.days_in_year == 360, int(own.max())
    is_whole = len(own) == last and last in (360, 365, 366)
    if is_whole and is_short != (last == 360):
        places = 1 + (days - 1) * (last - 1) / (359 if is_short else max(days.max(), 365) - 1)
        before, after = on(np.floor(places).astype(int)), on(np.ceil(places).astype(int))
        return before + xr.Variable(STEPS, places % 1) * (after - before)
    if is_short and last > 360:
        raise InputError(
            "The data have a calendar of 360 days, and the threshold has only some days of a "
            "longer one. Give it for the whole year, or in the data's calendar."
        )
    return on(days if last >= 366 else np.minimum(days, 365))


def level_words(panel: Panel, level: xr.Variable) -> str:
    """What the specification says in place of a number."""
    if not level.dims:
        return "the data are the breaches"
    dims = [panel.time_dim if dim == STEPS else dim for dim in level.dims]
    return f"{VARYING} over {listing(dims)}"


def fixed_thresholds(analysis: Analysis[Any], asked: Thresholds) -> Thresholds:
    """Those that the kernels get."""
    if not analysis.varying:
        raise ArgumentError(f"{analysis.name} takes no threshold that varies. Give numbers.")
    if analysis.varying == "sizes":
        return replace(asked, values=np.array([float(asked.side == "both")]))
    return replace(asked, values=np.array([0.5 * (analysis.varying == "breaches")]), side="both")


def at_level(analysis: Analysis[Any], step: Step, level: xr.Variable, tail: str, side: str) -> Step:
    if step.driver is not None and level.dims:
        raise ArgumentError("A threshold that varies goes with no driver.")
    if analysis.varying == "sizes" and STEPS in level.dims:
        raise ArgumentError(f"{analysis.name} takes one level for each series, and none over time.")
    levels = tuple(name for name, variable in analysis.variables.items() if variable.is_threshold)

    def measured(kernel: Any) -> Any:
        return kernel and _Measured(kernel, analysis.varying, tail, side, levels)

    if STEPS not in level.dims:
        level = level.set_dims([*level.dims, "__one"])
    return replace(
        step,
        kernel=measured(step.kernel),
        statistic=measured(step.statistic),
        inputs={**step.inputs, "level": level},
        later=tuple(
            replace(stage, kernel=measured(stage.kernel)) if "values" in stage.takes else stage
            for stage in step.later
        ),
    )


@dataclass(frozen=True)
class _Measured:
    """A kernel that gets the values measured against their level."""

    kernel: Callable[..., Arrays]
    how: str
    tail: str
    side: str
    levels: tuple[str, ...]  # the variables that say what the threshold was

    def __call__(
        self, values: Array, clock: Clock, *arguments: Any, level: Array, **inputs: Any
    ) -> Arrays:
        level = level.astype(np.result_type(values, np.float32))  # so that ties stay ties
        if clock.are_losses is not None:
            level = np.where(clock.are_losses.reshape(*values.shape[:-1], 1), -level, level)
        if self.how == "excesses":
            return self.kernel(values, clock, *arguments, level=level, **inputs)
        if self.how == "breaches":
            measured = np.sign(excess_over(values, level, self.tail))
        elif self.side == "both":
            level = np.where(level == 0, np.nan, np.abs(level))
            measured = values / level
        else:
            measured = values - level
        found = self.kernel(measured, clock, *arguments, **inputs)
        # A level that moves is no one number.
        one = level if level.shape[-1] == 1 else np.nan
        return found | {
            name: np.where(np.isnan(found[name]), np.nan, one)
            for name in self.levels
            if name in found
        }

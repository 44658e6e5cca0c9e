"""Thresholds that vary over the panel, the year or time, and breaches that are given as such."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, option
from .._base.terms import default_tail
from .._engine.declaration import Analysis
from .._engine.drivers import STEPS, aligned_driver
from .._engine.panel import Panel, as_data_array, select_labels
from .._kernels.clusters.events import excess_over
from ._calling import analyse


def counted(arguments: dict[str, Any]) -> dict[str, Any]:
    """A function's arguments. If the level varies, the data become 1 or -1 beyond it."""
    asked, (arguments, level) = arguments, with_level(arguments)
    if arguments is asked:
        return arguments
    arguments["threshold"] = 0.5
    if level is None:
        return arguments
    if arguments.get("given") is not None or arguments.get("method") == "tail_chain":
        raise ArgumentError("A threshold that varies goes with no driver and no tail chain.")
    panel = Panel(arguments["data"], arguments["dim"])
    if STEPS in level.dims and panel.order is not None:
        level = level.isel({STEPS: np.argsort(panel.order)})
    level = xr.Variable([panel.time_dim if d == STEPS else d for d in level.dims], level.data)
    signs = np.sign(excess_over(panel.data, level, arguments["tail"]))
    return arguments | {"data": signs.rename(panel.data.name).drop_attrs(deep=False)}


def at_own_levels(analysis: Analysis[Any], arguments: dict[str, Any]) -> xr.Dataset:
    """For curves, which depend neither on a series' scale nor, with one side, on its origin."""
    level = varying(arguments)
    if level is None:
        return analyse(analysis, arguments)
    if STEPS in level.dims or arguments["given"] is not None:
        raise ArgumentError("The curves take one level for each series, and then no driver.")
    panel, is_size = Panel(arguments["data"], arguments["dim"]), arguments["side"] == "both"
    level = abs(level).where(level != 0) if is_size else level
    data = (panel.data / level if is_size else panel.data - level).rename(panel.data.name)
    own = {"data": data.assign_attrs(panel.data.attrs), "threshold": float(is_size)}
    found = analyse(analysis, arguments | own | {"threshold_kind": "level"})
    level = xr.Variable(
        [f"panel_{d}" if f"panel_{d}" in found.dims else d for d in level.dims], level.data
    )
    values = found["threshold_value"]
    return found.assign(threshold_value=values.copy(data=(0 * values + level).data))


def with_level(arguments: dict[str, Any]) -> tuple[dict[str, Any], xr.Variable | None]:
    """The level over the panel and `STEPS`, if it varies. The threshold is then an excess of 0."""
    data, fixed = arguments["data"], {"threshold": 0.0, "threshold_kind": "level", "side": "both"}
    kinds = data.dtypes if isinstance(data, pd.DataFrame) else [getattr(data, "dtype", None)]
    if all(getattr(dtype, "kind", "") == "b" for dtype in kinds):
        return arguments | fixed | {"data": data.astype(np.float32), "tail": "upper"}, None
    level = varying(arguments)
    if level is None:
        return arguments, None
    side, tail = arguments["side"], arguments["tail"] or default_tail(arguments["side"])
    return arguments | fixed | {"tail": side if tail == "abs" and side != "both" else tail}, level


def varying(arguments: dict[str, Any]) -> xr.Variable | None:
    """None for a plain list of thresholds, however it is wrapped."""
    given = arguments["threshold"]
    if not isinstance(given, xr.DataArray | pd.Series | pd.DataFrame):
        return None
    panel = Panel(arguments["data"], arguments["dim"])
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.DatetimeIndex):
        names = panel.data.indexes.get(panel.dims[0]) if len(panel.dims) == 1 else None
        if (
            names is None
            or isinstance(given.index, pd.RangeIndex)
            or not names.isin(given.index).any()
        ):
            return None
        given = xr.DataArray(given.to_numpy(float), {panel.dims[0]: given.index.to_numpy()})
    level = as_data_array(given)
    if not isinstance(given, xr.DataArray) and "time" in level.dims:
        level = level.rename(time=panel.time_dim)
    level = level.astype(np.result_type(panel.data.dtype, np.float32))  # so that ties stay ties
    known: set[Hashable] = {*panel.data.dims, *panel.renamed.values(), "dayofyear"}
    if not known & set(level.dims):
        return None
    if arguments["threshold_kind"] not in ("quantile", "level"):
        raise ArgumentError(
            f"A threshold that varies is a level, whatever {option('threshold_kind')} says."
        )
    level = level.squeeze(
        [d for d in level.dims if d not in known and level.sizes[d] == 1], drop=True
    )
    if panel.time_dim in level.dims:
        return aligned_driver(panel, level, "")[0]
    if "dayofyear" not in level.dims:
        return panel.per_series("threshold", level, ())
    days = panel.axis.calendar("dayofyear")
    days = np.minimum(days, 365) if 366 not in level["dayofyear"] else days
    level = select_labels(
        "threshold", level.assign_coords(dayofyear=level["dayofyear"]), "dayofyear", days
    )
    return panel.per_series(
        "threshold", level.drop_vars("dayofyear").rename(dayofyear=STEPS), (STEPS,)
    )

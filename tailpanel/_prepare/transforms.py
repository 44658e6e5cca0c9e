"""Prepare series for the analyses: returns, signed ranks, anomalies."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import notice, option
from .._base.types import Array
from .._engine.lifting import lift_transform
from .._engine.panel import Data, Panel
from .._kernels import transforms as kernels
from .._time.clock import Clock

NOT_POSITIVE_NOTICE = (
    "Prices of 0 or less have no logarithm and were treated as missing. "
    "If the data are returns already, do not take log returns of them."
)
PRICES_NOTICE = (
    f"The data look like prices: positive and slowly wandering. For returns, use "
    f"{option('log_returns')} or tailpanel.log_returns; for a seasonal variable, anomalies."
)
_SEASONAL_KNOTS = 36
_SEASONAL_HALF_WINDOW = 15.5 / 365


def standardize(data: Data, *, dim: Hashable | None = None) -> xr.DataArray:
    """The signed rank transform, sign(X) (n + 1) / m, where m - 1 values are larger in size.

    Its tail index is 1 whatever the data's; see Drees, Segers and Warchol (2015), section 3.

    >>> import tailpanel as tp
    >>> tp.standardize([1.0, -5.0, 0.0, 2.0]).values.round(2)
    array([ 1.67, -5.  ,  0.  ,  2.5 ])
    """
    panel = Panel(data, dim)
    ranks = lift_transform(panel, kernels.signed_rank)
    return ranks.assign_attrs(long_name="signed rank", units="1", **_marked(panel, "standardize"))


def log_returns(
    prices: Data, *, dim: Hashable | None = None, max_gap: Any = "auto"
) -> xr.DataArray:
    """log(price) - log(the preceding neighbour's price), and NaN where there is no neighbour.

    >>> import tailpanel as tp
    >>> tp.log_returns([100.0, 110.0, 99.0]).values.round(3)
    array([   nan,  0.095, -0.105])
    """
    panel = Panel(prices, dim, max_gap)
    returns = lift_transform(panel, partial(_returns_of, clock=panel.clock))
    return returns.assign_attrs(long_name="log return", units="1", **_marked(panel, "log_returns"))


def _returns_of(prices: Array, clock: Clock) -> Array:
    returns, dropped = kernels.log_returns(prices, clock)
    if dropped:
        notice(NOT_POSITIVE_NOTICE)
    return returns


def anomalies(data: Data, *, dim: Hashable | None = None, by: Any = None) -> xr.DataArray:
    """Subtract each series' seasonal median, so that both of its tails mean something.

    By default the median is smooth: it is taken over all years in windows of 31 days around 36
    points of the year, and interpolated between them. Data with steps of more than ten days use
    the calendar month. `by` ("month", "season" or labels over time) gives one median to a group.

    >>> import pandas as pd, tailpanel as tp
    >>> months = pd.date_range("2000-01-01", periods=36, freq="MS")
    >>> tp.anomalies(pd.Series(months.month + months.year, months)).values[::12]
    array([-1.,  0.,  1.])
    """
    panel = Panel(data, dim)
    units = {"units": panel.data.attrs["units"]} if "units" in panel.data.attrs else {}
    result = lift_transform(panel, anomaly_function(panel, by))
    return result.assign_attrs(long_name="anomaly", **units, **_marked(panel, "anomalies"))


def anomaly_function(panel: Panel, by: Any = None) -> Callable[[Array], Array]:
    if by is None and panel.stamps.step <= 10 * (panel.stamps.per_day or 0):
        calendar = getattr(panel.data.indexes.get(panel.time_dim), "calendar", "standard")
        phase = (panel.calendar("dayofyear") - 0.5) / (360 if calendar == "360_day" else 366)
        windows = [
            np.flatnonzero(np.abs((phase - knot + 0.5) % 1 - 0.5) <= _SEASONAL_HALF_WINDOW)
            for knot in np.arange(_SEASONAL_KNOTS) / _SEASONAL_KNOTS
        ]
        share, knots = np.modf(phase * _SEASONAL_KNOTS)
        before = knots.astype(np.int64)
        after = (before + 1) % _SEASONAL_KNOTS
    else:
        _, windows = panel.groups_by("month" if by is None else by)
        before = after = np.zeros(panel.n_time, np.int64)
        share = np.full(panel.n_time, np.nan)  # a time without a label has no anomaly
        for group, positions in enumerate(windows):
            before[positions], share[positions] = group, 0
    return partial(
        kernels.subtract_medians, windows=windows, before=before, after=after, share=share
    )


def _marked(panel: Panel, transform: str) -> dict[str, str]:
    """Record the transform, so that plots and reports can speak of gains and losses."""
    earlier = panel.data.attrs.get("tailpanel_transform", "")
    return {"tailpanel_transform": f"{earlier} {transform}".strip()}


def notice_prices(panel: Panel) -> None:
    if (
        panel.data.chunks is None
        and panel.n_series
        and kernels.look_like_prices(np.moveaxis(panel.data.values, panel.time_axis, -1))
    ):
        notice(PRICES_NOTICE)

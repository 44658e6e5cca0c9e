"""Prepare series for the analyses: returns, signed ranks, anomalies."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError
from .._base.types import Array
from .._engine.groups import Groups
from .._engine.lifting import lift_transform
from .._engine.panel import Data, Naming, Panel
from .._engine.shared import By, MaxGap
from .._kernels.series import seasons
from .._kernels.series import transforms as kernels
from .._kernels.series.garch import garch_residuals
from .._time.clock import Clock
from .prices import checked_returns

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
    prices: Data, *, dim: Hashable | None = None, max_gap: MaxGap = "auto", clean: bool = False
) -> xr.DataArray:
    """log(price) - log(the preceding neighbour's price), and NaN where there is no neighbour.

    Spikes that reverse, jumps by a split's ratio and stale stretches get a notice with series and
    dates. `clean` makes those returns NaN.

    >>> import tailpanel as tp
    >>> tp.log_returns([100.0, 110.0, 99.0]).values.round(3)
    array([   nan,  0.095, -0.105])
    """
    panel = Panel(prices, dim, max_gap)
    function = partial(_returns_of, clock=panel.clock, naming=panel.naming, clean=clean)
    returns = lift_transform(panel, function, panel.numbering)
    steps = _marked(panel, "log_returns" + " clean" * bool(clean))
    return returns.assign_attrs(long_name="log return", units="1", **steps)


def _returns_of(prices: Array, series: Array, clock: Clock, naming: Naming, clean: bool) -> Array:
    returns, found = checked_returns(prices, clock, np.asarray(series), clean)
    found.announce(naming, cleaned=clean)
    return returns


def devolatilize(returns: Data, *, dim: Hashable | None = None) -> xr.DataArray:
    """Divide each return by its volatility, as a GARCH(1, 1) fitted to that series has it.

    The fit is by Gaussian quasi-likelihood with a mean of zero (Bollerslev, 1986). Whatever still
    follows an extreme of these residuals is more than high volatility. A series with fewer than
    50 values, or with zeros only, becomes NaN.

    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(5000)
    >>> round(float(tp.devolatilize(returns).std()), 1)
    1.0
    """
    panel = Panel(returns, dim)
    residuals = lift_transform(panel, garch_residuals)
    return residuals.assign_attrs(
        long_name="GARCH residual", units="1", **_marked(panel, "devolatilize")
    )


def anomalies(
    data: Data,
    *,
    dim: Hashable | None = None,
    by: By = None,
    scale: bool = False,
    detrend: bool = False,
) -> xr.DataArray:
    """Subtract each series' seasonal median, so that both of its tails mean something.

    By default the median is smooth: it is taken over all years in windows of 31 days around 36
    points of the year, and interpolated between them. Data with steps of more than ten days use
    the calendar month. `by` ("month", "season" or labels over time) gives one median to a group.

    `scale` also divides by the seasonal spread; without it the extremes of, say, temperature still
    bunch in winter. `detrend` also removes a straight line.

    >>> import pandas as pd, tailpanel as tp
    >>> months = pd.date_range("2000-01-01", periods=36, freq="MS")
    >>> tp.anomalies(pd.Series(months.month + months.year, months)).values[::12]
    array([-1.,  0.,  1.])
    """
    panel = Panel(data, dim)
    units = "1" if scale else panel.data.attrs.get("units")
    result = lift_transform(panel, anomaly_function(panel, by, scale=scale, detrend=detrend))
    attrs = _marked(panel, anomaly_steps(scale=scale, detrend=detrend)) | (
        {"units": units} if units else {}
    )
    return result.assign_attrs(long_name="anomaly", **attrs)


def anomaly_steps(*, scale: bool, detrend: bool) -> str:
    return "anomalies" + " detrend" * bool(detrend) + " scale" * bool(scale)


def anomaly_function(
    panel: Panel, by: By = None, *, scale: bool, detrend: bool
) -> Callable[[Array], Array]:
    times = None
    if detrend:
        elapsed = panel.stamps.ticks.astype(np.float64) - panel.stamps.ticks[:1]
        times = elapsed / (elapsed.max(initial=0) or 1)
    return partial(seasons.anomalies, seasons=_seasons(panel, by), scale=scale, times=times)


def _seasons(panel: Panel, by: By) -> seasons.Seasons:
    if by is None and panel.stamps.step <= 10 * (panel.stamps.per_day or 0):
        phase = (panel.axis.calendar("dayofyear") - 0.5) / (
            360 if panel.stamps.days_in_year == 360 else 366
        )
        windows, offsets = [], []
        for knot in np.arange(_SEASONAL_KNOTS) / _SEASONAL_KNOTS:
            distance = (phase - knot + 0.5) % 1 - 0.5
            windows.append(np.flatnonzero(np.abs(distance) <= _SEASONAL_HALF_WINDOW))
            offsets.append(distance[windows[-1]] * _SEASONAL_KNOTS)
        share, knots = np.modf(phase * _SEASONAL_KNOTS)
        before = knots.astype(np.int64)
        return seasons.Seasons(windows, offsets, before, (before + 1) % _SEASONAL_KNOTS, share)
    windows = Groups.of("month" if by is None else by, panel.data, panel.axis, ()).members
    if sum(map(len, windows)) > len(np.unique(np.concatenate(windows))):
        raise ArgumentError("A time has one anomaly, so the groups in by must not overlap.")
    windows = [positions for positions in windows if len(positions)]
    groups = np.zeros(panel.n_time, np.int64)
    share = np.full(panel.n_time, np.nan)  # a time without a label has no anomaly
    for group, positions in enumerate(windows):
        groups[positions], share[positions] = group, 0
    return seasons.Seasons(windows, [], groups, groups, share)


def _marked(panel: Panel, transform: str) -> dict[str, str]:
    """Record the transform, so that plots and reports can speak of gains and losses."""
    earlier = panel.data.attrs.get("tailpanel_transform", "")
    return {"tailpanel_transform": f"{earlier} {transform}".strip()}

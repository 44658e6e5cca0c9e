"""Past forecasts: one series' history, and what was said against what happened."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, listing
from .._engine.panel import Data, Panel
from .._summary.words import Words
from ._help import picture
from ._style import BLUE, GREY, ORANGE, axes_for, percent_tick, time_axis, wrapped


@picture
def forecast(result: xr.Dataset, data: Data, *, ax: Any = None) -> Any:
    """One series' `forecast_history`, with a mark wherever `data` passed the level.

    It shows the first level and the most steps ahead; select others beforehand.

    Parameters
    ----------
    result
        The result of `forecast` with `fit_until`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> past = tp.forecast(rain, beyond=0.95, fit_until="2013")
    >>> ax = tp.plot.forecast(past, rain)
    """
    own, passed, words = _matched(result, data)
    if many := [dim for dim, size in passed.sizes.items() if size > 1 and dim != "time"]:
        raise ArgumentError(f"This plot shows one series. Select one along {listing(many)}.")
    (ax,) = axes_for(ax, 1, 1, (8, 3.6))[:1]
    times, said = time_axis(own["time"].values), own["forecast_history"].values.ravel()
    ax.plot(times[np.isfinite(said)], said[np.isfinite(said)], color=BLUE, lw=1, label="Forecast")
    ax.axhline(own["forecast_usual"].item(), color=GREY, ls=":", lw=1, label="Usual")
    marks = times[passed.values.ravel() == 1]
    ax.plot(marks, np.zeros(len(marks)), "|", ms=14, color=ORANGE, label="Extremes")
    level = words.passing(own["forecast_level"].item(), words.tail)
    ax.set_title(
        wrapped(f"Chance of {level} {words.within(own['within'].item())}", 70), fontsize=11
    )
    ax.yaxis.set_major_formatter(percent_tick)
    ax.legend(frameon=False, fontsize=9)
    return ax


@picture
def reliability(result: xr.Dataset, data: Data, *, ax: Any = None) -> Any:
    """`forecast_history` in tenths by what was said, against how often it happened in `data`.

    It shows the first level and the most steps ahead; select others beforehand.

    Parameters
    ----------
    result
        The result of `forecast` with `fit_until`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> past = tp.forecast(rain, beyond=0.95, fit_until="2013")
    >>> ax = tp.plot.reliability(past, rain)
    """
    own, passed, words = _matched(result, data)
    within, history = own["within"].item(), own["forecast_history"].transpose(*passed.dims)
    said, happened = [], []
    for chances, marks in zip(
        *(v.values.reshape(-1, own.sizes["time"]) for v in (history, passed)), strict=True
    ):
        so_far = np.cumsum(marks[np.isfinite(marks)])
        happened.append(so_far[within:] > so_far[:-within])
        said.append(chances[np.isfinite(marks)][:-within])
    chances, outcomes = np.concatenate(said), np.concatenate(happened)
    order = np.argsort(chances)[: np.isfinite(chances).sum()]
    if len(order) < 10:
        raise ArgumentError("There are too few past forecasts to sort into tenths.")
    x, y = (
        [values[part].mean() for part in np.array_split(order, 10)]
        for values in (chances, outcomes)
    )
    (ax,) = axes_for(ax, 1, 1, (4.8, 4.6))[:1]
    ax.plot(x, y, "o-", color=BLUE)
    ax.axline((0, 0), slope=1, color=GREY, ls=":", lw=1)
    ax.set(xlabel=f"Chance that was given, {words.within(within)}", ylabel="Share that happened")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(percent_tick)
    return ax


def _matched(result: xr.Dataset, data: Data) -> tuple[xr.Dataset, xr.DataArray, Words]:
    """One cell of the result; and 1, 0 or NaN for whether the data passed its level, time last."""
    if "forecast_history" not in result:
        raise ArgumentError("This plot needs the result of tailpanel.forecast with fit_until.")
    own = result.isel(beyond=0, within=-1, missing_dims="ignore").compute()
    panel, words = Panel(data, None), Words.about(result, "forecast")
    values = panel.data if panel.order is None else panel.data.isel({panel.time_dim: panel.order})
    values = values.assign_coords({panel.time_dim: panel.axis.wall_times})
    names = {dim: f"panel_{dim}" for dim in panel.dims if f"panel_{dim}" in own.coords}
    values = values.rename(names | ({} if panel.time_dim == "time" else {panel.time_dim: "time"}))
    try:
        values = values.sel({dim: own[dim].values for dim in values.dims if dim in own.coords})
    except KeyError:
        raise ArgumentError("The data lack series or times that the forecast has.") from None
    sign = -1 if words.tail == "lower" else 1
    passed = (sign * values > sign * own["forecast_level"]).where(values.notnull())
    return own, passed.transpose(..., "time"), words

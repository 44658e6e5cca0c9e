"""Return levels, over the return period and over the duration."""

from typing import Any

import numpy as np
import xarray as xr

from .._analyses._trends import in_last_climate
from .._base.errors import ArgumentError
from .._base.terms import RETURN_METHODS
from .._kernels.peaks.laws import Law, logged
from .._summary.words import Words
from ._help import picture
from ._one_series import COLOURS, band, finished, legend_below, of_one_series
from ._style import axes_for

_GRID = ("duration", "return_period")
_MOST_TICKS = 8


@picture
def return_levels(result: xr.Dataset, *, ax: Any = None) -> Any:
    """One series' fitted curve, its return levels with any band, and its largest events as points.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.return_levels(tp.return_levels(rain, periods=[1, 2, 5, 10]))
    """
    own, words = of_one_series(_in_one_climate(result), "return_level", _GRID)
    (ax,) = axes_for(ax, 1, 1, (6.4, 4.2))[:1]
    periods = own["return_period"].values
    dense = np.geomspace(min(periods.min(), 1), periods.max(), 100)
    for place, duration in enumerate(own["duration"].values):
        one, colour = own.sel(duration=duration), COLOURS[place % len(COLOURS)]
        ax.plot(periods, one["return_level"], "D", ms=4.5, color=colour)
        ax.plot(dense, fitted_curve(one, words, dense), color=colour, label=_named(words, duration))
        band(ax, one, "return_level", periods, colour)
        _mark_flagged(ax, periods, one)
        counted, peaks = _record(one, words)
        shown = counted >= dense[0]
        ax.plot(counted[shown], peaks[shown], "o", ms=3.5, color=colour, mfc="none")
    log_axis(ax, periods, "Return period (years); the circles are the record's events")
    return finished(ax, own, words.totals, f"Return level{in_last_climate(own, words.spec)[1]}")


@picture
def depth_duration(result: xr.Dataset, *, ax: Any = None) -> Any:
    """One series' depth, duration and frequency: its levels over the durations, for each period.

    With `statistic="mean"`, these are the curves of intensity.

    Parameters
    ----------
    result
        The result of `return_levels`, with several durations.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.depth_duration(tp.return_levels(rain, periods=[2, 10], duration=[1, 2, 5]))
    """
    own, words = of_one_series(_in_one_climate(result), "return_level", _GRID)
    if own.sizes["duration"] < 2:
        raise ArgumentError("This plot needs several durations, such as duration=[1, 2, 5].")
    (ax,), own = axes_for(ax, 1, 1, (6.4, 4.2))[:1], own.sortby("duration")
    durations = own["duration"].values
    for place, years in enumerate(own["return_period"].values[::-1].tolist()):
        one, colour = own.sel(return_period=years), COLOURS[place % len(COLOURS)]
        label = f"Once in {years:g} year{'s' * (years != 1)}"
        ax.plot(durations, one["return_level"], "D-", ms=4.5, color=colour, label=label)
        band(ax, one, "return_level", durations, colour)
        _mark_flagged(ax, durations, one)
    log_axis(ax, durations, f"Duration ({words.step}s)")
    finished(ax, own, words.totals, words.statistic.capitalize())
    return legend_below(ax)


def fitted_curve(one: xr.Dataset, words: Words, periods: Any) -> Any:
    """From the stored law of one series and duration; NaN where it does not hold."""
    sign = -1 if words.tail == "lower" else 1
    threshold, rate, shape, scale = (
        one[f"return_{name}"].values.reshape(1, 1)
        for name in ("threshold", "rate", "shape", "scale")
    )
    is_log = np.full((1, 1), float(one.get("return_log_scale", 0))) > 0
    with np.errstate(divide="ignore"):
        zero_rate = -np.log1p(-np.full((1, 1), float(one.get("return_dry_share", 0))))
    scale = scale / np.where(is_log, threshold, 1)
    law = Law(logged(sign * threshold, is_log), rate, shape, scale, is_log, zero_rate)
    levels = np.where(rate[0] * periods < 1, np.nan, sign * law.levels(periods)[0, 0])
    return moved(one, words, levels, one["return_centre"].item()) if "return_at" in one else levels


def moved(one: xr.Dataset, words: Words, values: Any, origin: Any, to: Any = None) -> Any:
    """From one value of the covariate to another, which is by default that of the levels."""
    move = one["return_trend"].item() * ((one["return_at"].item() if to is None else to) - origin)
    return (
        values * np.exp(move) if words.spec.options["covariate_kind"] == "scale" else values + move
    )


def _in_one_climate(result: xr.Dataset) -> xr.Dataset:
    return result.isel(at=-1) if "return_at" in result and "at" in result.dims else result


def _record(one: xr.Dataset, words: Words) -> tuple[Any, Any]:
    """The events that were fitted, at the return periods of Gringorten's plotting positions.

    With a covariate they are the annual extremes, moved to the climate of the levels.
    """
    if "return_annual" in one:
        yearly = moved(
            one, words, one["return_annual"].values, one["return_annual_covariate"].values
        )
        maxima = np.sort(yearly[np.isfinite(yearly)])[:: 1 if words.tail == "lower" else -1]
        return _annual_positions(len(maxima), len(maxima)), maxima
    peaks, years = one["return_peak"].values, one["return_years"].item()
    if one.get("return_method") != RETURN_METHODS["annual"]:
        return years / (np.arange(len(peaks)) + 0.56), peaks
    times = one["return_peak_time"][np.isfinite(peaks)]
    if times.dtype.kind != "f" and times.size:
        times = times.dt.year - (times.dt.month < one["return_year_start"])
    maxima = peaks[np.sort(np.unique(times, return_index=True)[1])][: int(years)]
    return _annual_positions(len(maxima), years), maxima


def _annual_positions(n_shown: int, years: float) -> Any:
    return -1 / np.log1p(-(np.arange(n_shown) + 0.56) / (years + 0.12))


def log_axis(ax: Any, ticks: Any, label: str) -> None:
    ax.set(xscale="log", xlabel=label)
    is_few = len(ticks) <= _MOST_TICKS
    ax.set_xticks(ticks if is_few else [], minor=False)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("" if is_few else "{x:g}")


def _named(words: Words, duration: int) -> str:
    if (duration, words.step) == (1, "step"):
        return "Fitted law"
    name = words.step if duration == 1 else f"{words.statistic} of {duration} {words.step}s"
    return name.capitalize()


def _mark_flagged(ax: Any, x: Any, one: xr.Dataset) -> None:
    if (flagged := one["return_status"].values > 0).any():
        label = "Flagged" if "Flagged" not in ax.get_legend_handles_labels()[1] else None
        ax.plot(x[flagged], one["return_level"][flagged], "x", ms=9, color="k", label=label)

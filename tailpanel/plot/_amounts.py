"""Return levels, and totals after an extreme."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, listing
from .._summary.measures import completed
from .._summary.words import Words
from ._help import picture
from ._style import BLUE, GREY, ORANGE, axes_for, literal


@picture
def return_levels(result: xr.Dataset, *, ax: Any = None) -> Any:
    """One series' return levels with any band, and its largest events as points.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.return_levels(tp.return_levels(rain, periods=[1, 2, 5, 10]))
    """
    own, words = _of_one_series(result, "return_level", ("duration", "return_period"))
    (ax,) = axes_for(ax, 1, 1, (6.4, 4.2))[:1]
    periods = own["return_period"].values
    for duration in own["duration"].values:
        one = own.sel(duration=duration)
        name = words.step.capitalize() if duration == 1 else f"Total of {duration} {words.step}s"
        color = _line(ax, one, "return_level", periods, name)
        flagged = one["return_status"].values > 0
        if flagged.any():
            label = "Flagged" if "Flagged" not in ax.get_legend_handles_labels()[1] else None
            ax.plot(periods[flagged], one["return_level"][flagged], "x", color="k", label=label)
        counted = (one["return_years"] / (one["return_rank"] - 0.44)).values  # Gringorten's
        shown = counted >= periods.min() / 2
        ax.plot(counted[shown], one["return_peak"][shown], "o", ms=3.5, color=color, alpha=0.6)
    ax.set(xscale="log", xlabel="Return period (years); the points are the record's events")
    ax.set_xticks(periods if len(periods) <= 8 else [], minor=False)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("" if len(periods) <= 8 else "{x:g}")
    return _finished(ax, words, "Return level")


@picture
def aftermath(result: xr.Dataset, *, today: float | None = None, ax: Any = None) -> Any:
    """One series' total over the steps after an extreme, or with `around` the path about a peak.

    Points are the plain counts, and dotted lines those after any step.

    Parameters
    ----------
    today
        One of the result's levels, by default the last.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.aftermath(tp.aftermath(rain, today=0.95))
    """
    own, words = _of_one_series(result, "aftermath", ("today", "within", "quantile"))
    if today is not None and today not in own["today"].values:
        raise ArgumentError(f"There is no today {today}, only {listing(own['today'].values)}.")
    own = own.sel(today=own["today"].values[-1] if today is None else today).sortby("within")
    (ax,) = axes_for(ax, 1, 1, (6.4, 4.2))[:1]
    has_path, steps = "aftermath_path" in own, own["within"].values
    for q in own["quantile"].values:
        one, name = own.sel(quantile=q), f"{q:g} quantile"
        if has_path:
            _line(ax, one, "aftermath_path", own["offset"].values, name)
            continue
        color = _line(ax, one, "aftermath", steps, name)
        ax.plot(steps, one["aftermath_observed"], "o", color=color)
        ax.plot(steps, one["aftermath_usual"], ":", color=color)
    if not has_path:
        ax.plot([], "o", color=GREY, label=f"Counted, of {own['aftermath_cases'].min():,} cases")
        ax.plot([], ":", color=GREY, label=f"After any {words.step}")
    level = f"{np.float64(own['aftermath_level']):.3g}"
    what = "from a peak" if has_path else "after one"
    ax.set_xlabel(f"{words.step.capitalize()}s {what} beyond {level}")
    ax.xaxis.get_major_locator().set_params(integer=True)
    return _finished(ax, words, "Value" if has_path else "Total")


def _of_one_series(
    result: xr.Dataset, name: str, dims: tuple[str, ...]
) -> tuple[xr.Dataset, Words]:
    result = completed(result)
    if name not in result:
        raise ArgumentError(f"This plot needs a result with the variable {name}.")
    others = [dim for dim in result[name].dims if dim not in dims]
    if many := [dim for dim in others if result.sizes[dim] > 1]:
        raise ArgumentError(f"This plot shows one series. Select one along {listing(many)}.")
    own = result.squeeze(others).expand_dims([dim for dim in dims if dim not in result.dims])
    return own, Words.about(result[name])


def _line(ax: Any, result: xr.Dataset, name: str, x: Any, label: str) -> Any:
    drawn = sum(line.get_linestyle() == "-" for line in ax.lines)
    color = (BLUE, ORANGE, *(f"C{i}" for i in range(2, 10)))[drawn % 10]
    ax.plot(x, result[name], "-", marker="_", color=color, label=label)
    if f"{name}_lower" in result:
        limits = (result[f"{name}_{end}"] for end in ("lower", "upper"))
        ax.fill_between(x, *limits, color=color, alpha=0.16, lw=0)
    return color


def _finished(ax: Any, words: Words, what: str) -> Any:
    data = words.spec.data
    ax.set_ylabel(literal(what + ("" if data.units in (None, "", "1") else f" ({data.units})")))
    ax.set_title(literal(data.long_name or data.name or ""), fontsize=11)
    ax.yaxis.set_inverted(words.tail == "lower")
    ax.legend(frameon=False, fontsize=9)
    return ax

"""Extremes that move with a covariate."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.transforms import offset_copy

from .._base.checks import one_of
from .._base.errors import ArgumentError
from .._base.terms import RECURRENCE_FLAGS
from .._base.text import stamp_text
from ._help import picture
from ._levels import log_axis, moved
from ._one_series import COLOURS, finished, legend_below, of_one_series
from ._style import GREY, axes_for, literal

_BAR_OFFSET = 6  # points


@picture
def trend(result: xr.Dataset, *, against: str = "covariate", ax: Any = None) -> Any:
    """One series' annual extremes, with the return levels that move with the covariate.

    Parameters
    ----------
    result
        The result of `return_levels` with a `covariate`. Of several durations, the first is drawn.
    against
        "covariate" or "time".

    Examples
    --------
    >>> import tailpanel as tp
    >>> heat = tp.read_panel("data/simulated-heat.csv.gz", units="degC").sel(asset="Valley")
    >>> ax = tp.plot.trend(tp.return_levels(heat, covariate="year", periods=[2, 50]))
    """
    one_of("against", against, ("covariate", "time"))
    if "return_annual" not in result:
        raise ArgumentError("This plot needs return levels with a covariate, and without groups.")
    first = result.isel(duration=0, at=-1, missing_dims="ignore")
    own, words = of_one_series(first, "return_level", ("return_period",))
    covariate = own["return_annual_covariate"].values
    x = covariate if against == "covariate" else own["return_year"].values
    (ax,), order = axes_for(ax, 1, 1, (6.8, 4.2))[:1], np.argsort(x)
    ax.plot(
        x, own["return_annual"], "o", ms=3.5, color=GREY, mfc="none", label="Each year's extreme"
    )
    for place, years in enumerate(own["return_period"].values[::-1].tolist()):
        level = own["return_level"].sel(return_period=years).item()
        levels = moved(own, words, level, own["return_at"].item(), covariate[order])
        label = f"Once in {years:g} year{'s' * (years != 1)}"
        ax.plot(x[order], levels, color=COLOURS[place % len(COLOURS)], label=label)
    name = words.spec.options["covariate"] if against == "covariate" else "Year"
    ax.set_xlabel(literal(name))
    finished(ax, own, words.totals, _what(own, words))
    return legend_below(ax)


@picture
def attribution(result: xr.Dataset, *, ax: Any = None) -> Any:
    """One series' return curve in each climate, and the event on them with any intervals.

    Parameters
    ----------
    result
        The result of `return_periods`. Of several durations or levels, the first is drawn.

    Examples
    --------
    >>> import tailpanel as tp
    >>> heat = tp.read_panel("data/simulated-heat.csv.gz", units="degC").sel(asset="Valley")
    >>> found = tp.return_periods(heat, during="2021", covariate="year", at=[1960, 2021])
    >>> ax = tp.plot.attribution(found)
    """
    first = result.isel(duration=0, level=0, return_period=0, missing_dims="ignore")
    own, words = of_one_series(first, "recurrence_interval", ("at",))
    (ax,), periods = axes_for(ax, 1, 1, (6.8, 4.2))[:1], own["curve_period"].values
    for place in range(own.sizes["at"]):
        one, colour = own.isel(at=place), COLOURS[place % len(COLOURS)]
        level, years = one["recurrence_level"].item(), one["recurrence_interval"].item()
        status = int(one["recurrence_status"])
        is_bound = bool(status & RECURRENCE_FLAGS["at_least"])
        climate = "The fitted law"
        if "recurrence_at" in one:
            climate = f"{words.spec.options['covariate']} at {one['recurrence_at'].item():.4g}"
        label = f"{literal(climate, 30)}: {_years(years, periods[-1], is_bound=is_bound)}"
        label += ", beyond what the record can tell" * bool(status & RECURRENCE_FLAGS["too_far"])
        is_drawn = periods >= (1 if own["recurrence_interval"].min() > 1 else 0)
        ax.plot(periods[is_drawn], one["recurrence_curve"][is_drawn], color=colour, label=label)
        if "recurrence_interval_lower" in one:
            ends = [one[f"recurrence_interval_{end}"].item() for end in ("lower", "upper")]
            _interval(ax, ends, periods[-1], level, place, colour)
        is_further = is_bound or years > periods[-1]
        ax.plot(min(years, periods[-1]), level, ">" if is_further else "o", color=colour, ms=8)
    ax.axhline(level, color=GREY, lw=1, ls=":", label=_event(one, words.totals.amount(level)))
    log_axis(ax, 10 ** np.arange(4), "Return period (years)")
    return finished(ax, own, words.totals, _what(own, words))


def _interval(
    ax: Any, ends: list[float], longest: float, level: float, place: int, colour: str
) -> None:
    """The climates' bars lie by turns above and below the event. An arrow says that one goes on."""
    points = _BAR_OFFSET * (1 + place // 2) * (-1) ** place
    shifted = offset_copy(ax.transData, ax.figure, y=points, units="points")
    style = {"color": colour, "alpha": 0.45, "transform": shifted}
    label = None if place else "Interval of the event's return period"
    ax.plot(
        np.minimum(ends, longest), [level] * 2, lw=3, solid_capstyle="butt", label=label, **style
    )
    if ends[1] > longest:
        ax.plot(longest, level, ">", ms=6, **style)


def _years(period: float, longest: float, *, is_bound: bool) -> str:
    if period > longest:
        return f"over {longest:,.0f} years"
    number = f"{period:,.0f}" if period >= 10 else f"{period:.2g}"
    return f"{'at least ' * is_bound}{number} years"


def _event(one: xr.Dataset, amount: str) -> str:
    if "recurrence_time" not in one or one["recurrence_time"].isnull():
        return literal(f"The level, {amount}")
    (time,) = one["recurrence_time"].expand_dims("event").to_index()
    return literal(f"The event, {amount} ({stamp_text(time)})")


def _what(own: xr.Dataset, words: Any) -> str:
    steps = int(own["duration"])
    return "Level" if steps == 1 else f"{words.statistic} of {words.steps(steps)}".capitalize()

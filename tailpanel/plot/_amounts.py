"""Totals after an extreme."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, listing
from ._help import picture
from ._one_series import COLOURS, band, finished, of_one_series
from ._style import GREY, axes_for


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
    own, words = of_one_series(result, "aftermath", ("today", "within", "quantile"))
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
    return finished(ax, own, words if has_path else words.totals, "Value" if has_path else "Total")


def _line(ax: Any, result: xr.Dataset, name: str, x: Any, label: str) -> str:
    drawn = sum(line.get_linestyle() == "-" for line in ax.lines)
    colour = COLOURS[drawn % len(COLOURS)]
    ax.plot(x, result[name], "-", marker="_", color=colour, label=label)
    band(ax, result, name, x, colour)
    return colour

"""The chance of another extreme, against today's level."""

from typing import Any

import numpy as np
import xarray as xr

from .._analyses.outlook import headline
from .._base.errors import ArgumentError, InputError, listing
from .._summary.measures import completed, with_dims
from .._summary.outlooks import pooled_outlook
from .._summary.words import Words
from ._help import picture
from ._style import BLUE, GREY, ORANGE, axes_for, literal, percent_tick, wrapped


@picture
def outlook(
    result: xr.Dataset, *, beyond: float | None = None, within: int | None = None, ax: Any = None
) -> Any:
    """The outlook against today's level in the data's units, with the plain counts as points.

    Of several series, the chances are averaged over their cases and the levels are medians.

    Parameters
    ----------
    beyond, within
        One of the result's labels each: by default 0.99 and 5, or the nearest.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.outlook(tp.outlook(rain), beyond=0.95)
    """
    result = completed(result)
    if "outlook" not in result:
        raise ArgumentError("This plot needs the result of tailpanel.outlook.")
    result = with_dims(result, "today", "beyond", "within")
    cell = headline(result)
    for dim, asked in (("beyond", beyond), ("within", within)):
        if asked is not None and asked not in result[dim].values:
            raise ArgumentError(f"There is no {dim} {asked}, only {listing(result[dim].values)}.")
        cell[dim] = cell[dim] if asked is None else asked
    count = int(result["outlook"].notnull().any(["today", "beyond", "within"]).sum())
    shown = pooled_outlook(result).sel(beyond=cell["beyond"], within=cell["within"])
    shown = shown.sortby("today_value").dropna("today", subset=["outlook"])
    if not shown.sizes["today"]:
        raise InputError("There is no outlook to draw; `outlook_status` says why.")
    (ax,) = axes_for(ax, 1, 1, (6.4, 4.2))[:1]
    words, levels = Words.about(result, "outlook"), shown["today_value"].values
    spec, driver = words.spec, words.driver
    if driver.in_percent:
        levels = np.expm1(levels)
        ax.xaxis.set_major_formatter(percent_tick)
    ax.plot(levels, shown["outlook"], "-", marker="_", color=BLUE, label="Outlook")
    if "outlook_lower" in shown:
        label = f"{100 * spec.options['confidence']:g}% interval"
        limits = (shown["outlook_lower"], shown["outlook_upper"])
        ax.fill_between(levels, *limits, color=BLUE, alpha=0.16, lw=0, label=label)
    counted = shown["outlook_observed"].values
    ax.plot(levels, counted, "o", color=ORANGE, label="Counted (cases)", clip_on=False)
    for level, share, cases in zip(levels, counted, shown["outlook_cases"].values, strict=True):
        if cases and len(levels) <= 12:
            at = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
            ax.annotate(f"{cases:,}", (level, share), fontsize=9, color=GREY, **at)
    usual = float(np.nanmean(shown["outlook_usual"]))
    ax.axhline(usual, color=GREY, ls=":", lw=1, label=f"After any {words.step}")
    ax.locator_params(axis="x", nbins=6)
    ax.margins(x=0.1)  # for the numbers of cases
    ax.xaxis.set_inverted(words.tail == "lower")
    units = "" if driver.units in ("", "1") else f" ({driver.units})"
    whose = spec.driver.name if spec.driver else "today"
    later = words.passing(float(shown["beyond_value"]), spec.options["next_tail"])
    ax.set_xlabel(literal(f"Level that {whose} passes{units}", 70))
    ax.set(ylabel="Chance", ylim=(0, min(1.0, 1.3 * ax.get_ylim()[1])))
    ax.yaxis.set_major_formatter(percent_tick)
    pooled = f"; {count:,} series, at their median levels" if count > 1 else ""
    title = f"Chance of {later} {words.within(int(cell['within']))}{pooled}"
    ax.set_title(wrapped(title, 46), fontsize=11)
    ax.legend(frameon=False, fontsize=9, loc="upper left")
    return ax

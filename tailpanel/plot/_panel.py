"""One number for each series: as a ranking, and over the thresholds."""

import re
from typing import Any

import numpy as np
import xarray as xr

from .._base.checks import whole_number
from .._base.errors import ArgumentError, InputError
from .._base.notices import ignoring
from .._results import catalogue
from .._results.specs import series_dims, spec_of
from .._summary.measures import (
    at_threshold,
    cell_stem,
    choose_threshold,
    completed,
    measure,
    measures,
    series_names,
)
from .._summary.words import Words
from ._help import picture
from ._limit import limit_lines
from ._style import BLUE, GREY, axes_for, labels, percent_tick, time_axis, wrapped


@picture
def ranking(
    cube: xr.Dataset | xr.DataArray,
    variable: str = "alpha",
    *,
    threshold: float | None = None,
    n: int = 30,
    ax: Any = None,
) -> Any:
    """The series in order of a result. Of more than `n`, the two ends are shown.

    Parameters
    ----------
    n
        The most series to show.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(3000, size=4)
    >>> ax = tp.plot.ranking(tp.estimate(returns), "lower_then_lower")
    """
    values, label = one_per_series(cube, variable, threshold)
    flat, n = values.values.ravel().astype(float), whole_number("n", n, 2)
    order = np.argsort(flat)[: np.count_nonzero(~np.isnan(flat))]
    if not len(order):
        raise InputError(f"No series has a value of {variable} at this threshold.")
    hidden = max(0, len(order) - n)
    shown = np.delete(order, np.s_[n // 2 : n // 2 + hidden])
    rows = np.arange(len(shown)) + (np.arange(len(shown)) >= n // 2) * bool(hidden)
    (ax,) = axes_for(ax, 1, 1, (7, 1.6 + 0.2 * len(shown)))[:1]
    errors = None
    if isinstance(cube, xr.Dataset) and f"{variable}_se" in cube:
        errors = 2 * one_per_series(cube, f"{variable}_se", threshold)[0].values.ravel()[shown]
        label += ", ± 2 standard errors"
    elif isinstance(cube, xr.Dataset) and (names := limit_names(cube, variable)):
        ends = [one_per_series(cube, name, threshold)[0].values.ravel()[shown] for name in names]
        errors, label = np.abs(ends - flat[shown]), f"{label}, with its interval"
    ax.errorbar(flat[shown], rows, xerr=errors, fmt="o", color=BLUE, ms=5, lw=1)
    ax.axvline(np.median(flat[order]), color=GREY, lw=1, ls=":", label=f"Median of {len(order):,}")
    names = labels(series_names(values, values.dims, shown), 28)
    gap = {n // 2: f"… {hidden:,} more"} if hidden else {}
    ax.set_yticks([*rows, *gap], [*names, *gap.values()], fontsize=9)
    ax.grid(axis="y", color="#EEEEEE")
    if values.attrs.get("is_chance"):
        ax.xaxis.set_major_formatter(percent_tick)
    ax.set_title(wrapped(label, 40), fontsize=11)
    ax.set_ylim(-0.8, rows[-1] + 0.8)
    ax.legend(loc="lower right", frameon=False, fontsize=9)
    return ax


@picture
def stability(
    cube: xr.Dataset, variable: str = "alpha", *, increment: str | None = None, ax: Any = None
) -> Any:
    """A result over the thresholds: trust the range in which it is level.

    For a panel, the median and the middle half of the series. For the result of `limit`, or with
    the variable "limit": points of the curve `increment` (A1, or B1 for the lower side), the lines
    through them, and the limit.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(3000, size=4)
    >>> ax = tp.plot.stability(tp.estimate(returns), "alpha")
    """
    cube = completed(cube)
    if variable in ("limit", "limit_cdf") or (
        "limit_path" in cube and "threshold" not in cube.dims
    ):
        return limit_lines(
            cube, increment or ("B1" if spec_of(cube, "limit").side == "lower" else "A1"), ax
        )
    cube = cube.sortby("threshold")
    thresholds, words = cube["threshold"].values, Words.about(cube)
    values = measure(cube, variable)
    columns = values.broadcast_like(cube["threshold"]).transpose("threshold", ...).values
    columns = columns.reshape(len(thresholds), -1).astype(float)
    finite = (column[np.isfinite(column)] for column in columns)
    low, middle, high = np.transpose(
        [np.quantile(c, [0.25, 0.5, 0.75]) if c.size else [np.nan] * 3 for c in finite]
    )
    many, spread = columns.shape[1] > 1, "Middle half of the series"
    if not many and f"{variable}_se" in cube:
        low, high = (middle + sign * 2 * cube[f"{variable}_se"].values.ravel() for sign in (-1, 1))
        spread = "± 2 standard errors"
    (ax,) = axes_for(ax, 1, 1, (5.8, 4))[:1]
    ax.plot(thresholds, middle, "o-", color=BLUE, label="Median" if many else "Estimate")
    if (high > low).any():
        ax.fill_between(thresholds, low, high, color=BLUE, alpha=0.16, lw=0, label=spread)
        ax.legend(frameon=False, fontsize=9)
    ax.set(xlabel=f"Threshold ({words.kind})", ylabel=wrapped(values.attrs["meaning"], 40))
    return ax


@picture
def windows(
    cube: xr.Dataset,
    variable: str = "extremal_index",
    *,
    threshold: float | None = None,
    ax: Any = None,
) -> Any:
    """A result over rolling windows, with its band.

    Of a panel it draws the pool's mean, if `pool=True` gave one, and else the median series.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.windows(tp.extremal_index(rain, by=tp.windows(2)))
    """
    cube = completed(cube)
    if "window" not in cube.dims:
        raise ArgumentError("This plot needs a result with by=tp.windows(...).")
    at = at_threshold(cube, threshold)[0]
    values, band = measure(at, variable), "Interval"
    names, whose = limit_names(at, variable), "Estimate"
    if f"pooled_{variable}" in at and at[f"pooled_{variable}"].dims == ("window",):
        pooled = (f"pooled_{variable}{end}" for end in ("", "_lower", "_upper"))
        lines, whose = [at[name].values for name in pooled if name in at], "Mean of the panel"
    elif values.size == at.sizes["window"]:
        lines = [measure(at, name).values.ravel() for name in (variable, *names)]
    else:
        table = values.transpose("window", ...).values.reshape(at.sizes["window"], -1)
        with ignoring("All-NaN"):
            lines = [*np.nanquantile(table, [0.5, 0.25, 0.75], axis=1)]
        whose, band = "Median", "Middle half of the series"
    (ax,), ends = axes_for(ax, 1, 1, (7, 3.8))[:1], time_axis(at["window"].values)
    ax.plot(ends, lines[0], color=BLUE, label=whose)
    if len(lines) > 1:
        ax.fill_between(ends, *lines[1:], color=BLUE, alpha=0.16, lw=0, label=band)
    ax.set(xlabel="End of the window", ylabel=wrapped(values.attrs["meaning"], 40))
    ax.legend(frameon=False, fontsize=9)
    return ax


def limit_names(cube: xr.Dataset, variable: str) -> list[str]:
    """The columns that hold a column's confidence limits, if there are any."""
    stem, cell = re.fullmatch(r"(.*?)((?:_[-\d.e]+)*)", variable).groups()  # type: ignore[union-attr]
    names = [f"{stem}_{end}{cell}" for end in ("lower", "upper")]
    return names if set(names) <= set(measures(completed(cube))) else []


def _cell_words(values: xr.DataArray) -> str:
    """The period and the duration that were selected."""
    words, found = Words.about(values), []
    if "return_period" in values.coords and values["return_period"].size == 1:
        found.append(f"{values['return_period'].item():g} years")
    if "duration" in values.coords and values["duration"].size == 1:
        steps = int(values["duration"].item())
        found.append(f"{steps} {words.step}{'s' * (steps > 1)}")
    return f": {', '.join(found)}" if found else ""


def flagged(
    cube: xr.Dataset | xr.DataArray, variable: str, threshold: float | None
) -> xr.DataArray | None:
    """Where a column's own status says that it may mislead, if it has one."""
    declared = catalogue.variables().get(stem := cell_stem(variable))
    if isinstance(cube, xr.DataArray) or declared is None or not declared.flagged_by:
        return None
    status = declared.flagged_by + variable.removeprefix(stem)
    return (
        one_per_series(cube, status, threshold)[0] > 0
        if status in measures(completed(cube))
        else None
    )


def one_per_series(
    cube: xr.Dataset | xr.DataArray, variable: str, threshold: float | None
) -> tuple[xr.DataArray, str]:
    if isinstance(cube, xr.DataArray):
        if "threshold" in cube.dims:
            cube = cube.sel(threshold=choose_threshold(cube.to_dataset(name="value"), threshold))
        return cube.compute(), str(cube.attrs.get("long_name", cube.name or "value")) + _cell_words(
            cube
        )
    cube, level = at_threshold(completed(cube), threshold)
    values = measure(cube, variable).transpose(*series_dims(cube)).compute()
    analysis = catalogue.analyses().get(spec_of(values).analysis)
    is_plain = np.isnan(level) or (analysis is not None and not analysis.has_threshold)
    at = "" if is_plain else f"; threshold {level:g}"
    return values, values.attrs["meaning"] + at

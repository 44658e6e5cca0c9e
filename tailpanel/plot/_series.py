"""Pictures along time: a series and its transforms, and the extremogram."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError
from .._base.types import Array
from .._engine.panel import Data, Panel
from .._prepare import transforms
from .._results.specs import series_dims
from .._summary.measures import choose_threshold, completed
from .._summary.words import Words
from ._help import picture
from ._style import BLUE, GREY, LIGHT, ORANGE, axes_for, literal, percent_tick, time_axis

_MOST_BARS = 1_500


@picture
def series(
    data: Data, *, dim: Hashable | None = None, log_returns: bool = True, ax: Any = None
) -> Any:
    """Prices, their log returns and the returns' signed ranks, in a column for each series.

    Parameters
    ----------
    data
        Up to four series.
    log_returns
        False draws only the data and their ranks.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.series(rain, log_returns=False)
    """
    panel = Panel(data, dim)
    if not 1 <= panel.n_series <= 4:
        raise ArgumentError(f"series draws up to 4 series, not {panel.n_series:,}; select some.")
    time_dim = panel.time_dim
    values = (
        panel.data if panel.order is None else panel.data.isel({time_dim: panel.order})
    ).compute()
    rows = {"Price" if log_returns else "Value": values}
    if log_returns:
        rows["Log return"] = values = transforms.log_returns(values, dim=time_dim)
    rows["Signed rank"] = transforms.standardize(values, dim=time_dim)
    size = (1 + 4.6 * panel.n_series, 2 * len(rows))
    axes = axes_for(ax, len(rows), panel.n_series, size, sharex=True)
    axes = axes[: len(rows) * panel.n_series].reshape(len(rows), panel.n_series)
    times = time_axis(values[time_dim].values)
    for column, place in enumerate(np.ndindex(panel.shape)):
        chosen = dict(zip(panel.dims, place, strict=True))
        for row, shown in enumerate(rows.values()):
            axes[row, column].plot(times, shown.isel(chosen), color=BLUE, lw=0.6)
        axes[0, column].set_title(
            literal(", ".join(str(values[d].values[i]) for d, i in chosen.items()))
        )
    for one, label in zip(axes[:, 0], rows, strict=True):
        one.set_ylabel(label)
    return axes


@picture
def timeline(
    cube: xr.Dataset | xr.DataArray, *, threshold: float | None = None, ax: Any = None
) -> Any:
    """How much of the panel was extreme together, at each time.

    Parameters
    ----------
    cube
        The result of `extent` or of `episodes`, which count over a window of `duration` steps; or
        a cube that was run with "events", which counts single steps.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(3000, size=4)
    >>> ax = tp.plot.timeline(tp.extent(returns, tail="lower", duration=5))
    """
    times, counts, title = _together(cube, threshold)
    # Thin lines vanish, so of several steps that share a pixel the highest is drawn.
    step = -(-len(counts) // _MOST_BARS)
    padded = np.pad(counts, (0, -len(counts) % step)).reshape(-1, step)
    at = padded.argmax(axis=1) + step * np.arange(len(padded))
    (ax,) = axes_for(ax, 1, 1, (9, 3))[:1]
    ax.vlines(time_axis(times)[at], 0, counts[at], color=BLUE, lw=0.9)
    ax.set(ylabel="Series", ylim=(0, None))
    if times.dtype.kind == "M":
        from matplotlib import dates

        ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    if title.startswith("Share"):
        ax.yaxis.set_major_formatter(percent_tick)
    else:
        ax.yaxis.get_major_locator().set_params(integer=True)
    ax.set_title(title, fontsize=11)
    return ax


def _together(cube: xr.Dataset | xr.DataArray, threshold: float | None) -> tuple[Array, Array, str]:
    """The times, a count or a share for each, and a title."""
    title = "Share of the series beyond their level"
    if isinstance(cube, xr.DataArray):
        if cube.ndim != 1:
            raise ArgumentError(f"timeline draws one series. Select one along {cube.dims[-1]}.")
        if cube.min() < 0 or cube.max() > 1:
            raise ArgumentError("timeline draws a share of the series, such as extent gives.")
        return cube[cube.dims[0]].values, np.nan_to_num(cube.values), title
    cube = completed(cube)
    name = next((name for name in ("extent", "timeline_extent") if name in cube), None)
    if "timeline_extreme" in cube and (name is None or threshold is not None):
        level, words = choose_threshold(cube, threshold), Words.about(cube, "events")
        title = f"Series with an {words.an_extreme} on the same {words.step}"
        return cube["timeline"].values, extreme_together(cube.sel(threshold=level)), title
    if name is None:
        raise ArgumentError("timeline needs the result of 'extent', 'episodes' or 'events'.")
    words = Words.about(cube[name])
    if labels := [dim for dim in cube[name].dims if dim not in (*words.spec.by, "timeline")]:
        raise ArgumentError(f"timeline draws one series. Select one along {labels[0]}.")
    steps = words.spec.options["duration"]
    title += f" {words.within(steps if steps > 1 else 0)}".replace(" the same", " on the same")
    return cube["timeline"].values, extreme_together(cube[[name]].fillna(0), name), title


def extreme_together(at_threshold: xr.Dataset, name: str = "timeline_extreme") -> Array:
    """Groups of times may overlap, so they are not added."""
    counts = at_threshold[name]
    return np.asarray(counts.max([dim for dim in counts.dims if dim != "timeline"]).values)


@picture
def extremogram(result: xr.Dataset, *, threshold: float | None = None, ax: Any = None) -> Any:
    """The chance of an extreme at each lag after one, against independence.

    Several series are averaged. Where `result` holds `clustering`, what the tail chain implies is
    drawn too: a gap between the two says that the series is not Markov.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.extremogram(tp.extremogram(rain))
    """
    result = completed(result)
    level, dims, words = (
        choose_threshold(result, threshold),
        series_dims(result),
        Words.about(result, "extremogram", "clustering"),
    )
    names = [name for name in result.data_vars if "extremogram" in str(name)]
    if not names:
        raise ArgumentError("extremogram needs the result of extremogram or of clustering.")
    count = int(np.prod([result.sizes[dim] for dim in dims]))
    chosen = result[names].sel(threshold=level)
    present = chosen.notnull().sum(dims)
    shown = (chosen.sum(dims) / present.where(present > 0)).compute()
    (ax,) = axes_for(ax, 1, 1, (6.4, 4))[:1]
    if "extremogram" in shown:
        shown = shown.sortby("lag").sel(lag=slice(1, None))
        lags, observed, chance = (
            shown["lag"],
            shown["extremogram"],
            shown["extremogram_independent"],
        )
        limits = (shown[f"extremogram_independent_{end}"] for end in ("lower", "upper"))
        whose = ", for one series" if count > 1 else ""
        ax.fill_between(
            lags, *limits, color=LIGHT, alpha=0.6, lw=0, label=f"Range under independence{whose}"
        )
    else:
        lags, observed = shown["horizon"], shown["cluster_extremogram_observed"]
        chance = shown["cluster_extremogram_independent"][0]
    ax.vlines(lags, 0, observed, color=BLUE, lw=1)
    ax.plot(lags, observed, "o", color=BLUE, ms=4, label="Observed")
    ax.axhline(float(chance), color=GREY, ls=":", lw=1, label="Independence")
    if "cluster_extremogram" in shown and words.spec.options.get("tail", "abs") == "abs":
        implied = shown["cluster_extremogram"]
        ax.plot(
            shown["horizon"],
            implied + chance * (1 - implied),
            "--",
            color=ORANGE,
            label="Tail chain and chance",
        )
    ax.set(
        xlabel=f"{words.step.capitalize()}s after an {words.an_extreme}{literal(words.of)}",
        ylabel="Chance of another extreme",
    )
    ax.set_ylim(0, 1.35 * ax.get_ylim()[1])
    ax.xaxis.get_major_locator().set_params(integer=True)
    mean = f"mean of {count:,} series, " if count > 1 else ""
    ax.set_title(f"Extremogram: {mean}threshold {level:g}", fontsize=11)
    ax.legend(frameon=False, fontsize=9, loc="upper right")
    return ax

"""The panel's episodes: where they struck, and which series make them up."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.checks import one_of, whole_number
from .._base.errors import ArgumentError, InputError, listing
from .._base.text import stamp_text
from .._results.specs import group_dims
from .._summary.measures import completed, series_names
from .._summary.words import Words
from . import _maps
from ._help import picture
from ._style import BLUE, ORANGE, axes_for, labels, literal, percent_tick, wrapped

_OF_EPISODE = ("footprint", "footprint_recurrence", "scenario")


@picture
def footprint(
    result: xr.Dataset,
    episode: int = 0,
    *,
    variable: str = "footprint",
    n: int = 20,
    ax: Any = None,
) -> Any:
    """One episode in every series: as a map where they have places, and else as ranked bars.

    Parameters
    ----------
    result
        The result of `episodes`.
    episode
        0 for the largest.
    variable
        "footprint", "footprint_recurrence", or "scenario", which is drawn for the longest period.
    n
        The most bars to draw.

    Examples
    --------
    >>> import tailpanel as tp
    >>> heat = tp.read_panel("data/simulated-heat.csv.gz", units="degC")
    >>> ax = tp.plot.footprint(tp.episodes(heat), variable="footprint_recurrence")
    """
    result = _of_one_group(result, one_of("variable", variable, _OF_EPISODE))
    if "episode" in result.dims:
        if episode not in result.indexes["episode"]:
            raise ArgumentError(
                f"There is no episode {episode}, only {listing(result['episode'].values)}."
            )
        result = result.sel(episode=episode)
    one, words = (
        result.isel(return_period=-1, missing_dims="ignore"),
        Words.about(result, "episodes"),
    )
    values, title = one[variable].compute(), episode_title(one, words)
    if variable == "scenario":
        title += f", scaled to {one['return_period'].item():g} years"
    values = values.drop_vars(["episode", "return_period"], errors="ignore")
    is_rarity = variable == "footprint_recurrence"
    if is_rarity:
        title += ": return period"
    elif words.in_percent:
        values = values.copy(data=np.expm1(values.values)).assign_attrs(is_chance=True)
    lowest_first = words.tail == "lower" and not is_rarity
    return _drawn(
        values.assign_attrs(long_name=title), n, ax, lowest_first=lowest_first, is_log=is_rarity
    )


@picture
def contribution(result: xr.Dataset, *, n: int = 20, ax: Any = None) -> Any:
    """Each label's share of the panel's largest episodes; without labels, each series'.

    Parameters
    ----------
    result
        The result of `episodes`.
    n
        The most bars to draw. Series that have places are drawn as a map.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(3000, size=4)
    >>> ax = tp.plot.contribution(tp.episodes(returns, tail="lower"))
    """
    result = _of_one_group(result, "contribution")
    shares = result.get("pooled_contribution", result["contribution"]).compute()
    return _drawn(
        shares.assign_attrs(long_name="share of the largest episodes", is_chance=True), n, ax
    )


def episode_title(one: xr.Dataset, words: Words) -> str:
    steps = int(words.spec.options["duration"])
    if "episode_time" not in one or one["episode_time"].isnull():
        return f"total of {words.steps(steps)}"
    (last,) = one["episode_time"].expand_dims("row").to_index()
    last = f"{last:g}" if isinstance(last, float) else stamp_text(last)
    return f"the {words.steps(steps)} {'to' if steps > 1 else 'of'} {last}"


def _of_one_group(result: xr.Dataset, name: str) -> xr.Dataset:
    result = completed(result)
    if name not in result:
        raise ArgumentError(f"This plot needs a result of episodes with the variable {name}.")
    if dims := group_dims(result):
        raise ArgumentError(
            f"This plot shows one group of times. Select one along {listing(dims)}."
        )
    return result


def _drawn(
    values: xr.DataArray, n: int, ax: Any, *, lowest_first: bool = False, is_log: bool = False
) -> Any:
    from matplotlib.colors import LogNorm

    flat = values.values.ravel()
    if not np.isfinite(flat).any():
        raise InputError("No series has a value for this episode.")
    if values.size > 1 and _maps.positions(values) is not None:
        ax = _maps.map(values, ax=ax)
        colours = ax.collections[-1]
        colours.set_cmap("viridis_r" if lowest_first else "viridis")
        if is_log:
            colours.set_norm(LogNorm(1, max(10, min(np.nanmax(flat), 1_000))))
        return ax
    known = np.flatnonzero(np.isfinite(flat))
    order = known[np.argsort(flat[known] if lowest_first else -flat[known], kind="stable")]
    shown, title = order[: whole_number("n", n, 1)], values.attrs["long_name"]
    (ax,) = axes_for(ax, 1, 1, (6.4, 1.2 + 0.24 * len(shown)))[:1]
    rows = -np.arange(len(shown))
    ax.barh(rows, flat[shown], color=np.where(flat[shown] < 0, ORANGE, BLUE), log=is_log)
    ax.set_yticks(rows, labels(series_names(values, values.dims, shown), 28), fontsize=9)
    if values.attrs.get("is_chance"):
        ax.xaxis.set_major_formatter(percent_tick)
    elif values.attrs.get("units", "1") != "1":
        ax.set_xlabel(literal(values.attrs["units"]))
    title += f" ({len(shown)} of {len(known):,} series)" * (len(shown) < len(known))
    ax.set_title(wrapped(title, 44), fontsize=11)
    return ax

"""The pairs of a network, as a matrix."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.checks import one_of, whole_number
from .._base.errors import ArgumentError, InputError
from .._results.specs import group_dims, series_dims
from .._summary.leads import has_partners, squared
from .._summary.measures import choose_threshold, completed, series_names
from .._summary.words import Words
from ._help import picture
from ._style import axes_for, labels, percent_tick, wrapped

_MOST_NAMES = 40


@picture
def network(
    result: xr.Dataset,
    variable: str = "follows",
    *,
    threshold: float | None = None,
    n: int = _MOST_NAMES,
    ax: Any = None,
) -> Any:
    """A matrix of "follows", "same_step" or "lead_z": series in rows, and partners in columns.

    Those that lead most come first.

    Parameters
    ----------
    variable
        "follows", "same_step" or "lead_z".
    n
        Of more series than this, only the two ends of that order are shown.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(3000, size=4)
    >>> ax = tp.plot.network(tp.network(returns))
    """
    result = completed(result)
    one_of("variable", variable, ("follows", "same_step", "lead_z"))
    if not (has_partners(result) and "n_leads" in result) or group_dims(result):
        raise ArgumentError("This plot needs a whole result of network; of groups, select one.")
    level, dims = choose_threshold(result, threshold), series_dims(result)
    result = squared(result).sel(threshold=level)

    def rows(name: str) -> Any:
        return result[name].transpose(*dims, "partner").values.reshape(-1, result.sizes["partner"])

    z = rows("lead_z")
    known = np.flatnonzero(~np.isnan(z).all(axis=1))
    if not len(known):
        raise InputError("No pair has enough extremes at this threshold.")
    net = (result["n_leads"] - result["n_trails"]).transpose(*dims).values.ravel()
    order = known[np.lexsort((-np.nanmean(z[known], axis=1), -net[known]))]
    n = whole_number("n", n, 2)
    shown = np.delete(order, np.s_[n // 2 : n // 2 + max(0, len(order) - n)])
    values = rows(variable)[shown]
    if "partner_index" in result:
        row, place, column = np.nonzero(rows("partner_index")[shown][..., None] == shown)
        matrix = np.full((len(shown), len(shown)), np.nan)
        matrix[row, column] = values[row, place]
    else:
        matrix = values[:, shown].astype(float)
    np.fill_diagonal(matrix, np.nan)  # a series' own clustering would swamp the scale
    (ax,) = axes_for(ax, 1, 1, (7.4, 6.6))[:1]
    reach = float(np.nanmax(np.append(np.abs(matrix), 1e-6)))
    is_z = variable == "lead_z"
    drawn = ax.imshow(matrix, cmap="RdBu_r" if is_z else "viridis", vmin=-reach * is_z, vmax=reach)
    ax.set_facecolor("#E8E8E8")
    names = labels(series_names(result, dims, shown), 20)
    ticks = range(len(names) if len(names) <= _MOST_NAMES else 0)
    size = 9 if len(names) <= 20 else 7
    ax.set_yticks(ticks, names[: len(ticks)], fontsize=size)
    ax.set_xticks(ticks, names[: len(ticks)], fontsize=size, rotation=90)
    of = f" ({len(shown)} of {len(order):,})" if len(shown) < len(order) else ""
    ax.set(ylabel=f"Series, leaders first{of}", xlabel="Partner")
    ax.set_title(wrapped(_title(result, variable), 44), fontsize=11)
    bar = ax.figure.colorbar(drawn, ax=ax, fraction=0.05)
    if not is_z:
        bar.ax.yaxis.set_major_formatter(percent_tick)
    return ax


def _title(result: xr.Dataset, variable: str) -> str:
    words = Words.about(result, "network")
    when = words.later if variable == "follows" else f"the same {words.step}"
    if variable == "lead_z":
        return "z score of the series' lead over its partner"
    return f"After an {words.an_extreme} of the series, the chance of one of the partner {when}"

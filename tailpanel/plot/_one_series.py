"""What the plots of one series' amounts have in common."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, listing
from .._summary.measures import completed, series_names
from .._summary.words import Words
from ._style import BLUE, GREEN, GREY, ORANGE, PURPLE, literal

COLOURS = (BLUE, ORANGE, GREEN, PURPLE, GREY, "C8", "C9", "C5")


def of_one_series(result: xr.Dataset, name: str, dims: tuple[str, ...]) -> tuple[xr.Dataset, Words]:
    """With the dimensions `dims` alone, and the series' name as the attribute `series`."""
    result = completed(result)
    if name not in result:
        raise ArgumentError(f"This plot needs a result with the variable {name}.")
    others = [dim for dim in result[name].dims if dim not in dims]
    if many := [dim for dim in others if result.sizes[dim] > 1]:
        raise ArgumentError(f"This plot shows one series. Select one along {listing(many)}.")
    own = result.squeeze(others).expand_dims([dim for dim in dims if dim not in result.dims])
    return own.compute().assign_attrs(series=_name(own[name], dims)), Words.about(result[name])


def _name(values: xr.DataArray, dims: tuple[str, ...]) -> str:
    """By the labels that a selection has left: one that is text, or else the first two."""
    mapping = values.attrs.get("grid_mapping")
    labels = [
        k
        for k, c in values.coords.items()
        if not c.dims and k not in (*dims, mapping, "threshold", "at", "duration")
    ]
    texts = [k for k in labels if values[k].dtype.kind in "OUT"]
    named = [k for k in texts if "name" in str(k).lower()]
    chosen = tuple((named or texts)[:1] or labels[:2])
    one = values.reset_coords([k for k in labels if k not in chosen], drop=True).expand_dims(chosen)
    return series_names(one, chosen, np.zeros(1, int))[0] if chosen else ""


def band(ax: Any, result: xr.Dataset, name: str, x: Any, colour: str) -> None:
    if f"{name}_lower" in result:
        limits = (result[f"{name}_{end}"] for end in ("lower", "upper"))
        ax.fill_between(x, *limits, color=colour, alpha=0.14, lw=0)


def finished(ax: Any, own: xr.Dataset, words: Words, what: str) -> Any:
    data, series = words.spec.data, own.attrs["series"]
    ax.set_ylabel(literal(what + ("" if words.units in ("", "1") else f" ({words.units})")))
    title = dict.fromkeys(filter(None, (series, data.long_name or data.name)))
    ax.set_title(literal(": ".join(title), 70), fontsize=11)
    ax.yaxis.set_inverted(words.tail == "lower")
    ax.legend(frameon=False, fontsize=9)
    return ax


def legend_below(ax: Any) -> Any:
    """For lines that leave no corner free."""
    ax.legend(frameon=False, fontsize=9, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.14))
    return ax

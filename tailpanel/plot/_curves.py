"""The paper's figure: what follows an extreme, beside what came before it."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, InputError
from .._base.types import Array
from .._engine.spec import Spec
from .._results.pooling import pool_any
from .._results.specs import series_dims, spec_of
from .._summary.measures import best_curve, choose_threshold, completed
from .._summary.words import Words
from ._help import picture
from ._limit import mean_limit
from ._style import BLUE, GREEN, GREY, LIGHT, ORANGE, PURPLE, axes_for, literal

_CURVE_DIMS = ("increment", "threshold", "x")


@picture
def curves(
    cube: xr.Dataset, *, threshold: float | None = None, model: Any = None, ax: Any = None
) -> Any:
    """A1 with A-1, and B1 with B-1, in a panel for each tail that the data have.

    Several series are pooled. One series is drawn with its intervals and the envelope from
    `model_check`, and the result of `limit` is added, where the cube holds them.

    Parameters
    ----------
    model
        An object from `tailpanel.models`, whose limit curves are added.
    ax
        A pair of axes, or one for data with one tail. By default, those of a new figure.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation", units="mm")
    >>> ax = tp.plot.curves(tp.estimate(rain))
    """
    cube = completed(cube)
    has_curves = best_curve(cube) is not None or "limit_cdf" in cube
    if not has_curves or not {"increment", "x"} <= set(cube.dims):
        raise ArgumentError("curves needs the result of estimate, with its increment and x whole.")
    if model is not None and not hasattr(model, "cdf"):
        raise ArgumentError(f"{model!r} has no limit curve to draw; compare with model_check.")
    level = choose_threshold(cube, threshold) if best_curve(cube) else None
    shown, words = curves_to_draw(cube, level), Words.about(cube, "estimate", "limit")
    sides = tails_of(shown)
    if not sides:
        raise InputError("There is no curve to draw at this threshold; `status` says why.")
    axes = axes_for(ax, 1, len(sides), (5.4 * len(sides) + 0.4, 4.2), sharey=True)[: len(sides)]
    for side, one in zip(sides, axes, strict=True):
        _draw_side(one, shown, side, words, model)
        name = "pooled" if "pooled_over" in shown.attrs else _name(shown)
        extremes = shown.get("n_upper" if side == "A" else "n_lower")
        details = [
            name,
            "" if extremes is None else f"{int(extremes):,} extremes",
            "in the limit" if level is None else f"threshold {level:g}",
        ]
        one.set_title(
            f"Around {literal(words.extreme(side), 44)}\n{', '.join(filter(None, details))}",
            fontsize=11,
        )
    axes[0].set_ylabel("Share of extremes with a ratio of at most x")
    return axes


def curves_to_draw(cube: xr.Dataset, level: float | None) -> xr.Dataset:
    """One set of curves, in memory."""
    dims = series_dims(cube)
    many = math.prod(cube.sizes[dim] for dim in dims) > 1
    shown = xr.Dataset(attrs={"pooled_over": ""} if many or "pooled_over" in cube.attrs else {})
    if level is not None:
        at = cube.sel(threshold=[level])
        curves = [name for name, v in at.data_vars.items() if set(v.dims) <= {*dims, *_CURVE_DIMS}]
        shown = (pool_any(at) if many else at[curves].squeeze(dims)).isel(threshold=0).compute()
        if many and "pooled_lower" in at and set(at["pooled_lower"].dims) == set(_CURVE_DIMS):
            stored = at[["pooled_cdf", "pooled_lower", "pooled_upper", "pooled_series"]].isel(
                threshold=0
            )
            if (stored["pooled_series"] == shown["n_series"]).all():  # else this is a selection
                shown = shown.assign(
                    {f"cdf_{k}": stored[f"pooled_{k}"] for k in ("lower", "upper")}
                )
    if "limit_cdf" in cube:
        shown = shown.assign(mean_limit(cube).data_vars)
    return shown.sortby("x").compute()


def tails_of(shown: xr.Dataset) -> list[str]:
    curve = shown[best_curve(shown) or "limit_cdf"]
    return [side for side in "AB" if curve.sel(increment=f"{side}1").notnull().any()]


def _name(shown: xr.Dataset) -> str:
    labels = {k: v.item() for k, v in shown.coords.items() if not v.dims and k != "threshold"}
    texts = [label for label in labels.values() if isinstance(label, str)]
    numbers = [f"{k} {v:.6g}" for k, v in labels.items() if isinstance(v, int | float)]
    return literal(", ".join(texts or numbers), 40)


def _model_limit(model: Any, x: Array, increment: str, spec: Spec) -> Array:
    margins, lag = spec.options.get("margins", "rank"), spec.options.get("lag", 1)
    if lag == 1:
        limit = np.asarray(model.cdf(x, increment=increment, margins=margins))
    else:
        from ..models._tail_chain import TailChain

        limit = TailChain.from_model(model)._cdf_at_lag(x, increment, lag, margins)
    return np.where(x < 0, 0, limit) if spec.side != "both" else limit


def _draw_limit(ax: Any, data: xr.Dataset, line: str, drawn_in: str | None) -> None:
    """`drawn_in` is its colour, if it is the main curve and so is there already."""
    increment = data["increment"].item()
    if drawn_in is None:
        ax.plot(data["x"], data["limit_cdf"], line, color=PURPLE, label=f"Limit ({increment})")
    if "limit_lower" in data:
        ends = (data["limit_lower"], data["limit_upper"])
        ax.fill_between(data["x"], *ends, color=drawn_in or PURPLE, alpha=0.16, lw=0)
    if data.get("limit_moving", 0) > 0.5 and "-" not in increment:
        ax.plot([], [], " ", label="The limit is not within reach")


def _draw_side(ax: Any, shown: xr.Dataset, side: str, words: Words, model: Any) -> None:
    x, name = shown["x"].values, best_curve(shown) or "limit_cdf"
    after, before = (shown.sel(increment=side + step) for step in ("1", "-1"))
    if "model_lower" in shown:
        limits = (after["model_lower"], after["model_upper"])
        ax.fill_between(
            x,
            *limits,
            color=LIGHT,
            alpha=0.7,
            lw=0,
            label=f"Range under {Words.about(shown, 'independence').benchmark}",
        )
    for data, colour, line, when in (
        (after, BLUE, "-", words.later),
        (before, ORANGE, "--", words.earlier),
    ):
        increment = data["increment"].item()
        ax.plot(x, data[name], line, color=colour, label=f"{when.capitalize()} ({increment})")
        if "limit_cdf" in data:
            _draw_limit(ax, data, line, colour if name == "limit_cdf" else None)
        if "cdf_lower" in data:
            ax.fill_between(x, data["cdf_lower"], data["cdf_upper"], color=colour, alpha=0.16, lw=0)
        elif "forward_se" in data and "forward" in data:
            low, high = (data["forward"] + sign * 1.96 * data["forward_se"] for sign in (-1, 1))
            ax.fill_between(x, low, high, color=colour, alpha=0.16, lw=0)
        if model is not None:
            limit = _model_limit(model, x, increment, words.spec)
            ax.plot(x, limit, line, color=GREEN, lw=1, label=f"Model ({increment})")
    if {"cdf_lower", "forward_se", "limit_lower"} & set(shown.data_vars):
        asked = [
            spec_of(shown[name]).options for name in ("cdf_lower", "limit_lower") if name in shown
        ]
        shares = " and ".join(dict.fromkeys(f"{100 * own['confidence']:g}%" for own in asked))
        label = f"{shares} intervals" if "forward_se" not in shown else "Forward ± 1.96 SE"
        ax.fill_between([], [], [], color=BLUE, alpha=0.16, lw=0, label=label)
    # Data with one tail have nothing to show below zero.
    left = x.min() if np.nanmax(np.append(shown[name].values[:, x < 0], 0)) > 0 else max(x.min(), 0)
    if left < 0 < x.max():
        ax.axvline(0, color=LIGHT, lw=0.6, zorder=0)
        for at, sign, align in ((0.01, -1, "left"), (0.99, 1, "right")):
            text = f"neighbour is a {words.neighbour(side, sign)}"
            ax.text(
                at,
                0.5,
                text,
                transform=ax.transAxes,
                ha=align,
                color=GREY,
                fontsize=9,
                style="italic",
            )
    ax.set(xlabel=words.ratio, ylim=(-0.02, 1.02), xlim=(left, x.max()) if left < x.max() else None)
    ax.legend(loc="lower right", frameon=False, fontsize=9)

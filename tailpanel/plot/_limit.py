"""The limit curve, and how it was extrapolated."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .._base.checks import one_of
from .._base.errors import ArgumentError, InputError
from .._base.terms import INCREMENTS, LIMIT_FLAGS
from .._results.specs import series_dims
from ._style import BLUE, GREEN, ORANGE, PURPLE, axes_for, percent_tick


def mean_limit(cube: xr.Dataset) -> xr.Dataset:
    """Over the series that have one. Only a single series keeps its interval."""
    dims = series_dims(cube)
    values = cube[[name for name in cube.data_vars if str(name).startswith("limit_")]]
    if "limit_status" in values:
        moving = values["limit_status"].fillna(0).astype(int) & LIMIT_FLAGS["out_of_reach"]
        values = values.drop_vars("limit_status").assign(limit_moving=1.0 * (moving > 0))
    if math.prod(cube.sizes[dim] for dim in dims) > 1:
        values = values.drop_vars(["limit_lower", "limit_upper"], errors="ignore")
    present = values.notnull().sum(dims)
    mean = (values.sum(dims) / present.where(present > 0)).compute()
    return mean.assign({name: mean[name].assign_attrs(values[name].attrs) for name in values})


def limit_lines(cube: xr.Dataset, increment: str, ax: Any) -> Any:
    if not {"limit_path", "limit_line"} <= set(cube.data_vars):
        raise ArgumentError("This plot needs the result of tailpanel.limit.")
    shown = mean_limit(cube).sel(increment=one_of("increment", increment, INCREMENTS))
    if shown["limit_line"].isnull().all():
        raise InputError(f"There is no limit of {increment} to draw; `limit_status` says why.")
    (ax,) = axes_for(ax, 1, 1, (6.4, 4.2))[:1]
    fractions = shown["fraction"].values
    ends = np.array([0, fractions.max()])
    for x, colour in zip(shown["path_x"].values, (GREEN, PURPLE, BLUE, ORANGE), strict=False):
        path, (intercept, slope) = (
            shown[k].sel(path_x=x).values for k in ("limit_path", "limit_line")
        )
        if np.nanmax(path) > 0:  # data with one tail have nothing below zero
            ax.plot(fractions, path, "o", color=colour, ms=4, label=f"x = {x:g}")
            ax.plot(ends, intercept + slope * ends, "-", color=colour, lw=1)
            ax.plot(0, intercept, "D", color=colour, clip_on=False, zorder=3)
    ax.set(xlabel="Share of the values that count as extreme", xlim=(0, None))
    ax.set_ylabel("Share of extremes with a ratio of at most x")
    ax.xaxis.set_major_formatter(percent_tick)
    doubt = "; not within reach" if shown.get("limit_moving", 0) > 0.5 else ""
    ax.set_title(f"{increment} over the thresholds, and its limit at 0{doubt}", fontsize=11)
    ax.legend(frameon=False, fontsize=9)
    return ax

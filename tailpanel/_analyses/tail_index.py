"""`tail_index`: how heavy the tails are."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .._base.checks import DEFAULT_THRESHOLDS, TAIL_INDEX_METHODS, one_of
from .._engine.lifting import Analysis, lift, resolve_thresholds
from .._engine.panel import Data, Panel
from .._kernels import tail_index as kernels
from .._kernels.batches import Thresholds


def tail_index(
    data: Data,
    *,
    dim: Hashable | None = None,
    threshold: ArrayLike = DEFAULT_THRESHOLDS,
    threshold_kind: str = "quantile",
    method: str = "hill",
    min_extremes: int = 5,
    by: Any = None,
) -> xr.Dataset:
    """Estimate alpha, where P(|X| > u) falls like u^-alpha.

    `method` is "hill", "moment" (Dekkers, Einmahl and de Haan, 1989) or "gpd" (the generalised
    Pareto likelihood). Gives `tail_index`, which `estimate` takes as `alpha`, and its inverse
    `extreme_value_index`. The last two methods can find a light tail, with an index of 0 or
    less; `tail_index` is then NaN.

    >>> import numpy as np, tailpanel as tp
    >>> pareto = 1 + np.random.default_rng(0).pareto(3, 100_000)
    >>> round(tp.tail_index(pareto, threshold=0.9).tail_index.item())
    3
    """
    panel = Panel(data, dim, by=by)
    thresholds = resolve_thresholds(threshold, threshold_kind, min_extremes)
    return lift(panel, tail_index_analysis(panel, thresholds, method=method))


def tail_index_analysis(panel: Panel, thresholds: Thresholds, *, method: str) -> Analysis:
    method = one_of("method", method, TAIL_INDEX_METHODS)
    return Analysis(
        partial(kernels.tail_index, thresholds=thresholds, method=method),
        ("tail_index", "extreme_value_index"),
        thresholds,
        attrs={"tail_index_method": method},
    )

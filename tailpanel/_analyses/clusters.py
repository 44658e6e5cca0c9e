"""How extremes cluster in time: the extremogram, the extremal index, and the tail chain's view."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import DEFAULT_THRESHOLDS, MAX_LAG, TAILS
from .._engine.lifting import Analysis, lift, resolve_thresholds
from .._engine.panel import Data, Panel
from .._kernels import chain, spells
from .._kernels.batches import Thresholds
from .variables import CLUSTER_VARIABLES, VARIABLES, coordinate


def extremogram(
    data: Data,
    *,
    lags: ArrayLike = 20,
    dim: Hashable | None = None,
    threshold: ArrayLike = DEFAULT_THRESHOLDS,
    threshold_kind: str = "quantile",
    tail: str = "abs",
    min_extremes: int = 5,
    max_gap: Any = "auto",
    by: Any = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Among the extremes that have a value h steps later, the share whose later value is extreme.

    See Davis and Mikosch (2009). `lags` is a list, or a number h for 0 to h. `tail` is "abs",
    "upper" or "lower", and the threshold applies to |X|, X or -X. Beside `extremogram` stand its
    value and its pointwise binomial band under independence.

    >>> import tailpanel as tp
    >>> spells = [9, 8, 1, 1, 1, 1, 1, 1] * 10
    >>> tp.extremogram(spells, lags=2, threshold=0.7).extremogram.values
    array([[1. , 0.5, 0. ]])
    """
    panel = Panel(data, dim, max_gap, by)
    thresholds = resolve_thresholds(threshold, threshold_kind, min_extremes)
    return lift(
        panel, extremogram_analysis(panel, thresholds, lags=lags, tail=tail, confidence=confidence)
    )


def extremogram_analysis(
    panel: Panel, thresholds: Thresholds, *, lags: Any, tail: str, confidence: float
) -> Analysis:
    lags = checks.lag_list(lags)
    tail = checks.one_of("tail", tail, TAILS)
    confidence = checks.number_in("confidence", confidence, 0, 1)
    return Analysis(
        partial(
            spells.extremogram, thresholds=thresholds, tail=tail, lags=lags, confidence=confidence
        ),
        tuple(name for name in VARIABLES if name.startswith("extremogram")),
        thresholds,
        coordinate("lag", lags),
        {"extremogram_tail": tail, "confidence": confidence},
    )


def extremal_index(
    data: Data,
    *,
    dim: Hashable | None = None,
    threshold: ArrayLike = DEFAULT_THRESHOLDS,
    threshold_kind: str = "quantile",
    tail: str = "abs",
    method: str = "intervals",
    run_length: int = 1,
    min_extremes: int = 5,
    max_gap: Any = "auto",
    by: Any = None,
    seed: int = 0,
) -> xr.Dataset:
    """The extremal index: 1 / the mean number of extremes in a cluster.

    `method` is "intervals" (Ferro and Segers, 2003); "runs", where `run_length` quiet steps end
    a cluster; "kgaps" (Suveges and Davison, 2010), where `run_length` is K, and which gives
    `extremal_index_se` too; or "tail_chain", E[(1 - max |Theta_t|)+] for the fitted chain.
    `extremal_index_independent` is what the method gives for independent data at the same
    threshold, which may be well below 1. No waiting time spans a gap.

    >>> import tailpanel as tp
    >>> spells = [9, 8, 1, 1, 1, 1, 1, 1] * 10
    >>> tp.extremal_index(spells, threshold=0.7, method="runs").extremal_index.item()
    0.5
    """
    panel = Panel(data, dim, max_gap, by)
    thresholds = resolve_thresholds(threshold, threshold_kind, min_extremes)
    analysis = extremal_index_analysis(
        panel, thresholds, tail=tail, method=method, run_length=run_length, seed=seed
    )
    return lift(panel, analysis)


def extremal_index_analysis(
    panel: Panel, thresholds: Thresholds, *, tail: str, method: str, run_length: int, seed: int
) -> Analysis:
    tail = checks.one_of("tail", tail, TAILS)
    method = checks.one_of("method", method, checks.EXTREMAL_INDEX_METHODS)
    run_length = checks.whole_number("run_length", run_length, 1, MAX_LAG)
    attrs: dict[str, Any] = {"extremal_index_tail": tail, "extremal_index_method": method}
    if method == "tail_chain":
        attrs["seed"] = seed = checks.seed_value(seed)
        kernel = partial(chain.chain_extremal_index, seed=seed)
    else:
        attrs |= {} if method == "intervals" else {"run_length": run_length}
        kernel = partial(spells.classical_extremal_index, method=method, run_length=run_length)
    names = ("extremal_index", "extremal_index_independent", "extremal_index_threshold")
    return Analysis(
        partial(kernel, thresholds=thresholds, tail=tail),
        names + (("extremal_index_se",) if method == "kgaps" else ()),
        thresholds,
        attrs=attrs,
    )


def clustering(
    data: Data,
    *,
    dim: Hashable | None = None,
    threshold: ArrayLike = DEFAULT_THRESHOLDS,
    threshold_kind: str = "quantile",
    horizon: int = 20,
    run_length: int = 1,
    min_extremes: int = 5,
    max_gap: Any = "auto",
    by: Any = None,
    seed: int = 0,
) -> xr.Dataset:
    """How long spells of extremes last, and how likely another is soon, from the tail chain.

    Gives `mean_cluster_size`, `cluster_size_probability`, `follow_probability` (of another
    upper or lower extreme within 1 to `horizon` steps of an upper or a lower one) and
    `cluster_extremogram`. Each has three companions. `_observed` is counted in the data, where
    `run_length` quiet steps end a cluster; compare it with `_independent`. The chain finds some
    clustering even in independent data, so compare its values with `_independent_chain`.

    `not_markov` is 1 where the observed extremogram, summed over 20 lags, is more than 1.5 times
    what the chain and chance explain (`markov_ratio`). There the chain understates the clustering.

    >>> import tailpanel as tp
    >>> garch = tp.models.Garch(0.1, 0.14, 0.84).simulate(20_000)
    >>> tp.clustering(garch, threshold=0.99).not_markov.item()
    1
    """
    panel = Panel(data, dim, max_gap, by)
    thresholds = resolve_thresholds(threshold, threshold_kind, min_extremes)
    analysis = clustering_analysis(
        panel, thresholds, horizon=horizon, run_length=run_length, seed=seed
    )
    return lift(panel, analysis)


def clustering_analysis(
    panel: Panel, thresholds: Thresholds, *, horizon: int, run_length: int, seed: int
) -> Analysis:
    settings: dict[str, Any] = {
        "horizon": checks.whole_number("horizon", horizon, 1, MAX_LAG),
        "run_length": checks.whole_number("run_length", run_length, 1, MAX_LAG),
        "seed": checks.seed_value(seed),
    }
    return Analysis(
        partial(chain.clustering, thresholds=thresholds, **settings),
        (*CLUSTER_VARIABLES, "markov_ratio", "not_markov"),
        thresholds,
        coordinate("horizon", np.arange(1, settings["horizon"] + 1))
        | coordinate("cluster_size", np.arange(1, chain.CLUSTER_SIZES + 1))
        | coordinate("from_tail", TAILS[1:])
        | coordinate("to_tail", TAILS[1:]),
        settings,
    )

"""`extremal_index`: how strongly extremes cluster."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError
from .._base.options import SEED, choice, declare, whole
from .._base.terms import EXTREMAL_INDEX_METHODS, MAX_LAG, TAILS
from .._engine.borrowing import Borrowing
from .._engine.declaration import Analysis, Noise, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._kernels.core.batches import Thresholds


_ALWAYS = {
    "extremal_index": Variable(
        "extremal index, 1 / mean cluster size", noise=Noise(0, 1, harm=-1, is_count=True)
    ),
    "extremal_index_independent": Variable(
        "what the extremal index estimates under independence", detail=True
    ),
    "extremal_index_threshold": Variable(
        "threshold of the extremal index", units=None, detail=True, is_threshold=True
    ),
}
_BY_METHOD = {
    "kgaps": {"extremal_index_se": Variable("standard error of the extremal index")},
    "tail_chain": {
        "extremal_index_not_markov": Variable(
            "1 where extremes cluster longer than the tail chain implies, so its index is too high",
            dtype="uint8",
        )
    },
}


@dataclass(frozen=True, kw_only=True)
class Options(Borrowing):
    tail: str = declare("abs", choice(TAILS), "The extremes of |X|, X or -X.")
    method: str = declare("intervals", choice(EXTREMAL_INDEX_METHODS), "")
    run_length: int = declare(1, whole(1, MAX_LAG), "Quiet steps that end a cluster.")
    seed: int = declare(0, SEED, "Of the tail chain's paths.")


def extremal_index(
    data: Data,
    *,
    dim: Hashable | None = Shared.dim,
    threshold: ArrayLike = Shared.threshold,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    tail: str = Options.tail,
    method: str = Options.method,
    run_length: int = Options.run_length,
    min_extremes: int = Shared.min_extremes,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
    seed: int = Options.seed,
    interval: str | bool | None = Options.interval,
    confidence: float = Options.confidence,
    pool: Any = Options.pool,
    weights: Any = Options.weights,
    shrink: bool = Options.shrink,
) -> xr.Dataset:
    """The extremal index: 1 / the mean number of extremes in a cluster.

    It is 1 where extremes come alone, and 0.5 where they come in pairs. Compare it with
    `extremal_index_independent`, which is what the method gives for independent data at the same
    threshold, and may be well below 1. Waits are counted in valid values.

    Parameters
    ----------
    threshold
        What counts as extreme: one value or several, by default quantiles. It may also be a
        labelled array of levels over the series, `dayofyear` or time. Data that are True or False
        are taken as the breaches themselves.
    tail
        "abs" takes the largest sizes, "upper" the highs and "lower" the lows.
    method
        "intervals" (Ferro and Segers, 2003) uses the waits between extremes, and "runs" counts
        clusters. "kgaps" (Suveges and Davison, 2010) takes `run_length` as its K, and gives a
        standard error. "tail_chain" is E[(1 - max |Theta_t|)+] for the fitted chain, with the flag
        that `clustering` describes.

    Examples
    --------
    >>> import tailpanel as tp
    >>> spells = [9, 8, 1, 1, 1, 1, 1, 1] * 10
    >>> tp.extremal_index(spells, threshold=0.7, method="runs").extremal_index.item()
    0.5
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._kernels.clusters import chain, spells

    method, run_length = options.method, options.run_length
    attrs: dict[str, Any] = {"tail": options.tail, "method": method}
    if method == "tail_chain":
        if thresholds.varies:
            raise ArgumentError("A threshold that varies goes with no tail chain.")
        attrs["seed"] = options.seed
        kernel = partial(chain.chain_extremal_index, seed=options.seed)
    else:
        attrs |= {} if method == "intervals" else {"run_length": run_length}
        kernel = partial(spells.classical_extremal_index, method=method, run_length=run_length)
    names = (*_ALWAYS, *_BY_METHOD.get(method, ()))
    return Step(partial(kernel, thresholds=thresholds, tail=options.tail), names, options=attrs)


ANALYSIS = Analysis(
    "extremal_index",
    "How strongly do extremes cluster?",
    Options,
    _ALWAYS | {name: v for own in _BY_METHOD.values() for name, v in own.items()},
    _build,
    varying="breaches",
    root_attrs=("extremal_index_tail", "extremal_index_method", "seed", "run_length"),
)
document(extremal_index, ANALYSIS)

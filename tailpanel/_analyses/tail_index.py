"""`tail_index`: how heavy the tails are."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.options import choice, declare
from .._base.terms import TAIL_INDEX_METHODS, TAILS
from .._engine.borrowing import Borrowing
from .._engine.declaration import Analysis, Noise, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._kernels.core.batches import Thresholds


@dataclass(frozen=True, kw_only=True)
class Options(Borrowing):
    method: str = declare("hill", choice(TAIL_INDEX_METHODS), "")
    # It came after the other analyses' tails, and must not change what a run gave with those.
    tail: str | None = declare(
        None,
        choice(TAILS),
        "Of |X|, X or -X. Beside other analyses, use --set.",
        "abs",
        defers=True,
    )


def tail_index(
    data: Data,
    *,
    dim: Hashable | None = Shared.dim,
    threshold: ArrayLike = Shared.threshold,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    method: str = Options.method,
    tail: str | None = Options.tail,
    min_extremes: int = Shared.min_extremes,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
    interval: str | bool | None = Options.interval,
    confidence: float = Options.confidence,
    pool: Any = Options.pool,
    weights: Any = Options.weights,
    shrink: bool = Options.shrink,
) -> xr.Dataset:
    """Estimate alpha, where P(|X| > u) falls like u^-alpha.

    A smaller alpha is a heavier tail. `estimate` takes the result as its `alpha`.

    Parameters
    ----------
    method
        "hill", "moment" (Dekkers, Einmahl and de Haan, 1989) or "gpd" (the generalised Pareto
        likelihood). The last two can find a light tail, whose `extreme_value_index` is 0 or less;
        `tail_index` is then NaN.
    tail
        "upper" for the gains or highs alone, and "lower" for the losses, each measured from 0. By
        default it is that of their sizes together.

    Examples
    --------
    >>> import numpy as np, tailpanel as tp
    >>> pareto = 1 + np.random.default_rng(0).pareto(3, 100_000)
    >>> round(tp.tail_index(pareto, threshold=0.9).tail_index.item())
    3
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._kernels.core import tail_index as kernels

    kernel = partial(
        kernels.tail_index, thresholds=thresholds, method=options.method, tail=options.tail or "abs"
    )
    return Step(kernel)


ANALYSIS = Analysis(
    "tail_index",
    "How heavy is the tail?",
    Options,
    {
        "tail_index": Variable(
            "tail index alpha, where the tail is heavy", noise=Noise(0, harm=-1)
        ),
        "extreme_value_index": Variable(
            "extreme value index, 1 / alpha for a heavy tail", detail=True, noise=Noise(harm=1)
        ),
    },
    _build,
    varying="sizes",
    root_attrs=("tail_index_method",),
)
document(tail_index, ANALYSIS)

"""`extremogram`: how likely an extreme is some steps after one."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base import spelling
from .._base.options import SHARE, Kind, choice, declare
from .._base.terms import TAILS
from .._engine.borrowing import Borrowing
from .._engine.declaration import Analysis, Column, Noise, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._cells import cell_columns
from ._driver import Driven

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds


_BY_LAG = ("threshold", "lag")


@dataclass(frozen=True, kw_only=True)
class Options(Driven, Borrowing):
    lags: ArrayLike = declare(20, Kind("H", spelling.lags, is_list=True), "A list, or 0 to H.")
    tail: str = declare("abs", choice(TAILS), "The extremes of |X|, X or -X.")
    confidence: float = declare(0.95, SHARE, "Of intervals, and of the band under independence.")


def extremogram(
    data: Data,
    *,
    lags: ArrayLike = Options.lags,
    dim: Hashable | None = Shared.dim,
    threshold: ArrayLike = Shared.threshold,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    tail: str = Options.tail,
    min_extremes: int = Shared.min_extremes,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
    confidence: float = Options.confidence,
    given: Data | Hashable | None = Options.given,
    interval: str | bool | None = Options.interval,
    pool: Any = Options.pool,
    weights: Any = Options.weights,
    shrink: bool = Options.shrink,
) -> xr.Dataset:
    """Among the extremes that have a value h steps later, the share whose later value is extreme.

    See Davis and Mikosch (2009). Beside it stand its value under independence, and a pointwise
    binomial band about that.

    Parameters
    ----------
    lags
        A list of lags, or a number h for all from 0 to h.
    threshold
        What counts as extreme: one value or several, by default quantiles. It may also be a
        labelled array of levels over the series, `dayofyear` or time. Data that are True or False
        are taken as the breaches themselves.
    tail
        "abs" takes the largest sizes, "upper" the highs and "lower" the lows.

    Examples
    --------
    >>> import tailpanel as tp
    >>> spells = [9, 8, 1, 1, 1, 1, 1, 1] * 10
    >>> tp.extremogram(spells, lags=2, threshold=0.7).extremogram.values
    array([[1. , 0.5, 0. ]])
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._base.vectors import lag_list
    from .._engine.spec import listed
    from .._kernels.clusters import spells

    lags, tail, confidence = lag_list(options.lags), options.tail, options.confidence
    inputs, driver = options.driver()
    return Step(
        partial(
            spells.extremogram, thresholds=thresholds, tail=tail, lags=lags, confidence=confidence
        ),
        coords={"lag": lags},
        options={"tail": tail, "confidence": confidence, "lags": listed(lags)},
        driver=driver,
        inputs=inputs,
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "extremogram" in cube and "lag" in cube.dims and cube["lag"].max() > 0:
        lag = int(cube["lag"].where(cube["lag"] > 0).min())
        meaning = f"chance of an {{extreme}} at lag {lag} after one{{of}}"
        names = [f"extremogram{end}" for end in ("", "_lower", "_upper", "_shrunk")]
        yield from cell_columns(
            ANALYSIS, cube, names, {"lag": lag}, {"extremogram": meaning}, are_chances=True
        )


ANALYSIS = Analysis(
    "extremogram",
    "How likely is an extreme some steps after one?",
    Options,
    {
        "extremogram": Variable(
            "chance of an extreme a given lag after an extreme",
            _BY_LAG,
            noise=Noise(0, 1, is_share=True, harm=1, is_count=True),
        ),
        "extremogram_independent": Variable(
            "extremogram under independence, at any lag above 0", detail=True
        ),
        "extremogram_independent_lower": Variable(
            "lower limit of the extremogram under independence", _BY_LAG
        ),
        "extremogram_independent_upper": Variable(
            "upper limit of the extremogram under independence", _BY_LAG
        ),
        "extremogram_threshold": Variable(
            "threshold of the extremogram",
            units=None,
            detail=True,
            of_driver=True,
            is_threshold=True,
        ),
    },
    _build,
    {"lag": "steps after the extreme"},
    _columns,
    varying="breaches",
    root_attrs=("extremogram_tail", "confidence", "extremogram_given"),
)
document(extremogram, ANALYSIS)

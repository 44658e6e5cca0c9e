"""`return_levels`: how large an extreme comes once in so many years."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError
from .._base.options import NUMBERS, choice, declare
from .._base.terms import RETURN_FLAGS, TAILS, default_tail
from .._engine.borrowing import Borrowing
from .._engine.declaration import SHRUNK, Analysis, Column, Noise, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._today import nearest

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_FIT, _GRID = ("duration",), ("duration", "return_period")
_LONGEST = 10_000
_ALWAYS = {
    "return_level": Variable(
        "level that separate events pass once in the period",
        _GRID,
        units=None,
        noise=Noise(gets=("limits", "pool", "reliability")),
    ),
    "return_passed": Variable("number of separate events on record beyond it", _GRID, "int32"),
    "return_status": Variable(
        "why the level is missing, or may mislead", _GRID, "uint8", flags=RETURN_FLAGS
    ),
    "return_shape": Variable("shape of the peaks' law", _FIT, noise=Noise(gets=SHRUNK)),
    "return_scale": Variable("scale of the peaks' law", _FIT, units=None),
    "return_threshold": Variable("level beyond which peaks are fitted", _FIT, units=None),
    "return_rate": Variable("number of events beyond that threshold in a year", _FIT),
    "return_years": Variable("length of the record", _FIT, units="years"),
    "return_peak": Variable("the largest separate events", (*_FIT, "return_rank"), units=None),
}
_SHRUNK = {"return_level_shrunk": Variable("that level, with the shrunk shape", _GRID, units=None)}


@dataclass(frozen=True, kw_only=True)
class Options(Borrowing):
    tail: str | None = declare(None, choice(TAILS[1:]), "Highs or lows.", "upper, or the side")
    periods: ArrayLike = declare((2, 10, 50, 100), NUMBERS, "Return periods, in years.")
    duration: ArrayLike = declare(1, NUMBERS, "Levels of the total over so many steps.")


def return_levels(
    data: Data,
    *,
    periods: ArrayLike = Options.periods,
    duration: ArrayLike = Options.duration,
    tail: str | None = Options.tail,
    interval: str | bool | None = Options.interval,
    confidence: float = Options.confidence,
    pool: Any = Options.pool,
    weights: Any = Options.weights,
    shrink: bool = Options.shrink,
    side: str = Shared.side,
    dim: Hashable | None = Shared.dim,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
) -> xr.Dataset:
    """The level that separate events pass once in so many years, on average.

    The chance of passing it in one year is 1 - exp(-1 / period). `return_passed` counts the events
    on record beyond each level, and `return_status` flags a level that this count contradicts, or
    whose period is over three times the record.

    Parameters
    ----------
    periods
        The return periods, in years.
    duration
        The numbers of steps over which values are added up, such as 5 for five-day totals.
    shrink
        True adds `return_level_shrunk`, which borrows the shape of the tail from the pool, and
        `return_level_reliability`, the share of the spread over the series that is real.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation")
    >>> found = tp.return_levels(rain, periods=1)
    >>> round(found.return_level.item()), found.return_passed.item()
    (44, 5)
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np

    from .._base.vectors import finite_vector, step_list
    from .._kernels.amounts import return_levels as kernels

    periods = np.unique(finite_vector("periods", options.periods, 1_000))
    if periods[0] <= 0:
        raise ArgumentError("periods must be positive numbers of years.")
    durations, tail = (
        step_list("duration", options.duration, 1, _LONGEST),
        options.tail or default_tail(thresholds.side),
    )
    per_year = replace(thresholds, kind="return_period").per_year  # it refuses years without dates
    own: dict[str, Any] = {"periods": periods, "sign": -1 if tail == "lower" else 1}
    fit = (
        f"return_{name}"
        for name in ("level", "threshold", "rate", "shape", "scale", "shape_shrunk")
    )
    last = Stage(partial(kernels.shrunk_levels, **own), (*_SHRUNK,), ("values", *fit))
    ranks = np.arange(1, kernels.N_SHOWN + 1)
    return Step(
        partial(kernels.return_levels, durations=durations, per_year=per_year, **own),
        (*_ALWAYS, *(_SHRUNK if options.shrink else ())),
        {"duration": durations, "return_period": periods, "return_rank": ranks},
        {"tail": tail, "periods": periods.tolist()},
        last=(last,) if options.shrink else (),
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "return_level" not in cube or not set(_GRID) <= set(cube.dims):
        return
    periods, shortest = cube["return_period"].values, cube["duration"].values.min()
    main = nearest(cube, return_period=10)["return_period"]
    ends = ("level", "level_lower", "level_upper", "level_shrunk", "passed", "status")
    for duration in cube["duration"].values[:4]:
        for years in periods if len(periods) <= 8 else [main]:
            what = f"total of {duration} {{step}}s" if duration > 1 else "level"
            meaning = f"the {what} that is passed once in {years:g} years"
            for name in (f"return_{end}" for end in ends if f"return_{end}" in cube):
                yield Column(
                    f"{name}_{duration}_{years:g}",
                    cube[name].sel(duration=duration, return_period=years, drop=True),
                    meaning if name == "return_level" else ANALYSIS.variables[name].long_name,
                    is_chance=False,
                    detail=(duration, years) != (shortest, main),
                )


ANALYSIS = Analysis(
    "return_levels",
    "How large an extreme comes once in so many years?",
    Options,
    _ALWAYS | _SHRUNK,
    _build,
    {
        "duration": "steps in a total",
        "return_period": "mean time between events, in years",
        "return_rank": "1 for the largest event",
    },
    _columns,
)
document(return_levels, ANALYSIS)

"""`return_levels`: how large an extreme comes once in so many years."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError
from .._base.options import NUMBERS, declare
from .._base.terms import RETURN_FLAGS, RETURN_METHODS
from .._engine.declaration import SHRUNK, Analysis, Column, Noise, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._fitting import Fitting, units_of_totals
from ._today import nearest

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_FIT, _GRID = ("duration",), ("duration", "return_period")
_AMOUNT = partial(Variable, units=None, is_total=True)
_ALWAYS = {
    "return_level": _AMOUNT(
        "level that separate events pass once in the period",
        _GRID,
        noise=Noise(gets=("pool", "reliability")),
        flagged_by="return_status",
    ),
    "return_passed": Variable("number of separate events on record beyond it", _GRID, "int32"),
    "return_status": Variable(
        "why the level is missing, or may mislead", _GRID, "uint8", flags=RETURN_FLAGS
    ),
    "return_method": Variable("what the law was fitted to", _FIT, "uint8", flags=RETURN_METHODS),
    "return_shape": Variable("shape of the law", _FIT, noise=Noise(gets=(*SHRUNK, "variance"))),
    "return_scale": _AMOUNT("scale of the law", _FIT),
    "return_threshold": _AMOUNT("level beyond which peaks are fitted, or the GEV's location", _FIT),
    "return_rate": Variable("number of events beyond that threshold in a year", _FIT),
    "return_log_scale": Variable(
        "1 where the law is that of the logarithms of lows", _FIT, "uint8"
    ),
    "return_dry_share": Variable("share of the years whose low is 0", _FIT),
    "return_year_start": Variable("month in which the years of annual maxima start", _FIT, "uint8"),
    "return_years": Variable("length of the record", _FIT, units="years"),
    "return_peak": _AMOUNT("the largest separate events", (*_FIT, "return_rank")),
    "return_peak_time": Variable("time of their last step", (*_FIT, "return_rank")),
}


def _with_limits(name: str, words: str) -> dict[str, Variable]:
    return {
        f"{name}_{end}": _AMOUNT(f"{end} confidence limit of {words}", _GRID)
        for end in ("lower", "upper")
    }


_LIMITS = _with_limits("return_level", "the return level")
_SHRUNK = {
    "return_level_shrunk": _AMOUNT(
        "that level, with the shrunk shape", _GRID, flagged_by="return_status"
    )
}
_SHRUNK_LIMITS = _with_limits("return_level_shrunk", "the shrunk return level")


@dataclass(frozen=True, kw_only=True)
class Options(Fitting):
    periods: ArrayLike = declare((2, 10, 50, 100), NUMBERS, "Return periods, in years.")


def return_levels(
    data: Data,
    *,
    periods: ArrayLike = Options.periods,
    duration: Any = Options.duration,
    statistic: str = Options.statistic,
    tail: str | None = Options.tail,
    method: str = Options.method,
    year_start: int | str | None = Options.year_start,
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
    shrink
        True adds `return_level_shrunk`, which borrows the shape of the tail from the pool, with
        limits if there is an `interval`. `return_level_reliability` is then the share of the spread
        over the series that is real.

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
    import xarray as xr

    from .._base.vectors import finite_vector
    from .._engine.drivers import STEPS
    from .._kernels.amounts.return_levels import ReturnLevels
    from .._kernels.peaks.record import N_SHOWN
    from ._stamps import stamped

    periods = np.unique(finite_vector("periods", options.periods, 1_000))
    if periods[0] <= 0:
        raise ArgumentError("periods must be positive numbers of years.")
    settings, times = options.settings(panel, thresholds.side, periods[0]), stamped(panel)
    confidence = options.confidence if options.interval else None
    kernel = ReturnLevels(settings, periods, confidence, times.none)
    limits = (*_LIMITS,) if confidence else ()
    shrunk = (*_SHRUNK, *(_SHRUNK_LIMITS if confidence else ())) if options.shrink else ()
    takes = ("values", "clock", "return_shape_shrunk", "return_shape_variance_left", *limits)
    units = None if settings.is_mean else units_of_totals(panel, settings.durations.max())
    asked = {"periods": periods.tolist(), "total_units": units}
    asked |= {"interval": "bootstrap", "confidence": confidence} if confidence else {}
    harmful = Noise(gets=("pool", "reliability"), harm=settings.sign)
    return Step(
        kernel,
        (*_ALWAYS, *limits, *shrunk),
        {
            "duration": settings.durations,
            "return_period": periods,
            "return_rank": np.arange(N_SHOWN) + 1,
        },
        options.specified(settings) | asked,
        {"stamps": xr.Variable(STEPS, times.numbers)},
        workspace=60_000_000 * bool(confidence) + 30_000_000,
        last=(Stage(kernel.shrunk, shrunk, takes),) if shrunk else (),
        attrs={"return_peak_time": times.encoding},
        splitter=kernel.splitter,
        variables={"return_level": replace(_ALWAYS["return_level"], noise=harmful)},
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "return_level" not in cube or not set(_GRID) <= set(cube.dims):
        return
    periods, shortest = cube["return_period"].values, cube["duration"].values.min()
    main = nearest(cube, return_period=10)["return_period"]
    ends = [f"level{own}{end}" for own in ("", "_shrunk") for end in ("", "_lower", "_upper")]
    ends, statistic = [*ends, "passed", "status"], spec.options.get("statistic", "total")
    for duration in cube["duration"].values[:4]:
        for years in periods if len(periods) <= 8 else [main]:
            what = f"{statistic} of {duration} {{step}}s" if duration > 1 else "level of one {step}"
            meaning = f"the {what} that is passed once in {years:g} years"
            meanings = {"return_level": meaning, "return_level_shrunk": f"{meaning}, shrunk"}
            for name in (f"return_{end}" for end in ends if f"return_{end}" in cube):
                yield Column(
                    f"{name}_{duration}_{years:g}",
                    cube[name].sel(duration=duration, return_period=years, drop=True),
                    meanings.get(name, ANALYSIS.variables[name].long_name),
                    is_chance=False,
                    detail=(duration, years) != (shortest, main),
                )


ANALYSIS = Analysis(
    "return_levels",
    "How large an extreme comes once in so many years?",
    Options,
    _ALWAYS | _LIMITS | _SHRUNK | _SHRUNK_LIMITS,
    _build,
    {
        "duration": "steps in a total",
        "return_period": "mean time between events, in years",
        "return_rank": "1 for the largest event",
    },
    _columns,
)
document(return_levels, ANALYSIS)

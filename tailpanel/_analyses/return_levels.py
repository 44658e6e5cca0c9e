"""`return_levels`: how large an extreme comes once in so many years."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError
from .._base.options import NUMBERS, declare
from .._base.terms import RETURN_FLAGS, RETURN_METHODS
from .._engine.declaration import Analysis, Column, Noise, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from . import _trends
from ._calling import analyse, document
from ._cells import cell_columns
from ._fitting import Fitting
from ._today import nearest
from ._trends import AMOUNT, FIT, with_limits

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_GRID = (*FIT, "return_period")
_ALWAYS = {
    "return_level": AMOUNT(
        "level that separate events pass once in the period",
        _GRID,
        noise=Noise(gets=("pool", "reliability")),
        flagged_by="return_status",
    ),
    "return_passed": Variable("number of separate events on record beyond it", _GRID, "int32"),
    "return_status": Variable(
        "why the level is missing, or may mislead", _GRID, "uint8", flags=RETURN_FLAGS
    ),
    "return_method": Variable("what the law was fitted to", FIT, "uint8", flags=RETURN_METHODS),
    "return_scale": AMOUNT("scale of the law", FIT),
    "return_threshold": AMOUNT("level beyond which peaks are fitted, or the GEV's location", FIT),
    "return_rate": Variable("number of events beyond that threshold in a year", FIT),
    "return_log_scale": Variable("1 where the law is that of the logarithms of lows", FIT, "uint8"),
    "return_dry_share": Variable("share of the years whose low is 0", FIT),
    "return_year_start": Variable("month in which the years of annual maxima start", FIT, "uint8"),
    "return_peak": AMOUNT("the largest separate events", (*FIT, "return_rank")),
    "return_peak_time": Variable("time of their last step", (*FIT, "return_rank")),
}


_LIMITS = with_limits("return_level", _ALWAYS["return_level"], "the return level")
_SHRUNK = {
    "return_level_shrunk": AMOUNT(
        "that level, with the shrunk shape and trend", _GRID, flagged_by="return_status"
    )
}
_SHRUNK_LIMITS = with_limits(
    "return_level_shrunk", _ALWAYS["return_level"], "the shrunk return level"
)
_YEARLY = {
    "return_annual": AMOUNT("extreme of the year that starts then", (*FIT, "return_year")),
    "return_annual_covariate": Variable(
        "covariate in the season of that extreme", (*FIT, "return_year")
    ),
    "return_centre": Variable("its mean over those years, at which the law is given", FIT),
}
_VARIABLES = _ALWAYS | _trends.parameters("return") | _LIMITS | _SHRUNK | _SHRUNK_LIMITS | _YEARLY
_OVER_AT = ("return_level", "return_passed", "return_status")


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
    covariate: Any = Options.covariate,
    covariate_kind: str = Options.covariate_kind,
    at: Any = Options.at,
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

    from .._base.vectors import finite_vector
    from .._engine.covariates import years_of
    from .._kernels.amounts.return_levels import ReturnLevels
    from .._kernels.peaks.record import N_SHOWN

    periods = np.unique(finite_vector("periods", options.periods, 1_000))
    if periods[0] <= 0:
        raise ArgumentError("periods must be positive numbers of years.")
    fitting = options.resolved(panel, thresholds.side, periods[0])
    confidence = options.confidence if options.interval else None
    kernel = ReturnLevels(fitting.settings, periods, confidence, fitting.times.none)
    limits = (*_LIMITS,) if confidence else ()
    shrunk = (*_SHRUNK, *(_SHRUNK_LIMITS if confidence else ())) if options.shrink else ()
    takes = ("values", "clock", *_trends.borrowed_names("return", options), *limits)
    names = (*_ALWAYS, *_trends.parameter_names("return", options), *limits, *shrunk)
    coords = fitting.coords | {"return_period": periods, "return_rank": np.arange(N_SHOWN) + 1}
    if options.covariate is not None:
        names += ("return_centre",)
    if options.covariate is not None and not panel.groups.dims:  # whose years differ
        years = years_of(panel)
        names += ("return_annual", "return_annual_covariate")
        coords["return_year"] = np.arange(years[0], years[-1] + 1)
    asked: dict[str, Any] = {"periods": periods.tolist()}
    asked |= {"interval": "bootstrap", "confidence": confidence} if confidence else {}
    harmful = Noise(gets=("pool", "reliability"), harm=fitting.settings.sign)
    variables = _VARIABLES | {"return_level": replace(_ALWAYS["return_level"], noise=harmful)}
    return Step(
        kernel,
        names,
        coords,
        fitting.specified | asked,
        fitting.inputs,
        workspace=fitting.workspace + 60_000_000 * bool(confidence),
        later=_trends.trend_stages("return", options),
        last=(Stage(kernel.shrunk, shrunk, takes),) if shrunk else (),
        attrs={"return_peak_time": fitting.times.encoding},
        splitter=kernel.splitter,
        variables=_trends.in_climates(variables, "return", options, _OVER_AT),
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "return_level" not in cube or not set(_GRID) <= set(cube.dims):
        return
    cube, climate = _trends.in_last_climate(cube, spec)
    periods, shortest = cube["return_period"].values, cube["duration"].values.min()
    main = nearest(cube, return_period=10)["return_period"]
    ends = [f"level{own}{end}" for own in ("", "_shrunk") for end in ("", "_lower", "_upper")]
    names = [f"return_{end}" for end in (*ends, "passed", "status")]
    statistic = spec.options.get("statistic", "total")
    for duration in cube["duration"].values[:4]:
        for years in periods if len(periods) <= 8 else [main]:
            what = f"{statistic} of {duration} {{step}}s" if duration > 1 else "level of one {step}"
            meaning = f"the {what} that is passed once in {years:g} years{climate}"
            meanings = {"return_level": meaning, "return_level_shrunk": f"{meaning}, shrunk"}
            cell, detail = (
                {"duration": duration, "return_period": years},
                (duration, years) != (shortest, main),
            )
            yield from cell_columns(ANALYSIS, cube, names, cell, meanings, detail=detail)
    yield from _trends.columns("return", cube.sel(duration=shortest, drop=True))


ANALYSIS = Analysis(
    "return_levels",
    "How large an extreme comes once in so many years?",
    Options,
    _VARIABLES,
    _build,
    {
        "duration": "steps in a total",
        "return_period": "mean time between events, in years",
        "at": "value of the covariate",
        "return_year": "year",
        "return_rank": "1 for the largest event",
    },
    _columns,
    allows_for=_trends.ALLOWED_FOR,
    fitted_by="return_method",
)
document(return_levels, ANALYSIS)

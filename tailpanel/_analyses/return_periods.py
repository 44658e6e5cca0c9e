"""`return_periods`: how rare an event was, and how that has changed."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError, option
from .._base.options import LEVELS, Kind, declare
from .._base.periods import parse_period, spell_period
from .._base.terms import ATTRIBUTION_FLAGS, RECURRENCE_FLAGS
from .._engine.declaration import Analysis, Column, Noise, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from . import _trends
from ._calling import analyse, document
from ._fitting import Fitting
from ._trends import AMOUNT, FIT, with_limits

if TYPE_CHECKING:
    import xarray as xr

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_OVER_AT = (
    "recurrence_interval",
    "recurrence_rate",
    "recurrence_passed",
    "recurrence_status",
    "recurrence_curve",
    "recurrence_shrunk_status",
)


def _stated(name: str, words: str, variable: Variable) -> dict[str, Variable]:
    """A result, its shrunk twin, and the limits of both."""
    status = variable.flagged_by.replace("_status", "_shrunk_status")
    shrunk = replace(variable, long_name=f"{words}, with shrunk parameters", flagged_by=status)
    found = {name: variable} | with_limits(name, variable, words)
    return found | {f"{name}_shrunk": shrunk} | with_limits(f"{name}_shrunk", shrunk, words)


def _statuses(prefix: str, flags: dict[str, int]) -> dict[str, Variable]:
    return {
        f"{prefix}_{own}status": Variable(
            f"why {words} is missing, a bound, or may mislead", FIT, "uint16", flags=flags
        )
        for own, words in (("", "the result"), ("shrunk_", "the shrunk result"))
    }


_PERIOD = Variable(
    "mean time between separate events that reach the level",
    FIT,
    units="years",
    flagged_by="recurrence_status",
)
_RECURRENCE = {
    **_stated("recurrence_interval", "the return period", _PERIOD),
    **_statuses("recurrence", RECURRENCE_FLAGS),
    "recurrence_level": AMOUNT("the level, or the most extreme value of the dates", FIT),
    "recurrence_rate": Variable(
        "number of such events in a year", FIT, noise=Noise(0, gets=("pool",), harm=1)
    ),
    "recurrence_passed": Variable("number of separate events on record beyond it", FIT, "int32"),
}
_RATIO = Variable(
    "rate of such events in the second climate over that in the first",
    FIT,
    flagged_by="attribution_status",
)
_CHANGE = AMOUNT("the level, less that which is as rare in the first climate", FIT)
_ATTRIBUTION = {
    **_stated("probability_ratio", "the probability ratio", _RATIO),
    **_stated("intensity_change", "the change in intensity", _CHANGE),
    **_statuses("attribution", ATTRIBUTION_FLAGS),
}
_OF_FIT = {
    "recurrence_time": Variable("time of the event's last step", FIT),
    "recurrence_curve": AMOUNT("return level", (*FIT, "curve_period"), detail=True),
    **_trends.parameters("recurrence"),
}


def _span(name: str, given: Any) -> slice:
    if isinstance(given, str) and (".." in given or (":" in given and not set(given) & set(" T"))):
        try:
            return parse_period(given)
        except ValueError as error:
            raise ArgumentError(f"{name}: {error}") from None
    if isinstance(given, list | tuple):
        if len(given) != 2:
            raise ArgumentError(f"{name} must be a date, or a first and a last one, not {given!r}.")
        return slice(*given)
    return given if isinstance(given, slice) else slice(given, given)


@dataclass(frozen=True, kw_only=True)
class Options(Fitting):
    level: Any = declare(None, LEVELS, "Whose return period is wanted.", holds="amounts")
    during: Any = declare(
        None,
        Kind("DATES", str, _span),
        "Take each series' most extreme value of these dates, such as 2003-08 or 2003-06:2003-08.",
        "the whole record",
    )


def return_periods(
    data: Data,
    level: Any = Options.level,
    during: Any = Options.during,
    *,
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
    """How rare a level or an event is, in years. It is the inverse of `return_levels`.

    Two values in `at` add an attribution: `probability_ratio`, the second climate's rate of such
    events over the first's, and `intensity_change`. Where the event lies beyond the fitted law's
    end, the period and the ratio are their lower confidence limits, and the status says `at_least`.
    An upper limit is infinite if the event may be impossible.

    Parameters
    ----------
    level
        In the units and with the sign of the return levels: a number, an array over the series and
        the durations, or a list, which adds the dimension `level`.
    during
        A date such as "2003-08", or a first and a last one. Each series' most extreme value that
        ends then is the level. With neither option, it is that of the whole record.
    shrink
        True adds the results with the shape and the trend borrowed from the pool, as NAME_shrunk.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation")
    >>> found = tp.return_periods(rain, during="2014")
    >>> found.recurrence_level.item(), round(found.recurrence_interval.item())
    (46.7, 1)
    """
    return analyse(ANALYSIS, locals())


def _asked(panel: Panel, options: Options) -> tuple[xr.Variable, dict[str, Any]]:
    """Whether an event may end at each step; and how the specification puts it."""
    import numpy as np
    import xarray as xr

    from .._engine.drivers import STEPS

    is_during = np.full(panel.n_time, options.during is None)
    if options.during is not None:
        is_during[panel.axis.between(option("during"), options.during)] = True
    return xr.Variable(STEPS, is_during), {
        "during": options.during and spell_period(options.during)
    }


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._engine.amounts import laid_out
    from .._kernels.amounts.return_periods import CURVE_PERIODS, ReturnPeriods

    if options.level is not None and options.during is not None:
        raise ArgumentError(f"Give {option('level')} or {option('during')}, and not both.")
    fitting = options.resolved(panel, thresholds.side, _trends.EVERY_PEAK)
    coords, own_dims = fitting.coords | {"curve_period": CURVE_PERIODS}, ("", "")
    if options.level is None:
        asked, specified = _asked(panel, options)
    else:
        asked, own_dims, labels = laid_out(options.level, coords, fitting.units, panel)
        coords, specified = coords | labels, {}
    kernel = ReturnPeriods(
        fitting.settings,
        options.confidence,
        bool(options.interval),
        fitting.times.none,
        (bool(own_dims[0]), bool(own_dims[1])),
    )
    stated = _RECURRENCE | (_ATTRIBUTION if kernel.attributes else {})
    stated = {k: replace(v, dims=(*FIT, *filter(None, own_dims[1:]))) for k, v in stated.items()}
    stated["recurrence_level"] = replace(
        stated["recurrence_level"], dims=(*FIT, *filter(None, own_dims))
    )
    wanted = [
        name for name in stated if options.interval or not name.endswith(("_lower", "_upper"))
    ]
    shrunk = tuple(name for name in wanted if "_shrunk" in name)
    names = [name for name in wanted if options.shrink or name not in shrunk]
    names += ["recurrence_time"] * (options.level is None) + ["recurrence_curve"]
    limits = ("recurrence_interval_lower", "recurrence_interval_upper") if options.interval else ()
    takes = ("values", "clock", *_trends.borrowed_names("recurrence", options), *limits)
    n_levels = asked.shape[-1] if options.level is not None else 1
    n_cells = n_levels * len(coords["duration"]) * len(coords.get("at", [0]))
    return Step(
        kernel,
        (*names, *_trends.parameter_names("recurrence", options)),
        coords,
        fitting.specified | specified | {"confidence": options.confidence},
        fitting.inputs | {"asked": asked},
        workspace=fitting.workspace + 40_000_000 + 12_000_000 * n_cells,
        later=_trends.trend_stages("recurrence", options),
        last=(Stage(kernel.shrunk, shrunk, takes),) if options.shrink else (),
        attrs={"recurrence_time": fitting.times.encoding},
        splitter=kernel.splitter,
        variables=_trends.in_climates(stated | _OF_FIT, "recurrence", options, _OVER_AT),
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    """Of the shortest duration, the last climate and the first level."""
    if "recurrence_interval" not in cube or "duration" not in cube.dims:
        return
    cube, climate = _trends.in_last_climate(cube, spec)
    cell = {"duration": int(cube["duration"].values.argmin()), "level": 0, "return_period": 0}
    cube = cube.isel(cell, drop=True, missing_dims="ignore")
    for name in (*_RECURRENCE, *_ATTRIBUTION):
        if name in cube:
            is_main = name in ("recurrence_interval", "recurrence_level", "probability_ratio")
            meaning = ANALYSIS.variables[name].long_name + climate * name.startswith(_OVER_AT)
            is_status = name in ("recurrence_status", "attribution_status")
            yield Column(
                name, cube[name], meaning, is_chance=False, detail=not (is_main or is_status)
            )
    yield from _trends.columns("recurrence", cube)


def _reserves(options: Options) -> list[str]:
    is_list = isinstance(options.level, list | tuple) or getattr(options.level, "ndim", 0) > 0
    return ["level"] if is_list and not hasattr(options.level, "dims") else []


ANALYSIS = Analysis(
    "return_periods",
    "How rare was it, and how has that changed?",
    Options,
    _RECURRENCE | _ATTRIBUTION | _OF_FIT,
    _build,
    {
        "duration": "steps in a total",
        "at": "value of the covariate",
        "curve_period": "mean time between events, in years",
    },
    _columns,
    reserves=_reserves,
    allows_for=_trends.ALLOWED_FOR,
)
document(return_periods, ANALYSIS)

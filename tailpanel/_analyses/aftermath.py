"""`aftermath`: how much follows an extreme in all."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError
from .._base.notices import notice
from .._base.options import LEVELS, NUMBERS, declare, whole
from .._base.terms import AFTERMATH_FLAGS, MAX_LAG, default_tail
from .._engine.borrowing import Borrowing
from .._engine.declaration import SHRUNK, Analysis, Column, Noise, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._cells import cell_columns
from ._fitting import units_of_totals
from ._today import Today, level_checks, level_words, nearest, require_levels, zero_is_floor

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_GRID = ("today", "within", "quantile")
_AMOUNT = partial(Variable, units=None, is_total=True)
_LIMITS = Noise(gets=("limits", "pool"))
_BY_QUANTILE = "aftermath_quantile_status"
_ALWAYS = {
    "aftermath": _AMOUNT(
        "quantile of the total over the next steps", _GRID, noise=_LIMITS, flagged_by=_BY_QUANTILE
    ),
    "aftermath_shortfall": _AMOUNT(
        "mean of the totals beyond that quantile", _GRID, noise=_LIMITS, flagged_by=_BY_QUANTILE
    ),
    "aftermath_observed": _AMOUNT("that quantile as counted in the data", _GRID),
    "aftermath_usual": _AMOUNT("that quantile as counted after any step", _GRID[1:]),
    "aftermath_mean": _AMOUNT(
        "mean total over the next steps", _GRID[:2], noise=_LIMITS, flagged_by="aftermath_status"
    ),
    "aftermath_cases": Variable("number of cases counted", _GRID[:2], "int32"),
    "aftermath_status": Variable(
        "why the total is missing, or may mislead", _GRID[:2], "uint8", flags=AFTERMATH_FLAGS
    ),
    _BY_QUANTILE: Variable(
        "the same for each quantile and its shortfall", _GRID, "uint8", flags=AFTERMATH_FLAGS
    ),
    "aftermath_level": Variable("today's level", _GRID[:1], units=None, of_driver=True),
}
_AROUND = {
    "aftermath_path": Variable(
        "quantile of a step about a peak", ("today", "offset", "quantile"), units=None
    ),
    "aftermath_around": _AMOUNT("quantile of the total about a peak", _GRID[::2], noise=_LIMITS),
}
_SHRUNK = {
    "aftermath_shrunk": _AMOUNT("that quantile, with the shrunk growth", _GRID),
    "aftermath_growth": Variable(
        "how far it exceeds the same after a mild extreme, in scales",
        _GRID,
        noise=Noise(alike=_GRID[2:], gets=SHRUNK),
    ),
    "aftermath_scale": _AMOUNT("mean size of the total after a mild extreme", _GRID[1:2]),
}


@dataclass(frozen=True, kw_only=True)
class Options(Today, Borrowing):
    today: Any = declare((0.99,), LEVELS, "Levels that today passes.", holds="levels of the driver")
    within: ArrayLike = declare((1, 5, 10), NUMBERS, "Steps to look ahead.")
    quantiles: ArrayLike = declare((0.5, 0.9, 0.99), NUMBERS, "Of the total, into the tail.")
    around: int = declare(0, whole(0, 100), "Add the path of so many steps either side of a peak.")


def aftermath(
    data: Data,
    *,
    tail: str | None = Options.tail,
    today: ArrayLike = Options.today,
    level_kind: str = Options.level_kind,
    within: ArrayLike = Options.within,
    quantiles: ArrayLike = Options.quantiles,
    around: int = Options.around,
    given: Data | Hashable | None = Options.given,
    when: Any = Options.when,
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
    """After a step beyond `today`, the total of the next `within` steps, in the data's units.

    It is a long-run average. Beside the quantiles, their shortfall and the mean stand the plain
    count (`aftermath_observed`, of `aftermath_cases`) and the same after any step.
    `aftermath_quantile_status` flags a quantile that has hardly any totals beyond it.

    Parameters
    ----------
    quantiles
        They count into the tail: with "lower", 0.99 is where the worst 1% of losses starts.
    around
        Adds `aftermath_path`, for so many steps either side of a peak beyond `today`, and
        `aftermath_around`, the total of those steps with the peak.
    shrink
        True adds `aftermath_shrunk`, which borrows from the pool how much the total grows with
        today's level.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation")
    >>> found = tp.aftermath(rain, today=20, level_kind="level", within=5, quantiles=0.5)
    >>> round(found.aftermath.item()), round(found.aftermath_usual.item())
    (21, 6)
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np

    from .._base.vectors import finite_vector, step_list
    from .._kernels.amounts import aftermath as kernels
    from .._kernels.outlook.chances import OutlookOptions

    tail, kind = options.tail or default_tail(thresholds.side), options.level_kind
    require_levels("today", options.today, kind)
    quantiles = np.unique(finite_vector("quantiles", options.quantiles, 1_000))
    if quantiles[0] <= 0 or quantiles[-1] >= 1:
        raise ArgumentError("quantiles must lie between 0 and 1, such as 0.9.")
    steps = set(str(panel.data.attrs.get("tailpanel_transform")).split())
    if steps & {"anomalies", "devolatilize", "standardize"}:
        name = panel.data.attrs.get("long_name", "prepared value")
        notice(f"The totals add up each step's {name}, and are no amounts of the original data.")
    within = step_list("within", options.within, 1, MAX_LAG)
    units = units_of_totals(panel, max(within.max(), 2 * options.around + 1))
    inputs, driver, attrs = options.conditions(tail)
    inputs["today"], labels = options.today.values, options.today.labels
    coords = {"today": labels, "within": within, "quantile": quantiles}
    coords |= {"offset": np.arange(-options.around, options.around + 1)} if options.around else {}
    levels = OutlookOptions(tail, tail, kind, within, None, zero_is_floor(panel, kind))
    ends = (
        "",
        "_growth",
        "_growth_shrunk",
        "_scale",
        *(("_lower", "_upper") if options.interval else ()),
    )
    takes = (f"aftermath{end}" for end in ends)
    shrunk = partial(kernels.shrunk_totals, sign=-1 if tail == "lower" else 1)
    settings = kernels.AftermathOptions(levels, quantiles, options.around, growth=options.shrink)
    return Step(
        partial(kernels.aftermath, options=settings),
        (*_ALWAYS, *(_AROUND if options.around else ()), *(_SHRUNK if options.shrink else ())),
        coords,
        attrs | {"quantiles": quantiles.tolist(), "around": options.around, "total_units": units},
        inputs,
        workspace=40_000_000 + (100 + 10 * options.around) * panel.n_time,
        driver=driver,
        variables={
            name: replace(v, noise=replace(_LIMITS, harm=-1 if tail == "lower" else 1))
            for name, v in (_ALWAYS | _AROUND).items()
            if v.noise
        },
        later=level_checks("today", tail, kind),
        statistic=partial(kernels.aftermath, options=settings),
        counted_limits=partial(
            kernels.aftermath, options=replace(settings, confidence=options.confidence)
        ),
        last=(Stage(shrunk, ("aftermath_shrunk",), (*takes,)),) if options.shrink else (),
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "aftermath" not in cube or not set(_GRID) <= set(cube.dims):
        return
    main = tuple(nearest(cube, today=0.99, within=5, quantile=0.9).values())
    cells = list(itertools.product(*(cube[dim].values.tolist() for dim in _GRID)))
    ends = ("", "_lower", "_upper", "_shrunk", "_cases", "_status", "_quantile_status")
    names = [f"aftermath{end}" for end in ends if f"aftermath{end}" in cube]
    for cell in cells if len(cells) <= 24 else [main]:
        today, within, q = cell
        driver = f" of {spec.driver.name}" if spec.driver else ""
        meaning = (
            f"the total of the {within} {{step}}{'s' * (within > 1)} after one "
            f"{level_words(spec, today, 'tail')}{driver} that {100 * (1 - q):.6g}% of cases pass"
        )
        at, meanings = dict(zip(_GRID, cell, strict=True)), {"aftermath": meaning}
        own = [name for name in names if q == main[2] or "quantile" in cube[name].dims]
        yield from cell_columns(ANALYSIS, cube, own, at, meanings, detail=cell != main)


ANALYSIS = Analysis(
    "aftermath",
    "How much follows an extreme in all?",
    Options,
    _ALWAYS | _AROUND | _SHRUNK,
    _build,
    {
        "today": "level that today passes",
        "within": "steps ahead",
        "quantile": "share of cases whose total is less extreme",
        "offset": "steps from the peak",
    },
    _columns,
)
document(aftermath, ANALYSIS)

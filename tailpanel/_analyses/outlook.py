"""`outlook`: the chance of another extreme, in the data's own units."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError, option
from .._base.options import LEVELS, NUMBERS, SWITCH, choice, declare, interval
from .._base.terms import MAX_LAG, OUTLOOK_FLAGS, TAILS, default_tail
from .._engine.borrowing import Shrinking
from .._engine.declaration import SHRUNK, Analysis, Column, Noise, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._cells import cell_columns
from ._resampling import DRAWS, Resampling
from ._today import Today, level_words, nearest, require_levels, zero_is_floor

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds


_GRID = ("today", "beyond", "within")
_MOST_COLUMNS = 24
_IN_TABLE = (
    "outlook",
    "outlook_lower",
    "outlook_upper",
    "outlook_cases",
    "outlook_status",
    "outlook_shrunk",
)
_ALWAYS = {
    "outlook": Variable(
        "chance of passing the level beyond, within some steps of passing today's",
        _GRID,
        noise=Noise(0, 1, alike=_GRID[1:], harm=1, gets=("pool", *SHRUNK)),
        flagged_by="outlook_status",
    ),
    "outlook_observed": Variable("that chance as counted in the data", _GRID),
    "outlook_cases": Variable("number of cases counted", _GRID, "int32"),
    "outlook_independent": Variable("that chance under independence", _GRID),
    "outlook_usual": Variable("that chance as counted after any step", _GRID[1:]),
    "outlook_status": Variable(
        "why the outlook is missing, or may mislead", _GRID, "uint8", flags=OUTLOOK_FLAGS
    ),
    "today_value": Variable("today's level", ("today",), units=None, of_driver=True),
    "beyond_value": Variable("the later level", ("beyond",), units=None),
    "eta": Variable(
        "coefficient of tail dependence: 0.5 for independence, 1 for the paper's limit",
        (),
        readings={
            0.55: "extremes come alone",
            0.82: "dependence fades: do not extrapolate the curves",
            math.inf: "dependence lasts: the limit may fit",
        },
    ),
}
_INTERVAL = {
    "outlook_lower": Variable("lower confidence limit of the outlook", _GRID),
    "outlook_upper": Variable("upper confidence limit of the outlook", _GRID),
}

_OF_PANEL = partial(Variable, per_series=False, of_pool=False)
_OVERALL = {
    "overall_outlook": _OF_PANEL(
        "the outlook as counted over all series", _GRID, limits_of="overall"
    ),
    "overall_cases": _OF_PANEL("number of cases in that count", _GRID, "int64"),
    "overall_lower": _OF_PANEL("lower confidence limit of that count", _GRID),
    "overall_upper": _OF_PANEL("upper confidence limit of that count", _GRID),
}
_OVERALL |= {
    f"overall_half_{name}{end}": _OF_PANEL(f"{start}{what} each half of the record", dims + half)
    for name, what, dims in (
        ("rate", "share of all steps that pass today's level, in", _GRID[:1]),
        ("outlook", "outlook as counted over all series, in", _GRID),
    )
    for end, start, half in (
        ("", "", ("overall_half",)),
        ("_lower", "lower confidence limit of the ", ("overall_half",)),
        ("_upper", "upper confidence limit of the ", ("overall_half",)),
        ("_p", "p value for an equal ", ()),
    )
}


@dataclass(frozen=True, kw_only=True)
class Options(Resampling, Today, Shrinking):
    next_tail: str | None = declare(None, choice(TAILS[1:]), "The later tail.", "the same")
    today: Any = declare(
        (0.95, 0.99, 0.999), LEVELS, "Levels that today passes.", holds="levels of the driver"
    )
    beyond: Any = declare(
        (0.95, 0.99), LEVELS, "Levels that a later step may pass.", holds="levels"
    )
    within: ArrayLike = declare((1, 5), NUMBERS, "Steps to look ahead.")
    interval: str | bool | None = declare(None, interval(), "Add intervals.")
    overall: bool = declare(
        False, SWITCH, "Add the count over all series, and in each half of the record."
    )


def outlook(
    data: Data,
    *,
    tail: str | None = Options.tail,
    next_tail: str | None = Options.next_tail,
    today: ArrayLike = Options.today,
    beyond: ArrayLike = Options.beyond,
    within: ArrayLike = Options.within,
    level_kind: str = Options.level_kind,
    given: Data | Hashable | None = Options.given,
    when: Any = Options.when,
    interval: str | bool | None = Options.interval,
    overall: bool = Options.overall,
    confidence: float = Options.confidence,
    n_boot: int = Options.n_boot,
    block: int | None = Options.block,
    seed: int = Options.seed,
    pool: Any = Options.pool,
    weights: Any = Options.weights,
    shrink: bool = Options.shrink,
    side: str = Shared.side,
    dim: Hashable | None = Shared.dim,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
) -> xr.Dataset:
    """After a step beyond `today`, the chance that one of the next `within` passes `beyond`.

    It is a long-run average, from counts at these levels and at commoner ones. Beside `outlook`
    stand the plain count (`outlook_observed`, of `outlook_cases`), the chance under independence
    and after any step, the levels in the data's units, and `eta`. `outlook_status` says why a
    chance is NaN, or that the count contradicts it.

    Parameters
    ----------
    overall
        Adds `overall_outlook`, the plain count over all series, with an interval that allows for
        their moving together; and the same for each half of the record, with a test.
    next_tail
        The tail of the later step, if it differs from that of today. A gain after a loss is
        `tail="lower", next_tail="upper"`.
    within
        The numbers of steps to look ahead. With `given`, 0 asks about the same step.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation")
    >>> found = tp.outlook(rain, today=30, beyond=10, within=1, level_kind="level")
    >>> found.outlook_cases.item(), round(found.outlook.item(), 1)
    (19, 0.4)
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np
    import xarray as xr

    from .._base.vectors import step_list
    from .._engine.spec import Quantity
    from .._kernels.outlook import chances as kernels
    from .._kernels.outlook.overall import block_counts, overall
    from ._doubts import doubted, say_doubts

    tail = options.tail or default_tail(thresholds.side)
    next_tail, kind = options.next_tail or tail, options.level_kind
    within = step_list("within", options.within, 0, MAX_LAG)
    if within.min() == 0 and options.given is None:
        raise ArgumentError(
            f"within=0 is the same step, which needs a driver in {option('given')}."
        )
    inputs, driver, attrs = options.conditions(tail)
    attrs["next_tail"] = next_tail
    coords: dict[str, ArrayLike] = {"within": within}
    asked = {"today": options.today, "beyond": options.beyond}
    if options.beyond.is_default and repeats_today(kind, tail == next_tail and not driver):
        renamed = [dim.replace("__today", "__beyond") for dim in options.today.values.dims]
        asked["beyond"] = replace(
            options.today, values=xr.Variable(renamed, options.today.values.data)
        )
    for name, levels in asked.items():
        require_levels(name, levels, kind)
        inputs[name], coords[name] = levels.values, levels.labels
    draws = options.settings() if options.interval else None
    settings = kernels.OutlookOptions(
        tail, next_tail, kind, within, draws, zero_is_floor(panel, kind)
    )
    cells = math.prod(np.size(values) for values in coords.values())
    whose = (driver or Quantity.of(panel.data), Quantity.of(panel.data))
    later = [
        Stage(
            doubted,
            (),
            ("values", "outlook_status"),
            partial(say_doubts, whose, kind),
            np.concatenate,
            is_check=True,
        )
    ]
    described = {}
    if options.overall:
        attrs["overall_confidence"] = f"{options.confidence:g}"
        coords["overall_half"] = ["first", "second"]
        if panel.n_time > 1 and not panel.groups.dims:
            described["overall_half_rate"] = {
                "second_from": panel.naming.step(-(panel.n_time // 2))
            }
        finish = partial(overall, confidence=options.confidence)
        later.append(Stage(partial(block_counts, options=settings), (*_OVERALL,), combine=finish))
    return Step(
        partial(kernels.outlook, options=settings),
        (*_ALWAYS, *(_INTERVAL if draws else ()), *(_OVERALL if options.overall else ())),
        coords,
        attrs | (draws.attrs if draws else {}),
        inputs,
        workspace=200 * panel.n_time
        + (
            16 * (cells + panel.n_time // draws.block_for(panel.n_time)) * draws.n_boot
            if draws
            else 0
        ),
        driver=driver,
        later=tuple(later),
        attrs=described,
        counted_limits=partial(kernels.departures, options=replace(settings, resampling=None)),
        statistic=partial(kernels.chances_alone, options=replace(settings, resampling=None)),
    )


def repeats_today(kind: str, is_same_scale: bool) -> bool:
    """Whether the later level, if it is not given, is today's."""
    return kind != "quantile" and (is_same_scale or kind != "level")


def headline(cube: xr.Dataset) -> dict[str, float]:
    """The cell to lead with: 0.99 then 0.99 within 5, or what comes nearest."""
    return nearest(cube, today=0.99, beyond=0.99, within=5)


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "outlook" not in cube or not set(_GRID) <= set(cube.dims):
        return
    main = tuple(headline(cube).values())
    cells = list(itertools.product(*(cube[dim].values.tolist() for dim in _GRID)))
    for dim in _GRID[:2]:
        for level in cube[dim].values[:_MOST_COLUMNS] if f"{dim}_value" in cube else ():
            values = cube[f"{dim}_value"].sel({dim: level}, drop=True)
            shown = dim == "today" and level == main[0]
            tail = "tail" if dim == "today" else "next_tail"
            yield Column(
                f"{dim}_value_{level:g}",
                values,
                f"the level of a {{step}} {level_words(spec, level, tail)}",
                is_chance=False,
                detail=not shown,
            )
    for cell in cells if len(cells) <= _MOST_COLUMNS else [main]:
        today, beyond, within = cell
        first, then = level_words(spec, today, "tail"), level_words(spec, beyond, "next_tail")
        driver = f" of {spec.driver.name}" if spec.driver else ""
        steps = f"within {within} {{step}}{'s' * (within > 1)} of" if within else "together with"
        meaning = f"chance of a {{step}} {then} {steps} one {first}{driver}"
        meaning += f", when {spec.options['when']} holds" if "when" in spec.options else ""
        at, meanings = dict(zip(_GRID, cell, strict=True)), {"outlook": meaning}
        yield from cell_columns(
            ANALYSIS, cube, _IN_TABLE, at, meanings, are_chances=True, detail=cell != main
        )


ANALYSIS = Analysis(
    "outlook",
    "How likely is another extreme, in the data's units?",
    Options,
    _ALWAYS | _INTERVAL | _OVERALL,
    _build,
    {
        "today": "level that today passes",
        "beyond": "level that a later step passes",
        "within": "steps ahead",
        "overall_half": "half of the record",
    },
    _columns,
    root_attrs=(
        "outlook_given",
        "outlook_tail",
        "outlook_next_tail",
        "level_kind",
        "overall_confidence",
        *DRAWS,
    ),
)
document(outlook, ANALYSIS)

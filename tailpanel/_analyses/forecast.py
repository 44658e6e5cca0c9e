"""`forecast`: which series are at risk now."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.options import LEVELS, NUMBERS, choice, declare
from .._base.terms import FORECAST_FLAGS, LEVEL_KINDS, MAX_LAG, TAILS, default_tail
from .._engine.declaration import Analysis, Column, Stage, Step, Variable
from .._engine.shared import Shared
from . import _ahead
from ._calling import analyse, document
from ._cells import cell_columns
from ._today import level_checks, level_words, nearest, require_levels, zero_is_floor

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_GRID = ("beyond", "within")
_OWN = {
    "forecast": Variable("chance of passing the level within some steps of the last value", _GRID),
    "forecast_usual": Variable("that chance as counted after any step", _GRID),
    "forecast_status": Variable(
        "why the forecast is missing, old, or unproven",
        _GRID,
        "uint8",
        flags=FORECAST_FLAGS,
    ),
    "forecast_level": Variable("the level", _GRID[:1], units=None),
    "forecast_time": Variable("time of the last value", ()),
}
_HISTORY = {
    "forecast_history": Variable("that chance at the end of each step", (*_GRID, "time"), "float32")
}
_SKILL = {
    "forecast_skill": Variable(
        "1 less the log loss over the usual chance's, out of sample", _GRID, per_series=False
    )
}


@dataclass(frozen=True, kw_only=True)
class Options(_ahead.Ahead):
    tail: str | None = declare(None, choice(TAILS[1:]), "Highs or lows.", "upper, or the side")
    beyond: Any = declare((0.99,), LEVELS, "Levels that a later step may pass.", holds="levels")
    within: ArrayLike = declare((1, 5), NUMBERS, "Steps to look ahead.")
    level_kind: str = declare(
        "quantile", choice(LEVEL_KINDS), "What the levels are; return periods are in years."
    )


def forecast(
    data: Data,
    *,
    tail: str | None = Options.tail,
    beyond: ArrayLike = Options.beyond,
    within: ArrayLike = Options.within,
    level_kind: str = Options.level_kind,
    asof: Any = Options.asof,
    fit_until: Any = Options.fit_until,
    pool: Any = Options.pool,
    side: str = Shared.side,
    dim: Hashable | None = Shared.dim,
) -> xr.Dataset:
    """As of each series' last value, the chance that one of its next `within` passes `beyond`.

    It knows only the past of the series and of their panel, and is no rival to a weather forecast.
    `forecast_skill` is measured on the last 30% of the record, by a fit that did not see it. Where
    none is shown, `forecast_status` says so. The forecast is then `forecast_usual` if the record
    speaks against any memory, and else it responds as most series do.

    Parameters
    ----------
    asof
        A date. Later values are left out.
    fit_until
        A date. Ranks, levels and the fit are those of the values up to it, and the skill is that of
        the rest. It adds `forecast_history`.
    pool
        The name of a label, or labels. Each pool then has its own means, fit and skill.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(20_000)
    >>> found = tp.forecast(returns, tail="lower", within=5)
    >>> bool(found.forecast_skill > 0.1), found.forecast_status.item()
    (True, 0)
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np

    from .._base.vectors import step_list
    from .._kernels.forecast import stages
    from .._kernels.forecast.lattice import Lattice
    from .._kernels.forecast.sampling import rows_in_pool, tested_series
    from .._kernels.outlook.chances import OutlookOptions

    tail, kind = options.tail or default_tail(thresholds.side), options.level_kind
    require_levels("beyond", options.beyond, kind)
    within, span = np.sort(step_list("within", options.within, 1, MAX_LAG)), options.resolved(panel)
    levels, labels, pools = options.beyond.values, options.beyond.labels, span.pools
    lattice = Lattice.of(levels.values if kind == "quantile" else None, within)
    settings = OutlookOptions(tail, tail, kind, within, None, zero_is_floor(panel, kind))
    own = stages.Forecaster(
        settings,
        lattice,
        pools.size,
        bool(pools.coords),
        span.end,
        span.cut,
        span.has_history,
        span.stamps,
    )
    names = (*_OWN, *_SKILL, *(_HISTORY if span.has_history else ()))
    gives = (*(name for name in names if name != "forecast_status"), stages.OWN_FLAGS)
    takes = ("series", stages.OWN_FLAGS, "combined")
    n_nodes, n_cells = len(lattice.levels) * len(lattice.horizons), len(labels) * len(within)
    n_values = max(span.end, min(2**19, panel.n_series * span.end))  # in a batch
    later_share = 0.3 if span.cut is None else 1 - span.cut / span.end
    numbering = panel.numbering
    is_tested = tested_series(pools.labels.set_dims(numbering.sizes).values.ravel())
    step = Step(
        None,
        names,
        {"beyond": labels, "within": within},
        {"tail": tail, "level_kind": kind},
        {"beyond": levels, "tested": numbering.copy(data=is_tested.reshape(numbering.shape))},
        workspace=int(
            n_values * (70 + 4 * len(labels) + later_share * (150 + 40 * n_nodes + 120 * n_cells))
        ),
        later=(
            *span.stages(own, own.chances, gives, combine=own.skill),
            Stage(own.status, ("forecast_status",), takes, inputs={"labels": pools.labels}),
            *level_checks("beyond", tail, kind),
        ),
        attrs={"forecast_time": span.encoding},
        kept={stages.OWN_FLAGS: ((len(labels), len(within)), "u1")},
    )
    n_fits = 1 + (span.cut is None)
    wanted = 2 * rows_in_pool(stages.ROWS, pools.size) * pools.size * len(lattice.levels) ** 0.5
    n_rows = n_fits * min(wanted, panel.n_series * span.end)
    return span.step(panel, step, n_fits, n_rows * (4 * stages.N_FEATURES + 20 + 6 * n_nodes))


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "forecast" not in cube or not set(_GRID) <= set(cube.dims):
        return
    beyond, within = nearest(cube, beyond=0.99, within=5).values()
    meaning = (
        f"chance of a {{step}} {level_words(spec, beyond, 'tail')} within {within} "
        f"{{step}}{'s' * (within > 1)} of the last value"
    )
    names, cell = (
        ("forecast", "forecast_usual", "forecast_status"),
        {"beyond": beyond, "within": within},
    )
    yield from cell_columns(ANALYSIS, cube, names, cell, {"forecast": meaning}, are_chances=True)


ANALYSIS = Analysis(
    "forecast",
    "Which series are at risk now?",
    Options,
    _OWN | _HISTORY | _SKILL,
    _build,
    _ahead.COORDINATES | {"beyond": "level that a later step passes"},
    _columns,
)
document(forecast, ANALYSIS)

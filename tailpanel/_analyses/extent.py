"""`extent`: the share of a panel that is extreme together."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.docstrings import documented
from .._base.terms import EXTENT
from .._engine.declaration import Analysis, Stage, Step, Variable
from .._engine.shared import MaxGap, Shared
from . import _together
from ._calling import job_of
from ._today import level_checks

if TYPE_CHECKING:
    import xarray as xr

    from .._base.types import Array, Arrays
    from .._engine.panel import Data, Panel
    from .._kernels.core.batches import Thresholds
    from .._time.clock import Clock

_MEANING = "weighted share of the series that have passed their level"
_VARIABLES = {
    "extent": Variable(_MEANING, ("timeline",), per_series=False),
    "extent_level": Variable("level that the series must pass", (), units=None),
}


@dataclass(frozen=True, kw_only=True)
class Options(_together.Beyond):
    pass


@documented
def extent(
    data: Data,
    level: Any = Options.level,
    level_kind: str = Options.level_kind,
    tail: str | None = Options.tail,
    duration: Any = Options.duration,
    weights: Any = Options.weights,
    pool: Any = Options.pool,
    *,
    side: str = Shared.side,
    dim: Hashable | None = Shared.dim,
    max_gap: MaxGap = Shared.max_gap,
) -> xr.DataArray:
    """At each step, the weighted share of the series that have lately passed their own level.

    It is a series for any analysis, so `return_levels` of it says how much of a region floods in
    one week once in ten years. The share is of the series that have a level, and a value in the
    window. It is NaN where these hold under half of the weight.

    Parameters
    ----------
    level
        What a single step must pass, of the kind that `level_kind` names. An array over the panel
        gives each series its own.
    duration
        The length of the window that ends at each step: a number of steps, or such as "7D".
    pool
        The name of a coordinate, or a label for each series. Each label then gets a series.

    Returns
    -------
    xarray.DataArray
        Over time, and over the label if `pool` names one.

    Examples
    --------
    >>> import tailpanel as tp
    >>> flows = [[1.0, 9.0, 1.0, 1.0], [1.0, 1.0, 9.0, 1.0]]
    >>> tp.extent(flows, level=5, level_kind="level", duration=2).values
    array([0. , 0.5, 1. , 0.5])
    """
    given = dict(locals())
    from .._engine.lifting import lift

    found = lift(job := job_of(ANALYSIS, given))["extent"]
    attrs = {"long_name": _MEANING, "units": "1", "tailpanel_transform": EXTENT}
    return _together.as_series(job, found).assign_attrs(attrs)


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._engine.pooling import merged
    from .._kernels.together.adding import Adding

    pools, (passing, specified) = (
        options.pools(panel, "sum"),
        options.passing(panel, thresholds.side),
    )
    finish = partial(_finish, pools.size, bool(pools.coords), panel.n_time)
    stage = Stage(
        Adding(None, passing), (*_VARIABLES,), combine=finish, merge=merged, is_timed=True
    )
    stages = (stage, *level_checks("level", specified["tail"], options.level_kind))
    step = Step(None, options=specified, inputs={"level": options.level.values}, later=stages)
    return _together.with_pools(step, pools, panel, 1)


def _finish(
    n_pools: int, has_labels: bool, n_time: int, terms: Arrays, _: Clock, steps: Array
) -> Arrays:
    from .._kernels.together.adding import PASSES
    from .._kernels.together.sums import Sums

    sums = Sums.of(terms[PASSES], n_pools)
    _together.notice_left_out(terms, None, has_levels=True)
    _together.notice_absences(sums, found := sums.share, "extent")
    return {"extent": _together.on_timeline(found if has_labels else found[0], steps, n_time)}


ANALYSIS = Analysis(
    "extent",
    "How much of the panel is extreme together?",
    Options,
    _VARIABLES,
    _build,
    _together.TIMELINE,
    allows_for=("seasonal", "daily_cycle"),
)

"""`episodes`: the panel's largest events, their footprints, and scenarios made from them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError
from .._base.options import NUMBERS, choice, declare, whole
from .._base.terms import RECURRENCE_FLAGS, SCENARIO_FLAGS
from .._engine.declaration import Analysis, Column, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from . import _together
from ._calling import analyse, document
from ._today import level_checks
from ._trends import AMOUNT, EVERY_PEAK

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_EACH, _GRID = ("episode",), ("return_period", "episode")
_WHOLE = partial(Variable, dims=_EACH, per_series=False, of_pool=False)
_OF_PANEL = {
    "episode_time": _WHOLE("time of the episode's last step"),
    "episode_start": _WHOLE("time of its first step"),
    "episode_size": _WHOLE("the aggregate's total over its steps", units=None, is_total=True),
    "episode_extent": _WHOLE("weighted share of the series that passed their level in it"),
    "episode_recurrence": _WHOLE(
        "return period of the size or the extent, whichever ranks the episodes",
        units="years",
        flagged_by="episode_status",
    ),
    "episode_status": _WHOLE("why that may mislead", dtype="uint16", flags=RECURRENCE_FLAGS),
    "episode_coverage": _WHOLE("least share of the weight that was present in it"),
    "timeline_aggregate": _WHOLE("the aggregate", dims=("timeline",), units=None),
    "timeline_extent": _WHOLE("the extent", dims=("timeline",)),
}
_OF_SERIES = {
    "footprint": AMOUNT("the series' total over the episode", _EACH),
    "footprint_recurrence": Variable(
        "return period of that total in the series",
        _EACH,
        units="years",
        flagged_by="footprint_status",
    ),
    "footprint_status": Variable("why that may mislead", _EACH, "uint16", flags=RECURRENCE_FLAGS),
    "contribution": Variable("share of the panel's largest episodes that the series makes up", ()),
}
_OF_LABELS = {
    "pooled_contribution": Variable("sum of the label's contributions", (), per_series=False),
    "pooled_footprint": AMOUNT("weighted mean of the label's footprints", _EACH, per_series=False),
}
_SCALING = {
    "scenario_level": _WHOLE(
        "return level of the aggregate", dims=_GRID[:1], units=None, is_total=True
    ),
    "scenario_scaling": _WHOLE("factor that takes the episode to that level", dims=_GRID),
    "scenario_status": _WHOLE(
        "why the scenario may mislead", dims=_GRID, dtype="uint16", flags=SCENARIO_FLAGS
    ),
}
_SCENARIO = {"scenario": AMOUNT("the footprint, scaled to the return level", _GRID)}


@dataclass(frozen=True, kw_only=True)
class Options(_together.Summing, _together.Beyond):
    n_episodes: int = declare(20, whole(1, 1_000), "How many to list.")
    periods: ArrayLike = declare(
        (), NUMBERS, "Scale the episodes to these return periods, in years."
    )
    rank_by: str = declare("aggregate", choice(["aggregate", "extent"]), "What makes one large.")


def episodes(
    data: Data,
    tail: str | None = Options.tail,
    duration: Any = Options.duration,
    weights: Any = Options.weights,
    how: str = Options.how,
    pool: Any = Options.pool,
    n_episodes: int = Options.n_episodes,
    periods: ArrayLike = Options.periods,
    rank_by: str = Options.rank_by,
    level: Any = Options.level,
    level_kind: str = Options.level_kind,
    *,
    side: str = Shared.side,
    dim: Hashable | None = Shared.dim,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
) -> xr.Dataset:
    """The panel's largest separate episodes, largest first, and each series' part in them.

    An episode is a separate peak of the total of `aggregate`, or of `extent`. A series'
    `contribution` is its share of the weighted sum over the largest episodes, three a year.

    Parameters
    ----------
    duration
        The length of an episode: a number of steps, or such as "7D".
    pool
        The name of a coordinate, or a label for each series. It adds each label's contribution and
        footprint. The episodes remain those of the whole panel.
    n_episodes
        How many to list.
    periods
        Return periods in years. Each episode is scaled to the aggregate's return level, which
        gives a `scenario`. Scenarios hold no pattern that the record lacks, and one that is scaled
        by over 2, or under 1/2, is flagged `large_scaling`.
    rank_by
        "aggregate" or "extent".
    level
        What a single step of a series must pass, to count towards the extent.

    Examples
    --------
    >>> import tailpanel as tp
    >>> heat = tp.read_panel("data/simulated-heat.csv.gz", units="degC")
    >>> found = tp.episodes(heat, duration=3, n_episodes=2)
    >>> found.episode_time.dt.year.values, found.footprint.dims
    (array([2000, 2021]), ('asset', 'episode'))
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np

    from .._base.units import total_units
    from .._base.vectors import finite_vector
    from .._engine.pooling import merged
    from .._kernels.peaks.totals import FitOptions
    from .._kernels.together.episodes import PARTS, Episodes
    from ._episode_stages import EpisodeStages
    from ._stamps import stamped

    periods = np.unique(
        finite_vector("periods", options.periods, 100) if np.size(options.periods) else []
    )
    has_years = bool(panel.stamps.year or panel.stamps.are_years)
    if len(periods) and not (has_years and periods[0] > 0):
        raise ArgumentError("periods must be positive numbers of years, and the data need dates.")
    pools, times = options.pools(panel, options.how), stamped(panel)
    passing, specified = options.passing(panel, thresholds.side)
    fitting = FitOptions(
        passing.sign,
        np.array([passing.duration]),
        commonest=EVERY_PEAK,
        zero_is_floor=passing.zero_is_floor,
    )
    kernel = Episodes(
        fitting, options.how, options.rank_by == "extent", options.n_episodes, periods, has_years
    )
    work = EpisodeStages(
        kernel, passing, times, pools.size if pools.coords else 0, _together.are_returns(panel)
    )
    of_panel = (*_OF_PANEL, *(_SCALING if len(periods) else ()))
    of_series = (
        *_OF_SERIES,
        *(_SCENARIO if len(periods) else ()),
        *(_OF_LABELS if pools.coords else ()),
    )
    stages = (
        Stage(work.add, of_panel, combine=work.find, merge=merged, is_timed=True),
        *level_checks("level", specified["tail"], options.level_kind),
        Stage(
            work.trace,
            (*(name for name in of_series if name != "contribution"), PARTS),
            ("values", "clock", "combined"),
            work.by_label,
            merged,
            label="Tracing",
        ),
        Stage(work.shares, ("contribution",), ("series", PARTS, "combined")),
    )
    seconds = panel.stamps.step_seconds * (passing.duration > 1)
    own, whole_units = (
        total_units(units, seconds) if seconds else units
        for units in (str(panel.data.attrs.get("units", "")), options.units(panel))
    )
    specified |= {"how": options.how, "rank_by": options.rank_by, "n_episodes": options.n_episodes}
    step = Step(
        None,
        (*of_panel, *of_series),
        {"episode": np.arange(options.n_episodes)}
        | ({"return_period": periods} if len(periods) else {}),
        specified | {"total_units": own or None, "periods": periods.tolist() or None},
        {"level": options.level.values},
        workspace=60_000_000,
        later=stages,
        kept={PARTS: ((), "<f8")},
        attrs=dict.fromkeys(("episode_time", "episode_start"), times.encoding)
        | {
            name: {"units": whole_units}
            for name in ("episode_size", "scenario_level")
            if whole_units
        },
    )
    step = _together.with_pools(step, replace(pools, coords={}), panel, 2)
    specified = {**(step.options or {}), "pool": pools.words if pools.coords else None}
    coords = {**step.coords, **pools.coords}
    return replace(
        step, coords=coords, options=specified, identity=pools.identity, pool_dims=(*pools.coords,)
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    """The footprint of the largest episode."""
    for name in ("footprint", "footprint_recurrence", "footprint_status"):
        if name in cube and "episode" in cube.dims:
            meaning = _OF_SERIES[name].long_name.replace("the episode", "the largest episode")
            yield Column(
                f"{name}_0", cube[name].isel(episode=0, drop=True), meaning, is_chance=False
            )


ANALYSIS = Analysis(
    "episodes",
    "When was the panel hit as a whole, and where?",
    Options,
    _OF_PANEL | _OF_SERIES | _OF_LABELS | _SCALING | _SCENARIO,
    _build,
    {
        "episode": "0 for the panel's largest",
        "return_period": "mean time between events, in years",
        **_together.TIMELINE,
    },
    _columns,
    allows_for=("seasonal", "daily_cycle"),
)
document(episodes, ANALYSIS)

"""`events`: when the extremes happened, and what came before and after."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from .._base.docstrings import documented
from .._base.options import choice, declare, whole
from .._base.terms import SPELL_FIELDS, TAILS, default_tail
from .._engine.declaration import Analysis, Column, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import job_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.clusters.events import EventOptions
    from .._kernels.core.batches import Thresholds

THRESHOLD = 0.99
_EACH = ("threshold", "event")
_VARIABLES = {
    **{
        f"event_{name}": Variable(f"place on the timeline of a spell's {what}", _EACH, "int32")
        for name, what in (("start", "start"), ("time", "peak"), ("end", "end"))
    },
    "event_peak": Variable("a spell's most extreme value", _EACH, units=None),
    "event_size": Variable("number of extremes in a spell", _EACH, "int32"),
    "event_before": Variable("the value just before a spell", _EACH, units=None),
    "event_after": Variable("the value just after a spell", _EACH, units=None),
    "event_duration": Variable("number of steps from a spell's start to its end", _EACH, "int32"),
    "event_total": Variable("sum of the values over those steps", _EACH, units=None),
    "event_excess": Variable("sum of the amounts by which they pass the level", _EACH, units=None),
    "timeline_extreme": Variable(
        "number of series that are extreme", ("threshold", "timeline"), "int32", per_series=False
    ),
    "timeline_present": Variable(
        "number of series that have a value", ("timeline",), "int32", per_series=False
    ),
}


@dataclass(frozen=True, kw_only=True)
class Spells:
    tail: str | None = declare(
        None, choice(TAILS), "The extremes of |X|, X or -X.", "upper, or the side"
    )
    run_length: int = declare(1, whole(), "So many ordinary steps end a spell.")
    min_duration: int = declare(1, whole(), "Leave out spells of fewer steps.")

    def settings(self, thresholds: Thresholds, top: int | None) -> EventOptions:
        from .._kernels.clusters.events import EventOptions

        tail = self.tail or default_tail(thresholds.side)
        tail = thresholds.side if tail == "abs" and thresholds.side != "both" else tail
        return EventOptions(thresholds, tail, self.run_length, top, self.min_duration)


@dataclass(frozen=True, kw_only=True)
class Listed(Spells):
    n_events: int | None = declare(None, whole(), "Keep each series' largest spells.", "all")


@dataclass(frozen=True, kw_only=True)
class Options(Spells):
    n_events: int = declare(5, whole(1, 1_000), "Keep each series' largest spells.")


@documented
def events(
    data: Data,
    *,
    threshold: ArrayLike = THRESHOLD,
    tail: str | None = Spells.tail,
    run_length: int = Spells.run_length,
    min_duration: int = Spells.min_duration,
    n_events: int | None = None,
    dim: Hashable | None = Shared.dim,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
) -> pd.DataFrame:
    """List the spells of extremes: a row for each, by series and time.

    A spell ends at a gap, or after `run_length` ordinary steps. Lazy data are computed block by
    block.

    Parameters
    ----------
    threshold
        What counts as extreme: one value or several, by default quantiles. It may also be a
        labelled array of levels over the series, `dayofyear` or time. Data that are True or False
        are taken as the breaches themselves.
    tail
        "abs" takes the largest sizes, "upper" the highs and "lower" the lows. The default is
        "upper", unless `side` is "lower".
    min_duration
        Spells of fewer steps are left out.
    n_events
        Keep only this many of each series' spells, the largest.

    Returns
    -------
    pandas.DataFrame
        After the series' labels, the `threshold` and the `tail`, these columns. `start` and `end`
        are the spell's first and last extreme, `time` is that of its `peak`, and `size` counts its
        extremes. `before` is the value just before its start, and `after` the one just after its
        end. `duration` counts the steps from start to end, `total` adds up their values, and
        `excess` the amounts by which they pass the level.

    Examples
    --------
    >>> import tailpanel as tp
    >>> rain = tp.read_panel("data/seattle-weather.csv", variable="precipitation")
    >>> wettest = tp.events(rain, n_events=1).iloc[0]
    >>> print(wettest.time.date(), wettest.peak, wettest.before)
    2015-03-15 55.9 17.0
    """
    given = dict(locals())
    from .._engine.lifting import lift
    from ._spell_table import spell_table

    lift(job := job_of(LISTING, given))
    return spell_table(job)


def _listing(panel: Panel, thresholds: Thresholds, options: Listed) -> Step:
    import numpy as np

    from .._kernels.clusters.events import spell_rows

    settings = options.settings(thresholds, options.n_events)
    kernel = partial(spell_rows, options=settings)
    stage = Stage(kernel, (), ("values", "clock", "series"), dict, np.concatenate)
    inputs = _steps(panel)
    return Step(None, (), {}, {"tail": settings.tail}, inputs, workspace=30_000_000, later=(stage,))


def _steps(panel: Panel) -> dict[str, xr.Variable]:
    """Each time's place on the whole axis, which a group of times does not know."""
    import numpy as np
    import xarray as xr

    from .._engine.drivers import STEPS

    return {"steps": xr.Variable(STEPS, np.arange(panel.n_time))}


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np

    from .._kernels.clusters.events import largest_spells, on_whole_axis, timeline

    settings = options.settings(thresholds, options.n_events)
    counting = Stage(
        partial(timeline, options=settings),
        ("timeline_extreme", "timeline_present"),
        combine=partial(on_whole_axis, n_steps=panel.n_time),
        is_timed=True,
    )
    return Step(
        partial(largest_spells, options=settings),
        coords={"event": np.arange(options.n_events), "timeline": panel.axis.wall_times},
        options={
            "tail": settings.tail,
            "run_length": options.run_length,
            "n_events": options.n_events,
            "steps": panel.n_time,
            "min_duration": options.min_duration if options.min_duration > 1 else None,
        },
        inputs=_steps(panel),
        workspace=30_000_000,
        later=(counting,),
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "event_peak" in cube and "event" in cube.dims:
        largest = cube["event_peak"].isel(event=0, drop=True)
        yield Column("largest_peak", largest, "the most {extreme}", is_chance=False)


LISTING = Analysis(
    "spells",
    "",
    Listed,
    {},
    _listing,
    reserves=lambda _: (*SPELL_FIELDS, "tail"),
    varying="excesses",
)
ANALYSIS = Analysis(
    "events",
    "When did the extremes happen?",
    Options,
    _VARIABLES,
    _build,
    {"event": "0 for a series' largest spell", "timeline": "the input's times"},
    _columns,
    varying="excesses",
    root_attrs=("events_tail", "events_run_length", "n_events", "events_steps"),
)

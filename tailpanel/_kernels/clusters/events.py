"""The spells of extremes, one by one, and how many series are extreme at each step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._base.terms import SPELL_FIELDS
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import Batch, Thresholds, as_rows, batches, shaped_like
from ..core.compiling import lean_kernel
from ..core.searching import find_beyond
from ..core.signs import excess_over

TIMES = SPELL_FIELDS[:3]


@dataclass(frozen=True)
class EventOptions:
    thresholds: Thresholds
    tail: str
    run_length: int
    top: int | None
    min_duration: int


def valid_beyond(
    batch: Batch, sizes: Array, levels: Array, when: Array | None = None
) -> tuple[Array, Array]:
    """The rows and places at which `sizes` pass their row's level and `when` holds, in order."""
    places, counts = np.empty(sizes.size, np.uint32), np.empty(len(sizes), np.int64)
    _places_beyond(sizes, batch.sizes, np.array(levels, float), places, counts)
    rows = np.arange(len(sizes)).repeat(counts)
    places = places[: len(rows)].astype(np.int64)
    if when is None:
        return rows, places
    meets = np.broadcast_to(when, sizes.shape)[rows, places]
    return rows[meets], places[meets]


@lean_kernel
def _places_beyond(
    values: Array, sizes: Array, levels: Array, places: Array, counts: Array
) -> None:
    done = 0
    for i in range(len(values)):
        n = 0 if np.isnan(levels[i]) else sizes[i]
        counts[i] = find_beyond(values[i], n, levels[i], False, places[done:])
        done += counts[i]


def _extremes(
    data: Array, clock: Clock, options: EventOptions, level: Array | None
) -> Iterator[tuple[int, int, Batch, Array, Array]]:
    """For each batch and threshold: its first row, the threshold, and where that is passed."""
    thresholds = options.thresholds
    data = data if level is None else excess_over(data, level, options.tail)
    if thresholds.side != "both" and thresholds.kind == "level" and options.tail == "lower":
        thresholds = replace(thresholds, values=-thresholds.values)
    for rows, batch in batches(data, clock, replace(thresholds, side="both"), options.tail):
        sizes = np.abs(batch.values) if options.tail == "abs" else batch.values
        for j in range(len(thresholds)):
            yield rows.start, j, batch, *valid_beyond(batch, sizes, batch.levels[:, j])


def spells(
    data: Array, clock: Clock, options: EventOptions, level: Array | None = None
) -> dict[str, Array]:
    """A flat list. Times are positions on the axis; `rank` is 0 for a series' largest."""
    parts = []
    for first, threshold, batch, rows, places in _extremes(data, clock, options, level):
        own = as_rows(data)[first : first + len(batch.sizes)]
        found = _spells_of(batch, own, rows, places, batch.levels[:, threshold], options)
        found["series"] += first
        found["threshold"] = np.full_like(found["series"], threshold)
        parts.append(found)
    names = (*SPELL_FIELDS, "series", "threshold", "rank")
    return {n: np.concatenate([p[n] for p in parts] or [np.empty(0, np.int64)]) for n in names}


def _spells_of(
    batch: Batch, data: Array, rows: Array, places: Array, levels: Array, options: EventOptions
) -> dict[str, Array]:
    values, runs = batch.values[rows, places], batch.runs[rows, places]
    sizes = np.abs(values) if options.tail == "abs" else values
    opens = np.diff(rows, prepend=-1) != 0
    opens[1:] |= (np.diff(places) > options.run_length) | (np.diff(runs) != 0)
    firsts = np.flatnonzero(opens)
    counts = np.diff(firsts, append=len(rows))
    (tops,) = np.nonzero(sizes == np.maximum.reduceat(sizes, firsts).repeat(counts))
    lasts, peaks = firsts + counts - 1, tops[tops.searchsorted(firsts)]
    series, duration = rows[firsts], places[lasts] - places[firsts] + 1
    excess = np.bincount(opens.cumsum() - 1, sizes - levels[rows], len(firsts))
    is_short, rank = duration < options.min_duration, np.empty(len(firsts), np.int64)
    order = np.lexsort((-sizes[peaks], is_short, series))
    rank[order] = np.arange(len(series)) - series.searchsorted(series)
    is_kept = (rank < (options.top or np.inf)) & ~is_short
    firsts, lasts, peaks, counts, series, duration, excess, rank = (
        own[is_kept] for own in (firsts, lasts, peaks, counts, series, duration, excess, rank)
    )
    spell = np.arange(len(firsts)).repeat(duration)
    inside = np.arange(len(spell)) + (places[firsts] - duration.cumsum() + duration)[spell]

    def value(row: Array, place: Array) -> Array:
        return np.asarray(data[row, batch.times[row, place]].astype(float) + 0.0)

    def beside(extremes: Array, step: int) -> Array:
        wanted = places[extremes] + step
        at = wanted.clip(0, batch.sizes[series] - 1)
        joined = (at == wanted) & (batch.runs[series, at] == runs[extremes])
        return np.where(joined, value(series, at), np.nan)

    ends = zip(TIMES, (firsts, peaks, lasts), strict=True)
    return {name: batch.times[series, places[at]].astype(np.int64) for name, at in ends} | {
        "peak": value(series, places[peaks]),
        "size": counts,
        "before": beside(firsts, -1),
        "after": beside(lasts, 1),
        "duration": duration,
        "total": np.bincount(spell, value(series[spell], inside), len(firsts)),
        "excess": excess,
        "series": series,
        "rank": rank,
    }


def spell_rows(
    data: Array,
    clock: Clock,
    series: Array,
    options: EventOptions,
    steps: Array,
    level: Array | None = None,
) -> dict[str, Array]:
    """`spells`, numbered as in the whole panel and on the whole axis."""
    found = spells(data, clock, options, level)
    found |= {name: np.ravel(steps)[found[name]] for name in TIMES}
    return found | {"series": np.ravel(series)[found["series"]]}


def largest_spells(
    data: Array, clock: Clock, options: EventOptions, steps: Array, level: Array | None = None
) -> dict[str, Array]:
    """(series..., threshold, event). `steps` are the positions of these times on the whole axis."""
    found, steps = spells(data, clock, options, level), np.ravel(steps)
    shape = (len(as_rows(data)), len(options.thresholds), options.top or 0)
    results = {}
    for name in SPELL_FIELDS:
        counts = name in (*TIMES, "size", "duration")
        own = np.full(shape, -(name in TIMES), np.int32) if counts else np.full(shape, np.nan)
        values = steps[found[name]] if name in TIMES else found[name]
        own[found["series"], found["threshold"], found["rank"]] = values
        results[f"event_{name}"] = own
    return shaped_like(data, results)


def timeline(
    data: Array, clock: Clock, options: EventOptions, steps: Array, level: Array | None = None
) -> dict[str, Array]:
    """At each of these times, how many series are extreme, and how many have a value."""
    extreme = np.zeros((len(options.thresholds), steps.size), np.int32)
    for _, threshold, batch, rows, places in _extremes(data, clock, options, level):
        extreme[threshold] += np.bincount(batch.times[rows, places], minlength=steps.size)
    present = np.isfinite(data).sum(axis=tuple(range(data.ndim - 1)), dtype=np.int32)
    return {"timeline_extreme": extreme, "timeline_present": present}


def on_whole_axis(
    counts: dict[str, Array], _: Clock, steps: Array, n_steps: int
) -> dict[str, Array]:
    """A group's counts, with zeros at the times of other groups."""
    spread = {name: np.zeros((*own.shape[:-1], n_steps), np.int32) for name, own in counts.items()}
    for name, own in counts.items():
        spread[name][..., steps] = own
    return spread

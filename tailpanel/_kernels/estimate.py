"""The point estimates of the paper, for all thresholds in one pass over each series."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.checks import one_of, whole_number
from .._base.terms import ESTIMATORS, MARGINS, MAX_LAG, STATUS_FLAGS
from .._base.types import Array
from .._base.vectors import x_grid
from .._time.clock import Clock
from .batches import Batch, Thresholds, as_rows, paired_batches, per_series, shaped_like
from .compiling import kernel, lean
from .curves import (
    CDF,
    FORWARD,
    RANK,
    RAW,
    Grid,
    Progress,
    Tally,
    advance,
    copy_curve,
    has_pairs,
    increment_of,
    make_grid,
    new_tally,
    read_curves,
    side_of,
)
from .extremes import LOWER, UPPER, Extremes, find_extremes, from_the_top
from .suspicion import new_signs, read_signs, suspect_flags
from .tail_index import hill

SAME, OPPOSITE = range(2)


@dataclass(frozen=True)
class CurveOptions:
    thresholds: Thresholds
    x: Array
    margins: str = "rank"
    lag: int = 1

    @classmethod
    def checked(cls, thresholds: Thresholds, x: object, margins: str, lag: int) -> "CurveOptions":
        lag = whole_number("lag", lag, 1, MAX_LAG)
        return cls(thresholds, x_grid(x), one_of("margins", margins, MARGINS), lag)

    @cached_property
    def grid(self) -> Grid:
        return make_grid(self.x)


class _Settings(NamedTuple):
    estimators: Array
    margins: int
    lag: int
    min_extremes: int
    power: float
    paired: bool


class _Counts(NamedTuple):
    n_upper: Array  # (series, threshold)
    n_pairs: Array  # (series, increment, threshold): the extremes that have the neighbour
    n_gaps: Array
    larger: Array  # (series, SAME or OPPOSITE, increment, threshold)
    larger_by_chance: Array  # likewise


def estimate(
    data: Array,
    clock: Clock,
    options: CurveOptions,
    estimators: tuple[str, ...] = ESTIMATORS,
    alpha: Array | None = None,
    power: float = 1.0,
    screen: bool = False,
    given: Array | None = None,
) -> dict[str, Array]:
    """The cube's variables, and `n_pairs`. `screen` adds `suspect`.

    With the driver `given`, the extremes, their counts and their threshold are the driver's.
    """
    thresholds = options.thresholds
    size, n_thresholds = shape = (len(as_rows(data)), len(thresholds))
    curves = np.empty((len(estimators), size, 4, n_thresholds, len(options.x)), np.float32)
    counts = _Counts(
        np.zeros(shape, np.int32),
        np.zeros((size, 4, n_thresholds), np.int32),
        np.zeros(size, np.int32),
        *np.full((2, size, 2, 4, n_thresholds), np.nan, np.float32),
    )
    n_extremes, n_obs = np.zeros(shape, np.int32), np.zeros(size, np.int32)
    had_infinite, signs = np.zeros(size, bool), new_signs(size * screen)
    levels, data_levels, alphas = np.empty((3, *shape))
    known = None if alpha is None else per_series(alpha, data, n_thresholds)
    wanted = np.array([ESTIMATORS.index(name) for name in estimators], np.int64)
    settings = _Settings(
        wanted,
        MARGINS.index(options.margins),
        options.lag,
        thresholds.min_extremes,
        power,
        given is not None,
    )
    for rows, batch, response in paired_batches(data, given, clock, thresholds):
        alphas[rows] = hill(response) if known is None else usable_alpha(known[rows], response)
        own = _Counts(*(array[rows] for array in counts))
        _estimate_batch(
            batch, response, options.grid, alphas[rows], settings, curves, rows.start, own
        )
        levels[rows], data_levels[rows], n_extremes[rows] = (
            np.minimum(batch.levels, response.levels),
            batch.data_levels,
            batch.counts,
        )
        n_obs[rows], had_infinite[rows] = batch.sizes, batch.had_infinite
        if screen:
            read_signs(response, clock, signs, rows)
    if given is not None and "cdf" in estimators:  # across series, the weights need not sum to 1
        np.clip(curves[-1], 0, 1, out=curves[-1])
    n_upper, n_lower = counts.n_upper, n_extremes - counts.n_upper
    few = np.stack([n_upper, n_lower], axis=1) < thresholds.min_extremes
    unpaired = (counts.n_pairs[:, :2] == 0) | (counts.n_pairs[:, 2:] == 0)
    has_data = n_obs[:, None] > 0
    flags = {
        "no_data": ~has_data,
        "zero_threshold": levels == 0,
        "few_upper": few[:, UPPER] & has_data,
        "few_lower": few[:, LOWER] & has_data,
        "had_infinite": had_infinite[:, None],
        "no_neighbours": (unpaired & ~few).any(axis=1) & (levels > 0),
    }
    status = np.zeros(shape, np.uint8)
    for name, raised in flags.items():
        status |= raised * np.uint8(STATUS_FLAGS[name])
    results = {
        **dict(zip(estimators, curves, strict=True)),
        "threshold_value": data_levels,
        "alpha": alphas,
        "p": np.divide(n_upper, n_extremes, out=np.full(shape, np.nan), where=n_extremes > 0),
        "n_upper": n_upper,
        "n_lower": n_lower,
        "status": status,
        "n_obs": n_obs,
        "n_gaps": counts.n_gaps,
        "n_pairs": counts.n_pairs,
        "larger_same": counts.larger[:, SAME],
        "larger_opposite": counts.larger[:, OPPOSITE],
        "larger_same_independent": counts.larger_by_chance[:, SAME],
        "larger_opposite_independent": counts.larger_by_chance[:, OPPOSITE],
    }
    if screen:
        results["suspect"] = suspect_flags(signs, thresholds.side)
    return shaped_like(data, results)


def usable_alpha(given: Array, batch: Batch) -> Array:
    return np.where((batch.levels > 0) & (given > 0) & np.isfinite(given), given, np.nan)


class _Larger(NamedTuple):
    """Running counts over the extremes, from the largest down."""

    neighbours: Array  # (SAME or OPPOSITE, increment): neighbours that outdo their extreme
    values: Array  # (side, their side): for each extreme, all the values that outdo it
    seen: Array  # (side): the extremes so far
    ahead: Array  # (side): the response's values that are rarer than the latest


@lean
def _count_larger(
    counts: _Larger, extremes: Extremes, response: Extremes, start: int, stop: int
) -> None:
    """The curves cannot give these: at x = -1 they include a neighbour that is just as large."""
    neighbours, outdoing, seen, ahead = counts
    _, ranks, sides, numerators, denominators, _ = extremes
    their_ranks, their_sides = response.rank, response.side
    passed, lower_ahead = ahead[UPPER] + ahead[LOWER], ahead[LOWER]
    for e in range(np.uint64(start), np.uint64(stop)):
        side = sides[e]
        while passed < len(their_ranks) and their_ranks[np.uint64(passed)] < ranks[e]:
            passed, lower_ahead = passed + 1, lower_ahead + their_sides[np.uint64(passed)]
        seen[side] += 1
        outdoing[side, UPPER] += passed - lower_ahead
        outdoing[side, LOWER] += lower_ahead
        for direction in range(2):
            top, bottom = numerators[e, direction], denominators[e, direction]
            if abs(top) > abs(bottom):
                kind = SAME if (top > 0) == (bottom > 0) else OPPOSITE
                neighbours[kind, increment_of(direction, side)] += 1
    ahead[UPPER], ahead[LOWER] = passed - lower_ahead, lower_ahead


@kernel
def _estimate_batch(
    batch: Batch,
    others: Batch,
    grid: Grid,
    alpha: Array,
    settings: _Settings,
    curves: Array,
    first_row: int,
    out: _Counts,
) -> None:
    _, margins, lag, min_extremes, power, paired = settings
    for i in range(len(batch.values)):
        values, n, counts = batch.values[i], batch.sizes[i], batch.counts[i]
        out.n_gaps[i] = batch.runs[i, n - 1] if n else 0
        extremes = find_extremes(batch, others, i, lag, margins != RAW)
        response = find_extremes(others, batch, i, lag, margins != RAW) if paired else extremes
        tally = new_tally(len(grid.edges), max(len(extremes.rank), len(response.rank)))
        sums = np.zeros((6, 4), np.int64)
        larger = _Larger(sums[:2], sums[2:4], sums[4], sums[5])
        done = theirs_done = 0
        for j in from_the_top(batch.levels[i]):
            k, known = counts[j], margins == RANK or not np.isnan(alpha[i, j])
            usable, on_grid = batch.levels[i, j] > 0 and others.levels[i, j] > 0, grid
            if usable:
                exponent = alpha[i, j] if known else 1.0
                own = Progress(extremes, done, k)
                theirs = Progress(response, theirs_done, others.counts[i, j])
                on_grid = advance(tally, grid, own, theirs, paired, margins, exponent, power)
                _count_larger(larger, extremes, response, done, k)
                out.n_upper[i, j], done, theirs_done = larger.seen[UPPER], k, theirs.wanted
            elif k > 0:
                for t in range(n):
                    out.n_upper[i, j] += values[t] > batch.levels[i, j]
            _write_counts(tally, larger, usable, min_extremes, n, out, i, j)
            _write_curves(
                tally, on_grid, settings, known, out.larger[i, SAME, :, j], curves, first_row + i, j
            )


@lean
def _write_counts(
    tally: Tally, larger: _Larger, usable: bool, fewest: int, n: int, out: _Counts, i: int, j: int
) -> None:
    for increment in range(4 * usable):
        side, pairs = side_of(increment), tally.pairs[increment]
        out.n_pairs[i, increment, j] = pairs
        for kind in range(2 * (larger.seen[side] >= fewest and has_pairs(tally, increment))):
            by_chance = larger.values[side, side ^ kind] / larger.seen[side] / (n - 1)
            out.larger[i, kind, increment, j] = larger.neighbours[kind, increment] / pairs
            out.larger_by_chance[i, kind, increment, j] = by_chance


@lean
def _write_curves(
    tally: Tally,
    grid: Grid,
    settings: _Settings,
    has_alpha: bool,
    shares: Array,
    curves: Array,
    i: int,
    j: int,
) -> None:
    """`shares` is NaN for the increments that have too few extremes."""
    estimators = settings.estimators
    for increment in range(4):
        enough = not np.isnan(shares[increment])
        if enough and len(estimators):
            read_curves(tally, grid, increment, estimators[-1] == CDF)
        for slot in range(len(estimators)):
            estimator, row = estimators[slot], curves[slot, i, increment, j]
            if enough and (has_alpha or (settings.margins == RAW and estimator == FORWARD)):
                copy_curve(tally, grid, estimator, row)
            else:
                row[:] = np.nan

"""The chance of another extreme, from a ladder of counts at commoner levels.

Each rung makes both levels twice as common as the one below, and counts again. What it counts
beyond chance is carried down to the levels that were asked for, at the rate at which that excess
has shrunk from rung to rung. The outlook is the mean over the rungs, the plain count among them.

Later levels lie on a fixed lattice, so that chances can be put in order along it, and no cell
depends on which others were asked for.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..clusters.events import valid_beyond
from ..core.batches import Batch
from ..core.compiling import lean, lean_kernel

_RUNGS = 16
_PER_RUNG = 3  # steps of the lattice
_LATTICE = np.minimum(0.01 * 2 ** ((20 - np.arange(96)) / _PER_RUNG), 1)  # shares, falling
_BY_CHANCE = -np.log1p(-np.minimum(_LATTICE, 1 - 1e-9))  # the hazard of an independent step
_COMMONEST = 0.12  # commoner levels say little about extremes
_MOST_BY_CHANCE = 0.45  # and so do levels that would often be passed anyway within the steps
_ENOUGH_CASES = 200  # today's level climbs until it has these, even if the later one cannot
_FULL_WEIGHT = 25.0  # a rung with fewer cases counts in proportion
_FEWEST_CASES = 4  # for a rung to set the least width of an interval


class Ladder(NamedTuple):
    """Each is (series, today, beyond, within)."""

    chance: Array
    variance: Array  # over the replicates
    cases: Array  # of the lowest rung that has a few


def climb(
    pair: list[Batch],
    shares: tuple[Array, Array],
    within: Array,
    when: Array | None,
    weights: Array | None = None,
    block: int = 1,
) -> Ladder:
    """For a driver and a response without ties, and the shares that pass each of their levels.

    `weights` are (replicate, block of time), and serve a batch of one series.
    """
    (driver, response), (today, beyond) = pair, (np.nan_to_num(s, nan=1.0) for s in shares)
    places = np.interp(-np.log(beyond), -np.log(_LATTICE), np.arange(len(_LATTICE)))
    levels = np.tile(np.arange(min(int(places.max()) + 2, len(_LATTICE))), (len(places), 1))
    edges = _passed_by(response, _LATTICE[levels]).astype(response.values.dtype)
    tops = np.log2(_commonest(driver)[:, None] / today).clip(0, _RUNGS - 1).astype(np.int64)
    doublings = np.minimum(np.arange(_RUNGS), tops[..., None])
    rungs = _passed_by(driver, today[..., None] * 2.0**doublings)
    rows, steps = valid_beyond(driver, driver.values, rungs[..., -1].min(axis=1), when)
    starts = rows.searchsorted(np.arange(len(places) + 1))
    lowest = np.zeros((today.shape[1], len(rows)), np.uint8)
    _lowest_rungs(starts, driver.values[rows, steps], rungs, tops, lowest)
    cases = (starts, lowest, steps // block)
    found = Ladder(*np.full((3, *today.shape, beyond.shape[1], len(within)), np.nan))
    passed, table = np.zeros(len(rows), np.int64), np.empty((_RUNGS + 1, levels.shape[1] + 1))
    so_far = np.full((*today.shape, levels.shape[1]), np.nan)

    def chances(step: int, levels: Array, weights: Array) -> Array:
        out = np.full((2, *today.shape, len(weights), levels.shape[1]), np.nan)
        steps = max(step, 1)
        caps = np.searchsorted(
            -_LATTICE, -np.minimum(_commonest(response), _MOST_BY_CHANCE / steps)
        )
        ladders = (tops, caps, levels, np.array(driver.share))
        _chances(*cases, passed, weights, *ladders, steps, table, out)
        return out

    plain = np.ones((1, driver.values.shape[1] // block + 1))
    for step in range(int(within.min() > 0), within.max() + 1):
        if step == 1:  # the same step is a question of its own
            passed[:], so_far[:] = 0, np.nan
        _look_ahead(response.values, driver.runs, driver.sizes, rows, steps, step, edges, passed)
        chance, counts = chances(step, levels, plain)[..., 0, :]
        so_far = np.fmax(so_far, np.minimum.accumulate(chance, axis=-1))
        for w in np.flatnonzero(within == step):
            found.chance[..., w], found.cases[..., w] = (_at(v, places) for v in (so_far, counts))
            if weights is not None:
                nearest = places.round().astype(np.int64)
                found.variance[..., w] = chances(step, nearest, weights)[0].var(axis=2, ddof=1)
    return found


def _commonest(batch: Batch) -> Array:
    """`counts` holds the values above the median: rungs must stay clear of a mass of dry days."""
    return np.asarray(np.clip(batch.counts[:, 0] / batch.sizes.clip(1), 1e-9, _COMMONEST))


def _passed_by(batch: Batch, shares: Array) -> Array:
    """The levels that these shares of each series' values pass."""
    n = batch.sizes[:, None]
    places = n - 1 - np.round(shares.reshape(len(n), -1) * n).astype(np.int64)
    levels = np.where(places < 0, -np.inf, np.take_along_axis(batch.ordered, places.clip(0), 1))
    return levels.astype(np.float64).reshape(shares.shape)


def _at(values: Array, places: Array) -> Array:
    """Between the levels of the lattice, which are the last axis."""
    below = np.minimum(places.astype(np.int64), values.shape[-1] - 2)[:, None]
    first, second = (np.take_along_axis(values, at, axis=-1) for at in (below, below + 1))
    return np.asarray(np.maximum(first + (places[:, None] - below) * (second - first), second))


@lean_kernel
def _look_ahead(
    later: Array,
    runs: Array,
    sizes: Array,
    rows: Array,
    places: Array,
    step: int,
    edges: Array,
    passed: Array,
) -> None:
    """For each case, how many levels have been passed by this step; -1 once a gap has come."""
    for e in range(len(rows)):
        i, t = rows[e], places[e]
        if t + step >= sizes[i] or runs[i, t + step] != runs[i, t]:
            passed[e] = -1
            continue
        value, own, count = later[i, t + step], edges[i], np.int32(0)
        for level in range(len(own)):  # counting them all is vectorised, and quicker than a search
            count = np.int32(count + (value > own[level]))
        passed[e] = count if count > passed[e] else passed[e]


@lean_kernel
def _lowest_rungs(starts: Array, values: Array, rungs: Array, tops: Array, lowest: Array) -> None:
    """(today, case): the lowest rung that holds each case, or one above the top."""
    for i in range(len(tops)):
        own = values[starts[i] : starts[i + 1]]
        for a in range(tops.shape[1]):
            found = lowest[a, starts[i] : starts[i + 1]]
            for rung in range(tops[i, a] + 1):
                level = rungs[i, a, rung]
                for e in range(len(own)):
                    found[e] += own[e] <= level


@lean_kernel
def _chances(
    starts: Array,
    lowest: Array,
    blocks: Array,
    passed: Array,
    weights: Array,
    tops: Array,
    caps: Array,
    levels: Array,
    shares: Array,  # of the record
    steps: int,
    table: Array,  # scratch: by rung, the cases, and then those that passed each level
    out: Array,
) -> None:
    for i in range(len(tops)):
        for a in range(tops.shape[1]):
            top = tops[i, a]
            for draw in range(len(weights)):
                table[: top + 2] = 0.0
                for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                    if passed[e] >= 0:  # a case of no rung goes to a row that is never read
                        table[lowest[a, e], np.uint64(passed[e])] += weights[
                            draw, np.uint64(blocks[e])
                        ]
                _accumulate(table, top)
                needed = first = 0
                while first < top and table[first, 0] < _FEWEST_CASES:
                    first += 1
                while needed < top and table[needed, 0] < _ENOUGH_CASES * shares[i]:
                    needed += 1
                for b, level in enumerate(levels[i]):
                    room = max(level - caps[i], 0)
                    height = max(min(room // _PER_RUNG, top), needed)
                    stride = min(room / max(height, 1), float(_PER_RUNG))
                    out[0, i, a, draw, b] = _mean_over_rungs(
                        table, level, height, stride, steps, _FULL_WEIGHT * shares[i]
                    )
                    out[1, i, a, draw, b] = table[min(first, height), 0]


@lean
def _accumulate(table: Array, top: int) -> None:
    for rung in range(top + 1):
        total = 0.0
        for column in range(table.shape[1] - 1, -1, -1):
            total += table[rung, column]
            table[rung, column] = total + (table[rung - 1, column] if rung else 0.0)


@lean
def _mean_over_rungs(
    table: Array, level: int, height: int, stride: float, steps: int, full_weight: float
) -> float:
    """With each rung, the later level moves `stride` steps along the lattice."""
    by_chance = np.exp2(-stride / _PER_RUNG)  # the rate where nothing follows but by chance
    lasting = np.sqrt(2 * by_chance)
    total = count = below = above = last = 0.0
    for rung in range(height + 1):
        cases, own = table[rung, 0], level - int(rung * stride + 0.5)
        if cases == 0:
            continue
        excess = (
            np.log((cases + 0.5) / (cases + 0.5 - table[rung, own + 1])) - steps * _BY_CHANCE[own]
        )
        if rung and table[rung - 1, 0]:
            below, above = below + last * (1 << rung), above + excess * (1 << rung)
        last = excess
        rate = min(max(below / above, by_chance), lasting) if above > 0 else by_chance
        hazard = max(steps * _BY_CHANCE[level] + excess * rate**rung, 0.0)
        weight = min(cases, full_weight)
        total += weight * (1 - np.exp(-hazard) if rung else table[0, level + 1] / cases)
        count += weight
    return total / count if count else np.nan

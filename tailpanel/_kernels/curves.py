"""From extremes to the forward, backward, mixture and monotonised curves.

Each ratio is dropped once into a cell of the x grid. Lowering the threshold only adds ratios,
and the curves are cumulative sums over the cells. The monotonised curve also depends on what
happens between grid points, so a cell keeps a list of its jumps, which is sorted only when a
bound says that the mixture may peak inside it.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .compiling import helper, inlined, lean
from .extremes import LOWER, NEXT, PREVIOUS, UPPER, Extremes

RANK, RAW, RESCALED = range(3)
FORWARD, BACKWARD, MIXTURE, CDF = range(4)
_JUST_BELOW_ZERO = -1e-300
_LARGEST_WEIGHT = 1e290  # finite, so that a weight of 0 in the mixture still cancels it
_BUCKETS = 4096
_FIRST_JUMPS = 3


@inlined
def increment_of(direction: int, side: int) -> np.uint8:
    """Its place in A1, B1, A-1, B-1."""
    return np.uint8(2 * direction + side)


@inlined
def side_of(increment: int) -> int:
    return increment % 2


@inlined
def time_reversed(increment: int) -> int:
    """A-1 for A1, and so on."""
    return (increment + 2) % 4


@lean
def has_pairs(tally: "Tally", increment: int) -> bool:
    return bool(min(tally.pairs[increment], tally.pairs[time_reversed(increment)]) > 0)


class Grid(NamedTuple):
    """Cell g holds the ratios in (edges[g - 1], edges[g]]."""

    edges: Array
    first_edge: Array  # for each bucket of the real line, the first edge not before it
    x_runs: Array  # the requested x, as runs of successive edges: (run, first edge or length)
    zero: int  # where 0 stands


class Tally(NamedTuple):
    """Jump 4e + 2d + kind is extreme e's forward or backward ratio in direction d."""

    mass: Array  # (increment, forward or backward, cell)
    pairs: Array  # (increment): the weight of the extremes that have the neighbour
    last_jump: Array  # (increment, cell): the head of the cell's list
    earlier_jump: Array
    jump_at: Array
    jump_mass: Array
    queue: Array  # room to sort one cell's jumps
    curves: Array  # (estimator, edge): the increment last read


def make_grid(x: Array) -> Grid:
    # Extra edges keep the cells small, however coarse x is.
    edges = np.unique(np.concatenate([x, np.arange(-20, 21) / 20, [_JUST_BELOW_ZERO]]))
    buckets = (np.clip(edges, -4, 4) * 511 + 2048).astype(np.int64)
    first_edge = np.searchsorted(buckets, np.arange(_BUCKETS + 1)).astype(np.uint32)
    places = np.searchsorted(edges, x)
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    x_runs = np.column_stack([places[starts], np.diff(starts, append=len(x))]).astype(np.uint32)
    return Grid(edges, first_edge, x_runs, int(np.searchsorted(edges, 0)))


@inlined
def _bucket(ratio: float) -> np.uint32:
    return np.uint32(min(max(ratio, -4.0), 4.0) * 511 + 2048)


@helper
def _rescaled_grid(grid: Grid, alpha: float) -> Grid:
    edges = np.empty(len(grid.edges))
    first_edge = np.zeros(_BUCKETS + 1, np.uint32)
    for g in range(len(edges)):
        size = abs(grid.edges[g]) ** alpha
        edges[g] = size if g >= grid.zero else min(-size, _JUST_BELOW_ZERO)
        first_edge[_bucket(edges[g]) + 1] += 1
    for bucket in range(_BUCKETS):
        first_edge[bucket + 1] += first_edge[bucket]
    return Grid(edges, first_edge, grid.x_runs, grid.zero)


@helper
def new_tally(n_edges: int, k: int) -> Tally:
    return Tally(
        np.empty((4, 2, n_edges + 1)),
        np.empty(4),
        np.empty((4, n_edges + 1), np.int64),
        np.empty(4 * k, np.int64),
        np.empty(4 * k),
        np.empty(4 * k),
        np.empty(4 * k, np.int64),
        np.empty((4, n_edges)),
    )


class Progress(NamedTuple):
    """How many of some extremes a tally holds, and how many it is to hold."""

    extremes: Extremes
    done: int
    wanted: int


@helper
def advance(
    tally: Tally,
    grid: Grid,
    own: Progress,
    response: Progress,
    paired: bool,
    margins: int,
    alpha: float,
    power: float,
) -> Grid:
    """Bring a tally up to date, and return the grid to read it on.

    If `paired`, the backward ratios come from the extremes of `response`. Their weights are raised
    to `power`; 2 gives their second moment.
    """
    # alpha changes with the threshold, so only ranks can go on from where they were.
    afresh = own.done == 0 or margins != RANK or own.wanted < own.done
    afresh |= paired and response.wanted < response.done
    if afresh:
        _clear(tally)
    if margins == RESCALED:
        grid = _rescaled_grid(grid, alpha)
    exponent = power * alpha if margins == RAW else power
    for turn in range(1 + paired):
        extremes, done, wanted = response if turn else own
        kinds = (turn == 0, turn == 1 or not paired)
        _add_extremes(tally, grid, extremes, 0 if afresh else done, wanted, exponent, kinds)
    return grid


@lean
def _clear(tally: Tally) -> None:
    for increment in range(4):
        tally.pairs[increment] = 0
        for cell in range(tally.last_jump.shape[1]):
            tally.mass[increment, FORWARD, cell] = tally.mass[increment, BACKWARD, cell] = 0
            tally.last_jump[increment, cell] = -1


@lean
def _add_extremes(
    tally: Tally,
    grid: Grid,
    extremes: Extremes,
    start: int,
    stop: int,
    exponent: float,
    kinds: tuple[bool, bool],
) -> None:
    mass, pairs, last_jump, earlier_jump, jump_at, jump_mass, _, _ = tally
    edges, first_edge = grid.edges, grid.first_edge
    _, _, sides, numerators, denominators, weights = extremes
    for e in range(np.uint64(start), np.uint64(stop)):
        for direction in range(2):
            numerator, denominator = numerators[e, direction], denominators[e, direction]
            if np.isnan(numerator):
                continue
            ratio, weight = numerator / denominator, weights[e]
            increment = increment_of(direction, sides[e])
            pairs[increment] += weight * kinds[FORWARD]
            for kind in range(2):
                if not kinds[kind]:
                    continue
                if kind == BACKWARD:
                    if numerator == 0:
                        break
                    # Seen from the neighbour, this is a step the other way, from its side.
                    side = UPPER if (ratio > 0) == (sides[e] == UPPER) else LOWER
                    increment = increment_of(NEXT if direction == PREVIOUS else PREVIOUS, side)
                    size = abs(ratio)
                    weight *= min(size if exponent == 1 else size**exponent, _LARGEST_WEIGHT)
                    ratio = denominator / numerator
                bucket = _bucket(ratio)
                cell, beyond = first_edge[bucket], first_edge[bucket + np.uint32(1)]
                while cell < beyond and edges[cell] < ratio:
                    cell = np.uint32(cell + 1)
                mass[increment, kind, cell] += weight
                if abs(ratio) <= 1:
                    jump = np.uint64(4 * np.int64(e) + 2 * direction + kind)
                    earlier_jump[jump] = last_jump[increment, cell]
                    last_jump[increment, cell] = jump
                    jump_at[jump], jump_mass[jump] = ratio, weight


@inlined
def _mix(x: float, forward: float, backward: float) -> float:
    share = min(abs(x), 1.0)
    return (1 - share) * forward + share * backward


@lean
def read_curves(tally: Tally, grid: Grid, increment: int, monotonise: bool) -> None:
    """Fill `tally.curves` for one increment, whose denominators must be positive."""
    edges, zero, curves, mass = grid.edges, grid.zero, tally.curves, tally.mass
    forward, backward, mixture, cdf = (
        curves[FORWARD],
        curves[BACKWARD],
        curves[MIXTURE],
        curves[CDF],
    )
    forward_mass, backward_mass = mass[increment, FORWARD], mass[increment, BACKWARD]
    pairs, reversed_pairs = tally.pairs[increment], tally.pairs[time_reversed(increment)]
    total = 0.0
    for g in range(len(edges)):
        total += forward_mass[g]
        forward[g] = total
    # Sum from the outside in: the weights next to 0 can be large enough to swamp the rest.
    total = 0.0
    for g in range(zero):
        total += backward_mass[g]
        backward[g] = total
    total = 0.0
    for g in range(np.uint64(len(edges) - zero)):
        at = np.uint64(len(edges) - 1) - np.uint64(g)
        total += backward_mass[at + np.uint64(1)]
        backward[at] = total
    for g in range(len(edges)):  # apart from the sums, so that several divisions go at once
        below, share = forward[g] / pairs, backward[g] / reversed_pairs
        share = 1 - share if g >= zero else share
        forward[g], backward[g], mixture[g] = below, share, _mix(edges[g], below, share)
    if not monotonise:
        return
    last_jump = tally.last_jump[increment]
    # Left of 0 all is mirrored: the running minimum is the running maximum of -mixture.
    for sign, start, stop in ((1, zero, len(edges)), (-1, zero - 1, -1)):
        cdf[start] = mixture[start] if sign > 0 else forward[start]
        highest = sign * cdf[start]
        for step in range(1, sign * (stop - start)):
            at = np.uint64(start + sign * step)
            cell, inner = at + np.uint64(sign < 0), edges[np.uint64(start + sign * (step - 1))]
            highest = max(highest, sign * mixture[at])
            if last_jump[cell] >= 0 and sign * _mix(inner, forward[at], backward[at]) > highest:
                highest = _peak(tally, increment, int(cell), inner, edges[at], sign, highest)
            cdf[at] = sign * highest


@lean
def _peak(
    tally: Tally, increment: int, cell: int, inner: float, outer: float, sign: int, highest: float
) -> float:
    """The largest sign * mixture in a cell, or `highest`.

    Both estimators only jump upwards and the mixture is linear in between. So it can peak only at
    a jump, and only while its value at the inner edge, without the further jumps, leaves room.
    """
    queue, jump_at, g = tally.queue, tally.jump_at, np.int64(cell) - (sign < 0)
    forward, backward = tally.curves[FORWARD, g], tally.curves[BACKWARD, g]
    count, jump = 0, tally.last_jump[increment, cell]
    while jump >= 0:
        queue[count] = jump
        count, jump = count + 1, tally.earlier_jump[np.uint64(jump)]
    in_order, part = 0, _FIRST_JUMPS / count
    for i in range(count):
        if i == in_order:
            in_order, part = _outermost_first(queue, jump_at, i, count, inner, outer, part)
        highest = max(highest, sign * _mix(jump_at[queue[i]], forward, backward))
        kind = queue[i] % 2
        size = sign * tally.jump_mass[queue[i]] / tally.pairs[(increment + 2 * kind) % 4]
        forward, backward = forward - size * (1 - kind), backward - size * kind
        if sign * _mix(inner, forward, backward) <= highest:
            break
    return highest


@lean
def copy_curve(tally: Tally, grid: Grid, estimator: int, row: Array) -> None:
    """The curve that was read last, at the requested x."""
    curve, done = tally.curves[estimator], np.uint64(0)
    for run in range(len(grid.x_runs)):
        first, length = np.uint64(grid.x_runs[run, 0]), np.uint64(grid.x_runs[run, 1])
        for g in range(length):
            row[done + g] = curve[first + g]
        done += length


@lean
def _outermost_first(
    queue: Array, jump_at: Array, start: int, count: int, inner: float, outer: float, part: float
) -> tuple[int, float]:
    """Sort to the front the jumps in the outer `part` of a cell, which nearly always suffice.

    It returns where they end, and a larger part for the next call.
    """
    stop = start
    while stop == start:
        cut = abs(outer + part * (inner - outer)) if part < 1 else 0.0
        for i in range(start, count):
            jump = queue[i]
            if abs(jump_at[jump]) >= cut:
                queue[i], queue[stop], stop = queue[stop], jump, stop + 1
        part *= 4
    # Shell's sort needs no allocation.
    stride = 1
    while stride < (stop - start) // 9:
        stride = 3 * stride + 1
    while stride > 0:
        for i in range(start + stride, stop):
            jump, j = queue[i], i
            while j >= start + stride and abs(jump_at[queue[j - stride]]) < abs(jump_at[jump]):
                queue[j] = queue[j - stride]
                j -= stride
            queue[j] = jump
        stride //= 3
    return stop, part

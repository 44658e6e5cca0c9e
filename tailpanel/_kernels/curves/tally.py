"""The loops behind `filling`.

Each ratio is a jump of a forward curve, and its inverse a jump of a backward one. A jump is
dropped once into a cell of the x grid. Lowering the threshold only adds jumps, and the curves are
cumulative sums over the cells. The monotonised curve also depends on what happens between grid
points. So the jumps are listed too, by narrow slots within the cells, which are looked into only
where a bound says that the mixture may peak.

An increment is a place in A1, B1, A-1, B-1: twice the direction, plus the side. Indices in inner
loops are unsigned, which spares numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..._base.types import Array
from ..core.compiling import lean, lean_kernel

FORWARD, BACKWARD, MIXTURE, CDF = range(4)
_PER_UNIT = 320  # buckets end where the default x are, so a jump seldom has a cell to search for
BUCKETS = 8 * _PER_UNIT + 1  # from -4 to 4; NaN has one more


class Jumps(NamedTuple):
    """Of one kind. A single row stands for all."""

    side: Array  # (row, extreme)
    weight: Array
    at: Array  # (row, direction, extreme)


@lean_kernel
def tally_curves(
    kinds: tuple[Jumps, Jumps],
    sizes: Array,  # like `at`: a further weight for backward jumps
    counts: Array,  # (row, kind, threshold)
    order: Array,  # (row, step): thresholds, from the top
    all_edges: Array,  # (row, edge)
    zero: int,
    x_runs: Array,
    estimators: Array,
    out: Array,
    first_row: int,
    pairs: Array,
    first_cell: Array,  # (bucket): the first cell that reaches into it
    cells: Array,  # (kind, 4 * cell + increment): the jumps' mass
    last_jump: Array,  # (increment, slot): the head of a list. A slot is a bucket plus a cell.
    links: Array,  # rows for each jump's predecessor in its list, and for `_monotonise`
    listed: Array,  # (place or mass, jump); the forward jumps are the first half
    curves: Array,  # (increment, estimator, edge)
) -> None:
    """Write `out`, as (estimator, row, increment, threshold, x), and the weights in `pairs`."""
    most, last = listed.shape[1] // 4, curves.shape[2] - 1
    for i in range(len(order)):
        edges = all_edges[i * (len(all_edges) > 1)]
        if i < len(all_edges):
            _find_first_cells(edges, first_cell)
        for cell in range(cells.shape[1]):
            cells[FORWARD, cell] = cells[BACKWARD, cell] = 0
        base = 1 + 4 * most * i  # jumps are numbered on from row to row, so no list needs clearing
        for step in range(order.shape[1]):
            j = order[i, step]
            for turn in range(4):
                kind, direction = turn >> 1, turn & 1
                side, weight, at = kinds[kind]
                _add_jumps(
                    kind,
                    direction,
                    counts[i, kind, order[i, step - 1]] if step else 0,
                    counts[i, kind, j],
                    side[i * (len(side) > 1)],
                    weight[i * (len(weight) > 1)],
                    at[i * (len(at) > 1), direction],
                    sizes[i * (len(sizes) > 1), direction],
                    turn * most,
                    base,
                    edges,
                    first_cell,
                    cells[kind],
                    last_jump,
                    links[0],
                    listed,
                )
            # Sum from the outside in: the weights next to 0 can be large enough to swamp the rest.
            for kind, start, stop in (
                (FORWARD, 0, last + 1),
                (BACKWARD, 0, zero),
                (BACKWARD, last, zero),
            ):
                _sum_cells(cells, curves, kind, start, stop)
            for own in range(4):
                pairs[i, own, j] = curves[own, FORWARD, last]
            for own in range(4 if len(estimators) else 0):
                found, ours, reversed_ = curves[own], pairs[i, own, j], pairs[i, own ^ 2, j]
                if ours == 0 or reversed_ == 0:
                    ours = reversed_ = np.nan
                _to_shares(found, edges, zero, ours, reversed_)
                if estimators[-1] == CDF and ours > 0:
                    _monotonise(
                        found, edges, zero, last_jump[own], base, links, listed, ours, reversed_
                    )
                for slot in range(len(estimators)):
                    _copy_runs(found[estimators[slot]], x_runs, out[slot, first_row + i, own, j])


@lean
def _bucket(ratio: float) -> np.uint32:
    place = np.float32(ratio) * np.float32(_PER_UNIT) + np.float32(BUCKETS // 2 + 0.999)
    place = np.float32(0) if place < 0 else place
    place = np.float32(BUCKETS - 1) if place > BUCKETS - 1 else place
    return np.uint32(np.int32(place if place < BUCKETS else np.float32(BUCKETS)))


@lean
def _find_first_cells(edges: Array, first_cell: Array) -> None:
    cell = 0
    for bucket in range(BUCKETS):
        while _bucket(edges[cell]) < bucket:
            cell += 1
        first_cell[bucket] = cell
    first_cell[BUCKETS] = len(edges) - 1


@lean
def _add_jumps(
    kind: int,
    direction: int,
    start: int,
    stop: int,
    side: Array,
    weight: Array,
    at: Array,
    sizes: Array,
    first_jump: int,
    base: int,
    edges: Array,
    first_cell: Array,
    cells: Array,
    last_jump: Array,
    earlier: Array,
    listed: Array,
) -> None:
    extremes, first = range(uint64(start), uint64(stop)), uint64(first_jump)
    for e in extremes:  # on its own, this is vectorised
        earlier[first + e] = _bucket(at[e])
    for e in extremes:
        jump, place, mass, increment = first + e, at[e], weight[e], uint64(2 * direction + side[e])
        if kind == BACKWARD:  # seen from the neighbour, it is a step the other way, from its side
            mass, increment = mass * abs(sizes[e]), increment ^ uint64(2 + (place < 0))
        bucket = earlier[jump]
        cell = uint64(first_cell[bucket])
        while edges[cell] < place:
            cell += uint64(1)
        cells[uint64(4) * cell + increment] += mass
        earlier[jump] = last_jump[increment, bucket + cell]
        last_jump[increment, bucket + cell] = uint64(base) + jump
        listed[0, jump], listed[1, jump] = place, mass


@lean
def _sum_cells(cells: Array, curves: Array, kind: int, start: int, stop: int) -> None:
    """The mass up to each edge or, going down, beyond it. Four sums at once hide their latency."""
    down = stop < start
    a = b = c = d = 0.0
    for done in range(abs(stop - start)):
        cell = start - done if down else start + done
        first, g = uint64(4 * cell), uint64(cell - down)
        a, b = a + cells[kind, first], b + cells[kind, first + uint64(1)]
        c, d = c + cells[kind, first + uint64(2)], d + cells[kind, first + uint64(3)]
        curves[0, kind, g], curves[1, kind, g], curves[2, kind, g], curves[3, kind, g] = a, b, c, d


@lean
def _mix(x: float, forward: float, backward: float) -> float:
    share = abs(x) if abs(x) < 1 else 1.0
    return (1 - share) * forward + share * backward


@lean
def _to_shares(curves: Array, edges: Array, zero: int, pairs: float, reversed_pairs: float) -> None:
    forward, backward, mixture = curves[FORWARD], curves[BACKWARD], curves[MIXTURE]
    cdf = curves[CDF]
    for g in range(len(cdf) - 1):
        below, share = forward[g] / pairs, backward[g] / reversed_pairs
        share = 1 - share if g >= zero else share
        forward[g], backward[g] = below, share
        mixture[g] = cdf[g] = _mix(edges[g], below, share)


@lean
def _monotonise(
    curves: Array,
    edges: Array,
    zero: int,
    last_jump: Array,
    base: int,
    links: Array,
    listed: Array,
    pairs: float,
    reversed_pairs: float,
) -> None:
    """Turn `curves[CDF]` from the mixture into its running extremes outwards from 0.

    Both estimators only jump upwards and the mixture is linear in between. So it can peak only at
    a jump, and only while its value at the cell's inner edge, without the further jumps, leaves
    room. Such cells are found, then searched from their outer edge, and then the running maximum
    is taken. Left of 0 all is mirrored: the running minimum is the running maximum of -mixture.
    """
    forwards, backwards, cdf = curves[FORWARD], curves[BACKWARD], curves[CDF]
    earlier, queue, doubtful, at, mass = links[0], links[1], links[2], listed[0], listed[1]
    cdf[zero - 1] = forwards[zero - 1]
    for left in range(2):
        sign, start = 1 - 2 * left, zero - left
        steps, highest, count = zero if left else len(cdf) - 1 - zero, sign * cdf[start], uint64(0)
        for step in range(1, steps):  # without a branch, which would go either way at random
            g, inner = uint64(start + sign * step), abs(edges[uint64(start + sign * (step - 1))])
            if inner >= 1:
                break  # from here on it is the backward curve, which is monotone
            highest, doubtful[count] = sign * cdf[g] if sign * cdf[g] > highest else highest, g
            count += uint64(sign * ((1 - inner) * forwards[g] + inner * backwards[g]) > highest)
        for place in range(count):
            edge = np.int64(doubtful[place])
            g, inner, cell = uint64(edge), edges[uint64(edge - sign)], edge + left
            forward, backward, highest = forwards[g], backwards[g], sign * cdf[g]
            slot, end = _bucket(edges[g]) + cell, _bucket(inner) + cell - sign
            while slot != end:
                head, slot = last_jump[uint64(slot)], slot - sign
                if head < base:
                    continue
                for turn in range(_outermost_first(head, base, earlier, at, queue)):
                    jump = queue[turn]
                    peak = sign * _mix(at[jump], forward, backward)
                    highest = peak if peak > highest else highest
                    if 2 * jump < len(at):
                        forward -= sign * mass[jump] / pairs
                    else:
                        backward -= sign * mass[jump] / reversed_pairs
                if sign * _mix(inner, forward, backward) <= highest:
                    break
            cdf[g] = sign * highest
        highest = sign * cdf[start]
        for step in range(1, steps):
            g = uint64(start + sign * step)
            highest = sign * cdf[g] if sign * cdf[g] > highest else highest
            cdf[g] = sign * highest


@lean
def _outermost_first(head: int, base: int, earlier: Array, at: Array, queue: Array) -> int:
    """Put a list into `queue`, and return its length. Shell's sort needs no allocation."""
    count = 0
    while head >= base:
        queue[count] = head - base
        count, head = count + 1, earlier[uint64(head - base)]
    stride = count
    while stride > 1:
        stride = stride // 3 | 1
        for i in range(stride, count):
            jump, j = queue[i], i
            while j >= stride and abs(at[queue[j - stride]]) < abs(at[jump]):
                queue[j] = queue[j - stride]
                j -= stride
            queue[j] = jump
    return count


@lean
def _copy_runs(curve: Array, runs: Array, row: Array) -> None:
    done = uint64(0)
    for run in range(len(runs)):
        first, length = uint64(runs[run, 0]), uint64(runs[run, 1])
        for g in range(length):
            row[done + g] = curve[first + g]
        done += length

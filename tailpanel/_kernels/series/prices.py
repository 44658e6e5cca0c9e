"""Log returns, and the returns that come from bad prices.

A bad price looks just like an extreme, so each rule needs a coincidence that real crashes lack:
an exact way back, a split's ratio, or a price that stands still.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.suspects import SUSPECT_FLAGS
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import as_rows, row_batches
from ..core.gaps import differences

MARKS = {"spike": 1, "split": 2, "stale": 3}
_SPIKE, _SPLIT, _STALE = MARKS.values()
_SPLITS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 12])
_BEYOND_MARKETS = np.log(12)
_SMALL_SPLITS = np.log([1.5, 2.5])
_WINDOW = 30
_APART = 2 * _WINDOW  # no rule looks further
_LEAST_JUMP = 0.04
_LEAST_STALE = 10


def log_returns(prices: Array, clock: Clock) -> tuple[Array, Array]:
    """The returns; and how many prices are negative, 0, and there at all."""
    out = np.empty(as_rows(prices).shape)
    counts = np.zeros(3, np.int64)
    for rows, values in row_batches(prices):
        counts += [np.count_nonzero(test) for test in (values < 0, values == 0, values == values)]
        with np.errstate(divide="ignore", invalid="ignore"):
            np.log(values, out=out[rows], dtype=np.float64)
        # A difference of logs keeps a move and its exact reversal tied; a log of ratios would not.
        differences(out[rows], clock)
    return out.reshape(prices.shape), counts


def mark_returns(returns: Array) -> Array:
    """One of `MARKS` for each return, or 0."""
    marks = np.zeros(as_rows(returns).shape, np.uint8)
    for rows, values in row_batches(returns, double=True):
        valid = np.isfinite(values)
        sizes = np.count_nonzero(valid, axis=1)
        # Zeros keep the series apart, so that all can be searched as one.
        places = np.arange(-_APART, values.shape[1] + _APART)
        inside = (places >= 0) & (places < sizes[:, None])
        moves = np.zeros(inside.shape)
        moves[inside] = values[valid]
        found = _mark_jumps(moves.ravel(), moves.shape[1]).reshape(moves.shape)
        _mark_stale((moves == 0) & inside, sizes, found)
        if found.any():
            marks[rows][valid] = found[inside]
    return marks.reshape(returns.shape)


def suspect_flags(marks: Array) -> Array:
    flags = (SUSPECT_FLAGS[name] * (marks == mark).any(axis=-1) for name, mark in MARKS.items())
    return np.asarray(sum(flags), np.uint16)


def _mark_jumps(moves: Array, row_length: int) -> Array:
    found, jumps = np.zeros(len(moves), np.uint8), np.flatnonzero(np.abs(moves) > _LEAST_JUMP)
    # Real prices come back too, if seldom so neatly. A feed with several bad ticks has more.
    rows, spikes = np.unique(
        _mark_neat_spikes(moves, jumps, found) // row_length, return_counts=True
    )
    if (spikes >= 3).any():
        _mark_more_spikes(moves, jumps[np.isin(jumps // row_length, rows[spikes >= 3])], found)
    if len(splits := _splits(moves, jumps[found[jumps] == 0])):
        found[splits] = _SPLIT
        # A third off is a common crash too. It counts only where the series has another split.
        others = jumps[np.isin(jumps // row_length, splits // row_length) & (found[jumps] == 0)]
        found[_small_splits(moves, others)] = _SPLIT
    return found


def _usual_moves(moves: Array, jumps: Array) -> Array:
    """The mean move near each jump, without those of its size, which may be bad too."""
    windows, usual = sliding_window_view(moves, 2 * _WINDOW + 1), np.full(len(jumps), np.inf)
    for start in range(0, len(jumps), 1024):
        part = slice(start, start + 1024)
        sizes = np.abs(windows[jumps[part] - _WINDOW])
        counted = (sizes > 0) & (sizes < 0.4 * sizes[:, _WINDOW, None])
        total, count = (np.minimum(sizes, 0.25) * counted).sum(axis=1), counted.sum(axis=1)
        np.divide(total, count, out=usual[part], where=count >= 5)
    return usual


def _mark_neat_spikes(moves: Array, jumps: Array, found: Array) -> Array:
    """It returns where they start."""
    own = moves[jumps]
    nearest = np.min([np.abs(moves[jumps + step] + own) for step in (1, 2, 3)], axis=0)
    jumps = jumps[(np.abs(own) > 0.5) | (nearest < 0.1 * np.abs(own))]
    sizes, usuals = np.abs(moves[jumps]), _usual_moves(moves, jumps)
    unusual, starts = sizes >= np.where(sizes > 0.5, 8, 15) * usuals, []
    for t, size, usual in zip(jumps[unusual], sizes[unusual], usuals[unusual], strict=True):
        if found[t]:
            continue
        huge, slack = size > 0.5, min(0.1 * size, 0.03 * size + 3 * usual)
        for s in range(t + 1, t + (_WINDOW if huge else 4)):
            if abs(moves[s] + moves[t]) < slack:
                if huge or max(abs(moves[t - 1]), abs(moves[s + 1])) < 0.2 * size:
                    found[t] = found[s] = _SPIKE
                    starts.append(t)
                break
            if abs(moves[s]) > (0.3 * size if huge else 2.5 * usual):
                break
    return np.array(starts, np.int64)


def _mark_more_spikes(moves: Array, jumps: Array, found: Array) -> None:
    sizes, usuals = np.abs(moves[jumps]), _usual_moves(moves, jumps)
    unusual = sizes >= np.where(sizes > 0.25, 8, 12) * usuals
    for t, size, usual in zip(jumps[unusual], sizes[unusual], usuals[unusual], strict=True):
        slack, total = 0.05 * size + 2 * usual, moves[t]
        # The larger the jump, the longer the wrong price may last before it comes back.
        for s in range(t + 1, t + (4 if size < 0.6 else _WINDOW)):
            total += moves[s]
            back = abs(moves[s] + moves[t]) < slack or (s < t + 4 and abs(total) < slack)
            if back and abs(moves[s]) > 0.3 * size:
                found[t : s + 1][np.abs(moves[t : s + 1]) > 0.3 * size] = _SPIKE
                break
    # Among spikes, a like jump that does not come back is no news either.
    alike = jumps[sizes > np.maximum(0.35, 15 * usuals)]
    near_a_spike = sliding_window_view(found, 2 * _APART - 1)[alike - _APART + 1].any(axis=1)
    found[alike[near_a_spike]] = _SPIKE


def _splits(moves: Array, jumps: Array) -> Array:
    sizes = np.abs(moves[jumps])
    jumps = jumps[(sizes >= 0.6) & (np.abs(moves[jumps + 1]) <= 0.25 * sizes)]  # no aftershock
    own, usual = moves[jumps], _usual_moves(moves, jumps)
    # Prices do double in a day, and reverse splits are seldom as small as that.
    slack = np.where((own > 0) & (own < 1), 0.015, np.minimum(0.02 + 2.5 * usual, 0.08))
    sizes = np.abs(own)
    fits = (np.abs(sizes - _SPLITS[:, None]) < slack).any(axis=0) | (sizes > _BEYOND_MARKETS)
    return np.asarray(jumps[fits & (sizes >= 15 * usual)])


def _small_splits(moves: Array, jumps: Array) -> Array:
    usual, ratios = _usual_moves(moves, jumps), _SMALL_SPLITS[:, None]
    fits = (np.abs(moves[jumps] + ratios) < np.minimum(2.5 * usual, 0.05)) & (usual < ratios / 12)
    return np.asarray(jumps[fits.any(axis=0)])


def _mark_stale(still: Array, sizes: Array, found: Array) -> None:
    """Longer than chance allows for a price that often stands still. The move that ends it too."""
    flat, marks = still.ravel(), found.ravel()
    starts, stops = 1 + np.flatnonzero(flat[1:] != flat[:-1]).reshape(-1, 2).T
    rows, places = np.divmod(starts, still.shape[1])
    pauses = 1 + np.bincount(rows[places > _APART], minlength=len(sizes))
    last = still[np.arange(len(sizes)), _APART + sizes - 1]
    n = np.maximum(sizes, 1)
    moves = n - np.count_nonzero(still, axis=1) + last
    least = np.log(1e-3 / n) / np.log(np.minimum(pauses / (moves + 1), 0.99))
    stale = stops - starts >= np.maximum(least, _LEAST_STALE)[rows]
    for start, stop in zip(starts[stale], stops[stale], strict=True):
        own = marks[start : stop + 1]
        own[own == 0] = _STALE

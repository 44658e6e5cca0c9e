"""Log returns, and the returns that come from bad prices.

A bad price looks just like an extreme, so each rule needs a coincidence that real crashes lack:
an exact way back, a split's ratio, or a price that stands still. Where the evidence is mixed, a
return is marked as doubtful, and is never left out.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.suspects import SUSPECT_FLAGS
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import as_rows, row_batches
from ..core.gaps import differences

MARKS = {"spike": 1, "split": 2, "stale": 3, "doubtful_jump": 4}
_SPIKE, _SPLIT, _STALE, DOUBTFUL = MARKS.values()
_SPLITS = np.log([2, 3, 4, 5, 6, 7, 8, 9, 10, 12])
_BEYOND_MARKETS = np.log(12)
_SMALL_SPLITS = np.log([1.5, 2.5])
# Steps from a true crash, and how many times the usual size their moves tend to be.
_UNREST = np.array([[-1, 2], [1, 3], [2, 2], [3, 2], [4, 2]])
_SURE, _POSSIBLE = -1.2, -6  # log odds of a split
_QUIET_DAY = 0.015
_WINDOW = 30
_APART = 2 * _WINDOW  # no rule looks further
_LEAST_JUMP = 0.04
_LEAST_STALE = 10


def log_returns(prices: Array, clock: Clock) -> tuple[Array, Array]:
    """The returns; and how many prices are negative, 0, there at all, and of a new sign."""
    out = np.empty(as_rows(prices).shape)
    counts = np.zeros(4, np.int64)
    for rows, values in row_batches(prices):
        negative = values < 0
        tests = (negative, values == 0, values == values, negative[:, 1:] != negative[:, :-1])
        counts += [*map(np.count_nonzero, tests)]
        with np.errstate(divide="ignore", invalid="ignore"):
            np.log(values, out=out[rows], dtype=np.float64)
        # A difference of logs keeps a move and its exact reversal tied; a log of ratios would not.
        differences(out[rows], clock)
    return out.reshape(prices.shape), counts


def mark_returns(returns: Array, clock: Clock, adjusted: bool = False) -> Array:
    """One of `MARKS` for each return, or 0. Prices that are `adjusted` should have no splits."""
    is_slow = len(clock.reach) < 6 * len(clock.month_starts)  # weekly or monthly
    marks = np.zeros(as_rows(returns).shape, np.uint8)
    for rows, values in row_batches(returns, double=True):
        valid = np.isfinite(values)
        sizes = np.count_nonzero(valid, axis=1)
        # Zeros keep the series apart, so that all can be searched as one.
        places = np.arange(-_APART, values.shape[1] + _APART)
        inside = (places >= 0) & (places < sizes[:, None])
        moves = np.zeros(inside.shape)
        moves[inside] = values[valid]
        found = _mark_jumps(moves.ravel(), moves.shape[1], is_slow).reshape(moves.shape)
        if adjusted:
            found[(found == _SPLIT) & (np.abs(moves) < _BEYOND_MARKETS)] = DOUBTFUL
        _mark_stale((moves == 0) & inside, sizes, found)
        if found.any():
            marks[rows][valid] = found[inside]
    return marks.reshape(returns.shape)


def suspect_flags(marks: Array) -> Array:
    flags = (SUSPECT_FLAGS[name] * (marks == mark).any(axis=-1) for name, mark in MARKS.items())
    return np.asarray(sum(flags), np.uint16)


def _mark_jumps(moves: Array, row_length: int, is_slow: bool) -> Array:
    found, jumps = np.zeros(len(moves), np.uint8), np.flatnonzero(np.abs(moves) > _LEAST_JUMP)
    # Real prices come back too, if seldom so neatly. A feed with several bad ticks has more.
    rows, spikes = np.unique(
        _mark_neat_spikes(moves, jumps, found) // row_length, return_counts=True
    )
    if (spikes >= 3).any():
        _mark_more_spikes(moves, jumps[np.isin(jumps // row_length, rows[spikes >= 3])], found)
    large = jumps[(found[jumps] == 0) & (np.abs(moves[jumps]) > 0.45)]
    odds = _odds_of_split(moves, large, is_slow)
    has_split = np.isin(jumps // row_length, large[odds > _SURE] // row_length)
    found[large[odds > _POSSIBLE]] = DOUBTFUL
    # One split makes another likelier. A third off is a common crash too, and counts only then.
    found[large[odds + 1.8 * np.isin(large, jumps[has_split]) > _SURE]] = _SPLIT
    found[_small_splits(moves, jumps[has_split & (found[jumps] == 0)])] = _SPLIT
    _mark_other_legs(moves, jumps, found)
    return found


def _mark_other_legs(moves: Array, jumps: Array, found: Array) -> None:
    """Both legs of a bad tick go, or neither: one alone would leave a crash that never was."""
    for t in jumps[(found[jumps] > 0) | (np.abs(moves[jumps]) > 1)]:
        near = t + np.array([-1, 1, -2, 2, -3, 3])
        back = near[np.abs(moves[near] + moves[t]) < 0.4 * abs(moves[t])]
        if len(back) and not (found[t] == _SPIKE and (found[back] == _SPIKE).any()):
            is_sure = found[t] == _SPIKE or min(abs(moves[t]), abs(moves[back[0]])) > 0.9
            found[t] = found[back[0]] = _SPIKE if is_sure else DOUBTFUL


def _usual_moves(moves: Array, jumps: Array, apart: bool = False) -> Array:
    """The mean move near each jump, without those of its size, which may be bad too."""
    windows, usual = sliding_window_view(moves, 2 * _WINDOW + 1), np.full(len(jumps), np.inf)
    for start in range(0, len(jumps), 1024):
        part = slice(start, start + 1024)
        sizes = np.abs(windows[jumps[part] - _WINDOW])
        counted = (sizes > 0) & (sizes < 0.4 * sizes[:, _WINDOW, None])
        if apart:  # not the days that are to be judged
            counted[:, _WINDOW + _UNREST[:, 0]] = False
        total, count = (np.minimum(sizes, 0.25) * counted).sum(axis=1), counted.sum(axis=1)
        np.divide(total, count, out=usual[part], where=count >= 5)
    return usual


def _mark_neat_spikes(moves: Array, jumps: Array, found: Array) -> Array:
    """It returns where they start."""
    own = moves[jumps]
    nearest = np.min([np.abs(moves[jumps + step] + own) for step in (1, 2, 3)], axis=0)
    kept = (np.abs(own) > 0.5) | (nearest < 0.1 * np.abs(own))
    jumps, nearest = jumps[kept], nearest[kept]
    sizes, usuals = np.abs(moves[jumps]), _usual_moves(moves, jumps)
    # The larger and the more exact the way back, the less it need stand out.
    is_exact = (sizes > 0.25) & (nearest < 0.05 * sizes)
    unusual, starts = sizes >= np.where((sizes > 0.5) | is_exact, 8, 15) * usuals, []
    for t, size, usual in zip(jumps[unusual], sizes[unusual], usuals[unusual], strict=True):
        if found[t]:
            continue
        huge, slack = size > 0.5, min(0.1 * size, 0.03 * size + 3 * usual)
        for s in range(t + 1, t + (_WINDOW if huge else 4)):
            if abs(moves[s] + moves[t]) < slack:
                if huge or max(abs(moves[t - 1]), abs(moves[s + 1])) < max(0.2 * size, 3 * usual):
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


def _odds_of_split(moves: Array, jumps: Array, is_slow: bool) -> Array:
    """Log odds against a true move, if ordinary moves have Laplace's law.

    A split is exact but for an ordinary move, and ordinary days lie around it.
    """
    own, usual = moves[jumps], _usual_moves(moves, jumps, apart=True)
    sizes = np.abs(own)
    misses = np.abs(sizes - _SPLITS[:, None]).min(axis=0) * (sizes < _BEYOND_MARKETS)
    steps, unrest = _UNREST.T
    around = np.abs(moves[jumps[:, None] + steps]) / usual[:, None]
    calm = (np.log(unrest) - around.clip(max=8) * (1 - 1 / unrest)).sum(axis=1)
    # Prices seldom move fourfold in a step, but a takeover does double them.
    prior = 4 * (sizes - 1.1).clip(0) - ((own > 0) & (own < 1))
    if not is_slow:  # large daily moves mean trouble; large monthly ones do not
        prior -= np.log(usual / _QUIET_DAY).clip(0) + 2 * (misses > 0.08)
    return np.where(sizes >= (6 if is_slow else 15) * usual, prior + calm - misses / usual, -np.inf)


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

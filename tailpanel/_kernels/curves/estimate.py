"""The point estimates of the paper, for all thresholds in one pass over each series."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._base.checks import one_of, whole_number
from ..._base.terms import ESTIMATORS, MARGINS, MAX_LAG, STATUS_FLAGS
from ..._base.types import Array
from ..._base.vectors import x_grid
from ..._time.clock import Clock
from ..core.batches import Batch, Thresholds, as_rows, paired_batches, per_series, shaped_like
from ..core.compiling import lean_kernel
from ..core.extremes import LOWER, UPPER, Extremes, find_extremes, usable_counts
from ..core.shares import where_known
from ..core.tail_index import hill
from ..series.suspicion import screened_tail, suspect_flags
from .filling import RANK, RAW, Grid, Sample, fill_curves, make_grid

# What is counted for the extremes of one side: themselves; the values of each side that outdo
# them; and the neighbours that do, in each direction with the same sign and then
# with the opposite one.
_SEEN, _VALUES, _NEIGHBOURS, _COUNTED = 0, 1, 3, 7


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
    """(series..., increment, threshold, x): the estimators of Drees, Segers and Warchoł (2015).

    `data` is (series..., time). The forward estimator is the empirical cdf of X[t + 1] / X[t] over
    the exceedances. The backward one weights X[t] / X[t - 1] by |X[t - 1] / X[t]|^α, which is the
    time-change formula.

    The cube's variables, and `n_pairs`. `screen` adds `suspect`.

    With the driver `given`, the extremes, their counts and their threshold are the driver's.
    """
    thresholds = options.thresholds
    size, n_thresholds = shape = (len(as_rows(data)), len(thresholds))
    curves = np.empty((len(estimators), size, 4, n_thresholds, len(options.x)), np.float32)
    n_extremes, n_upper = np.zeros((2, *shape), np.int32)
    n_obs, n_gaps = np.zeros((2, size), np.int32)
    had_infinite, suspect = np.zeros(size, bool), np.zeros(size, np.uint16)
    n_pairs, larger = np.zeros((size, 4, n_thresholds)), np.zeros((*shape, 2, _COUNTED), np.int64)
    levels, data_levels, alphas = np.empty((3, *shape))
    known = None if alpha is None else per_series(alpha, data, n_thresholds)
    wanted = np.array([ESTIMATORS.index(name) for name in estimators], np.int64)
    margins = MARGINS.index(options.margins)
    find = partial(find_extremes, lag=options.lag, ranked=margins != RAW)
    for rows, batch, response in paired_batches(data, given, clock, thresholds):
        alphas[rows] = hill(response) if known is None else usable_alpha(known[rows], response)
        levels[rows] = np.minimum(batch.levels, response.levels)
        usable, most = levels[rows] > 0, usable_counts(response)
        tail = screened_tail(response) if screen else None
        theirs = find(response, batch, most if tail is None else np.maximum(most, tail.counts))
        own = theirs if given is None else find(batch, response)
        sample = _sample(own, batch.counts * usable)
        their_sample = sample if given is None else _sample(theirs, response.counts * usable)
        _count_larger(
            own.rank,
            own.side,
            own.ratio,
            theirs.rank,
            theirs.side,
            most,
            sample.counts,
            np.argsort(sample.counts, axis=1),
            larger[rows],
        )
        n_upper[rows] = larger[rows, :, UPPER, _SEEN] + _upper_among(batch, ~usable)
        data_levels[rows], n_extremes[rows] = batch.data_levels, batch.counts
        n_obs[rows], had_infinite[rows], n_gaps[rows] = batch.sizes, batch.had_infinite, batch.gaps
        if tail is not None:
            suspect[rows] = suspect_flags(
                as_rows(data)[rows], response, tail, theirs, clock, thresholds.side
            )
        # Last, which on a first run leaves `head_start` the most time.
        samples = (sample, their_sample)
        n_pairs[rows] = fill_curves(
            curves, rows.start, wanted, options.grid, *samples, margins, alphas[rows], power
        )
    n_lower = n_extremes - n_upper
    fewest = thresholds.min_extremes * clock.shares(size)[:, None, None]
    few = np.stack([n_upper, n_lower], axis=1) < fewest
    unpaired = (n_pairs[:, :2] == 0) | (n_pairs[:, 2:] == 0)
    lacking = np.tile(few | unpaired, (1, 2, 1))
    no_alpha = np.isnan(alphas)[:, None] & (margins != RANK)
    for name, curve in zip(estimators, curves, strict=True):
        curve[lacking | (no_alpha & ((margins, name) != (RAW, "forward")))] = np.nan
    if given is not None and "cdf" in estimators:  # across series, the weights need not sum to 1
        np.clip(curves[-1], 0, 1, out=curves[-1])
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
        "n_gaps": n_gaps,
        "n_pairs": n_pairs.astype(np.int32),
        **_larger_shares(larger, np.where(lacking, np.nan, n_pairs), n_obs),
    }
    if screen:
        results["suspect"] = suspect
    return shaped_like(data, results)


def usable_alpha(given: Array, batch: Batch) -> Array:
    return np.where((batch.levels > 0) & (given > 0) & np.isfinite(given), given, np.nan)


def _sample(extremes: Extremes, counts: Array) -> Sample:
    weight = np.ones((1, extremes.side.shape[1]))
    return Sample(counts, extremes.side, weight, extremes.ratio, extremes.inverse)


def _upper_among(batch: Batch, wanted: Array) -> Array:
    """The upper extremes at the `wanted` thresholds, which are those that have no curves."""
    found, padding = np.zeros_like(batch.counts), batch.values.shape[1] - batch.sizes
    wanted = wanted & (batch.counts > 0)
    for j in np.flatnonzero(wanted.any(axis=0)):
        rows = wanted[:, j]
        above = batch.values[rows] > batch.levels[rows, j, None]
        found[rows, j] = np.count_nonzero(above, axis=1) - padding[rows]
    return found


@lean_kernel
def _count_larger(
    rank: Array,
    side: Array,
    ratio: Array,
    their_rank: Array,
    their_side: Array,
    their_counts: Array,
    counts: Array,
    order: Array,
    out: Array,
) -> None:
    """The curves cannot give these: at x = -1 they include a neighbour that is just as large."""
    for i in range(len(order)):
        done = passed = lower = 0  # of the response's values that are rarer than the extreme
        for step in range(order.shape[1]):
            sums, k = out[i, order[i, step]], counts[i, order[i, step]]
            for place in range(2 * _COUNTED if step else 0):
                sums[place & 1, place >> 1] = out[i, order[i, step - 1], place & 1, place >> 1]
            for e in range(np.uint64(done), np.uint64(k)):
                while passed < their_counts[i] and their_rank[i, np.uint64(passed)] < rank[i, e]:
                    passed, lower = passed + 1, lower + int(their_side[i, np.uint64(passed)])
                own = sums[side[i, e]]
                own[_SEEN] += 1
                own[_VALUES + UPPER] += passed - lower
                own[_VALUES + LOWER] += lower
                for direction in range(2):
                    if abs(ratio[i, direction, e]) > 1:
                        own[_NEIGHBOURS + 2 * (ratio[i, direction, e] < 0) + direction] += 1
            done = k


def _larger_shares(counted: Array, pairs: Array, n_obs: Array) -> dict[str, Array]:
    """Each is (series, increment, threshold), and NaN where `pairs` is."""
    counted, results = counted.transpose(0, 3, 2, 1), {}
    for opposite, name in enumerate(("larger_same", "larger_opposite")):
        first = _NEIGHBOURS + 2 * opposite
        outdoing = np.stack([counted[:, _VALUES + (s ^ opposite), s] for s in (UPPER, LOWER)], 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            by_chance = outdoing / counted[:, _SEEN] / (n_obs[:, None, None] - 1)
            results[name] = counted[:, first : first + 2].reshape(pairs.shape) / pairs
            results[f"{name}_independent"] = where_known(np.tile(by_chance, (1, 2, 1)), pairs)
    return {name: shares.astype(np.float32) for name, shares in results.items()}

"""The point estimates of the paper, for all thresholds in one pass over each series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.checks import one_of, whole_number
from .._base.terms import ESTIMATORS, MARGINS, MAX_LAG, STATUS_FLAGS
from .._base.types import Array
from .._base.vectors import x_grid
from .._time.clock import Clock
from .batches import Batch, Thresholds, as_rows, batches, per_series, shaped_like
from .compiling import kernel
from .curves import CDF, FORWARD, RANK, RAW, Grid, advance, make_grid, new_tally, read_curves
from .extremes import find_extremes, most_extremes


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
) -> dict[str, Array]:
    """The cube's variables, and `n_pairs`: each increment's extremes that have the neighbour."""
    thresholds = options.thresholds
    shape = (len(as_rows(data)), len(thresholds))
    curves = np.empty((len(estimators), shape[0], 4, shape[1], len(options.x)), np.float32)
    n_pairs = np.zeros((shape[0], 4, shape[1]), np.int32)
    n_upper, n_extremes = np.zeros(shape, np.int32), np.zeros(shape, np.int32)
    n_obs, n_gaps = np.zeros(shape[0], np.int32), np.zeros(shape[0], np.int32)
    had_infinite = np.zeros(shape[0], bool)
    levels, alphas = np.empty(shape), np.empty(shape)
    given = None if alpha is None else per_series(alpha, data, len(thresholds))
    wanted = np.array([ESTIMATORS.index(name) for name in estimators], np.int64)
    settings = (wanted, MARGINS.index(options.margins), options.lag, thresholds.min_extremes, power)
    for rows, batch in batches(data, clock, thresholds):
        alphas[rows] = hill(batch) if given is None else usable_alpha(given[rows], batch)
        counts = (n_upper[rows], n_pairs[rows], n_gaps[rows])
        _estimate_batch(batch, options.grid, alphas[rows], *settings, curves, rows.start, *counts)
        levels[rows], n_extremes[rows] = batch.levels, batch.counts
        n_obs[rows], had_infinite[rows] = batch.sizes, batch.had_infinite
    n_lower = n_extremes - n_upper
    few = np.stack([n_upper, n_lower], axis=1) < thresholds.min_extremes
    unpaired = (n_pairs[:, :2] == 0) | (n_pairs[:, 2:] == 0)
    has_data = n_obs[:, None] > 0
    flags = {
        "no_data": ~has_data,
        "zero_threshold": levels == 0,
        "few_upper": few[:, 0] & has_data,
        "few_lower": few[:, 1] & has_data,
        "had_infinite": had_infinite[:, None],
        "no_neighbours": (unpaired & ~few).any(axis=1) & (levels > 0),
    }
    status = np.zeros(shape, np.uint8)
    for name, raised in flags.items():
        status |= raised * np.uint8(STATUS_FLAGS[name])
    results = {
        **dict(zip(estimators, curves, strict=True)),
        "threshold_value": levels,
        "alpha": alphas,
        "p": np.divide(n_upper, n_extremes, out=np.full(shape, np.nan), where=n_extremes > 0),
        "n_upper": n_upper,
        "n_lower": n_lower,
        "status": status,
        "n_obs": n_obs,
        "n_gaps": n_gaps,
        "n_pairs": n_pairs,
    }
    return shaped_like(data, results)


def usable_alpha(given: Array, batch: Batch) -> Array:
    return np.where((batch.levels > 0) & (given > 0) & np.isfinite(given), given, np.nan)


@kernel
def hill(batch: Batch) -> Array:
    alpha = np.full(batch.levels.shape, np.nan)
    for i in range(len(alpha)):
        ordered, n = batch.ordered[i], batch.sizes[i]
        for j in range(batch.levels.shape[1]):
            level, k = batch.levels[i, j], batch.counts[i, j]
            if level > 0 and k > 0:
                # A logarithm costs twenty products, so take one only when the product is large.
                log_sum, product = 0.0, 1.0
                for magnitude in ordered[n - k : n]:
                    ratio = magnitude / level
                    if ratio > 1e100:
                        log_sum += np.log(np.float64(magnitude)) - np.log(level)
                    elif product > 1e200:
                        log_sum, product = log_sum + np.log(product), ratio
                    else:
                        product *= ratio
                alpha[i, j] = k / (log_sum + np.log(product))
    return alpha


@kernel
def _estimate_batch(
    batch: Batch,
    grid: Grid,
    alpha: Array,
    estimators: Array,
    margins: int,
    lag: int,
    min_extremes: int,
    power: float,
    curves: Array,
    first_row: int,
    n_upper: Array,
    n_pairs: Array,
    n_gaps: Array,
) -> None:
    monotonise = len(estimators) > 0 and estimators[-1] == CDF
    x_edge = grid.x_edge
    for i in range(len(batch.values)):
        values, n, counts = batch.values[i], batch.sizes[i], batch.counts[i]
        n_gaps[i] = batch.runs[i, n - 1] if n else 0
        most = most_extremes(batch.levels[i], counts)
        extremes = find_extremes(
            values, batch.runs[i], batch.ordered[i], n, most, lag, margins != RAW
        )
        tally = new_tally(len(grid.edges), most)
        done = 0
        for j in np.argsort(counts):
            k, known = counts[j], margins == RANK or not np.isnan(alpha[i, j])
            usable = batch.levels[i, j] > 0
            upper, on_grid = 0, grid
            if usable:
                for e in range(k):
                    upper += extremes.side[e] == 0
                exponent = alpha[i, j] if known else 1.0
                on_grid = advance(tally, grid, extremes, done, k, margins, exponent, power)
                done = k
            elif k > 0:
                for t in range(n):
                    upper += values[t] > 0
            n_upper[i, j] = upper
            for increment in range(4):
                n_pairs[i, increment, j] = tally.pairs[increment] if usable else 0
                enough = usable and (k - upper if increment % 2 else upper) >= min_extremes
                enough = enough and min(tally.pairs[increment], tally.pairs[increment ^ 2]) > 0
                if enough:
                    read_curves(tally, on_grid, increment, monotonise)
                for slot, estimator in enumerate(estimators):
                    out = curves[slot, first_row + i, increment, j]
                    if enough and (known or (margins == RAW and estimator == FORWARD)):
                        curve = tally.curves[estimator]
                        for g in range(len(out)):
                            out[g] = curve[x_edge[g]]
                    else:
                        out[:] = np.nan

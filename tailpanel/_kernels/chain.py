"""Clustering as the fitted tail chain has it, found by simulating the chain on the rank scale.

Given a path of the spectral tail process, step t is extreme with probability min(1, |Θ_t|),
so the size of the first extreme is integrated out rather than drawn.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._time.clock import Clock
from .batches import Batch, Thresholds, as_rows, batches, shaped_like
from .compiling import helper, inlined, kernel
from .extremes import LOWER, NEXT, UPPER, Extremes, exceedances, find_extremes
from .markov import MARKOV_LAGS, outlasts_the_chain
from .random import draw_below, series_stream
from .spells import count_pairs

CLUSTER_SIZES = 10  # the last stands for that many or more
BASES = ("", "_observed", "_independent", "_independent_chain")
FITTED, OBSERVED, INDEPENDENT, INDEPENDENT_CHAIN = range(4)
_PATHS = 4_000
_MOST_STEPS = 1_000
_NEGLIGIBLE = 1e-4  # a path this small returns to the extremes about this often


class Steps(NamedTuple):
    """The ratios to draw from after an upper and after a lower value."""

    ratios: Array  # (side, ratio)
    available: Array  # (side): how many ratios there are
    extremes: Array  # (side): how many extremes there are


class _Clusters(NamedTuple):
    """Each is (series, threshold, basis, ...)."""

    mean_size: Array
    sizes: Array
    follow: Array  # (..., from side, to side, step)
    lagged: Array  # (..., step)


def chain_extremal_index(
    data: Array, clock: Clock, thresholds: Thresholds, tail: str, seed: int
) -> dict[str, Array]:
    thresholds, tail = thresholds.with_tail(tail)
    shape = (len(as_rows(data)), len(thresholds))
    indices, levels = np.full((*shape, len(BASES)), np.nan), np.empty(shape)
    lagged, n_extremes = np.full((*shape, len(BASES), MARKOV_LAGS), np.nan), np.empty(shape)
    for rows, batch in batches(data, clock, thresholds, tail):
        levels[rows], n_extremes[rows] = batch.data_levels, batch.counts
        if tail != "abs":  # the chain passes through both tails, so it is fitted to |X| > u
            ordered = np.sort(np.abs(batch.values))
            inside = [
                np.searchsorted(*row, "right") for row in zip(ordered, batch.levels, strict=True)
            ]
            counts = np.where(
                batch.counts < thresholds.min_extremes, 0, batch.sizes[:, None] - inside
            )
            batch = batch._replace(ordered=ordered, counts=counts)
        _index_batch(
            batch, tail == "abs", thresholds.min_extremes, seed, indices[rows], lagged[rows]
        )
    results = {
        "extremal_index": indices[..., FITTED],
        "extremal_index_independent": indices[..., INDEPENDENT_CHAIN],
        "extremal_index_not_markov": _not_markov(lagged, n_extremes),
        "extremal_index_threshold": levels,
    }
    return shaped_like(data, results)


def clustering(
    data: Array, clock: Clock, thresholds: Thresholds, horizon: int, run_length: int, seed: int
) -> dict[str, Array]:
    shape = (len(as_rows(data)), len(thresholds), len(BASES))
    steps = max(horizon, MARKOV_LAGS)
    mean_size = np.full(shape, np.nan)
    sizes = np.full((*shape, CLUSTER_SIZES), np.nan)
    follow = np.full((*shape, 2, 2, steps), np.nan)
    lagged = np.full((*shape, steps), np.nan)
    n_extremes = np.empty(shape[:2])
    for rows, batch in batches(data, clock, thresholds):
        out = _Clusters(mean_size[rows], sizes[rows], follow[rows], lagged[rows])
        _clustering_batch(batch, thresholds.min_extremes, run_length, seed, out)
        n_extremes[rows] = batch.counts
    _add_new_clusters(follow)
    implied, observed, chance = (
        lagged[:, :, basis, :MARKOV_LAGS] for basis in (FITTED, OBSERVED, INDEPENDENT)
    )
    seen = ~np.isnan(observed)
    with np.errstate(invalid="ignore"):
        expected = np.sum(implied + chance * (1 - implied), axis=-1, where=seen)
        ratio = np.sum(observed, axis=-1, where=seen) / expected
    results = {"markov_ratio": ratio, "not_markov": _not_markov(lagged, n_extremes)}
    quantities = {
        "mean_cluster_size": mean_size,
        "cluster_size_probability": sizes,
        "follow_probability": follow[..., :horizon],
        "cluster_extremogram": lagged[..., :horizon],
    }
    for name, values in quantities.items():
        for basis, suffix in enumerate(BASES):
            results[name + suffix] = values[:, :, basis].astype(np.float32)
    return shaped_like(data, results)


def _not_markov(lagged: Array, n_extremes: Array) -> Array:
    fitted, observed, chance, chain_by_chance = np.moveaxis(lagged[..., :MARKOV_LAGS], 2, 0)
    return outlasts_the_chain(observed - chance, fitted - chain_by_chance, chance, n_extremes)


def _add_new_clusters(follow: Array) -> None:
    """The chain knows only the first extreme's own cluster, and overstates it at any threshold.

    So the chance that the cluster brings no extreme is taken relative to that of a chain fitted
    under independence, and new clusters then arrive as often as extremes end one.
    """
    fitted, _, by_chance, chain_by_chance = np.moveaxis(follow, 2, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        quiet = (1 - fitted) / (1 - chain_by_chance)
    ends = np.stack([quiet[:, :, side, side] for side in (UPPER, LOWER)], axis=2)[:, :, None]
    arrivals = by_chance[..., :1] * np.nan_to_num(np.minimum(ends, 1), nan=1.0)
    none = np.minimum(quiet * np.cumprod(1 - arrivals, axis=-1), 1)
    fitted[...], chain_by_chance[...] = 1 - np.minimum.accumulate(none, axis=-1), by_chance


@helper
def _fitted_steps(extremes: Extremes, k: int) -> Steps:
    steps = Steps(np.empty((2, k)), np.zeros(2, np.int64), np.zeros(2, np.int64))
    for e in range(k):
        side, ratio = extremes.side[e], extremes.numerator[e, NEXT] / extremes.denominator[e, NEXT]
        steps.extremes[side] += 1
        if not np.isnan(ratio):
            steps.ratios[side, steps.available[side]] = ratio
            steps.available[side] += 1
    return steps


@helper
def _independent_steps(
    extremes: Extremes, fitted: Steps, values: Array, n: int, stream: Array
) -> Steps:
    """The ratios that the fit would see if any value were as likely to follow an extreme."""
    k = fitted.extremes[UPPER] + fitted.extremes[LOWER]
    zeros = negatives = 0
    for t in range(n):
        zeros, negatives = zeros + (values[t] == 0), negatives + (values[t] < 0)
    steps = Steps(np.empty((2, _PATHS)), np.full(2, _PATHS), fitted.extremes)
    for draw in range(_PATHS):
        rank = (2 * draw + 1) * n // (2 * _PATHS)  # evenly spread, from 0 for the largest
        if rank < k:
            negative = extremes.side[rank] == LOWER
        else:
            negative = draw_below(stream, n - zeros - k) < negatives - fitted.extremes[LOWER]
        size = (1 + draw_below(stream, k)) / (1 + rank) if rank < n - zeros else 0.0
        steps.ratios[UPPER, draw] = -size if negative else size
        steps.ratios[LOWER, draw] = size if negative else -size
    return steps


@inlined
def _step(theta: float, ratios: Array, available: Array, stream: Array) -> float:
    side = np.uint8(theta < 0)
    if available[side] == 0:  # a side without extremes ends the cluster
        return 0.0
    return float(theta * ratios[side, np.uint64(draw_below(stream, available[side]))])


@inlined
def _first_step(side: int, path: int, paths: int, ratios: Array, available: Array) -> float:
    """The first step takes the ratios in turn, which removes most of the simulation noise."""
    return float((1 - 2 * side) * ratios[side, (2 * path + 1) * available[side] // (2 * paths)])


@helper
def _path_counts(steps: Steps, two_sided: bool) -> tuple[Array, Array]:
    """How many paths start on each side, and the weight of each in an average over both."""
    paths, weights = np.zeros(2, np.int64), np.zeros(2)
    total = 0
    for side in range(2 if two_sided else 1):
        if steps.available[side]:
            paths[side] = -(-_PATHS // 2 // steps.available[side]) * steps.available[side]
            total += steps.extremes[side]
    for side in range(2):
        weights[side] = steps.extremes[side] / total / paths[side] if paths[side] else 0.0
    return paths, weights


@helper
def _extremal_index(steps: Steps, two_sided: bool, stream: Array, lagged: Array) -> float:
    """E[(1 - max Θ_t)+], the chance that an extreme is the last of its cluster.

    `lagged` gets the chain's extremogram.
    """
    lagged[:] = 0
    ratios, available, _ = steps
    paths, weights = _path_counts(steps, two_sided)
    index = 0.0
    for side in range(2):
        for path in range(paths[side]):
            theta, largest = _first_step(side, path, paths[side], ratios, available), 0.0
            for t in range(_MOST_STEPS):
                size = abs(theta) if two_sided else max(theta, 0.0)
                largest = max(largest, size)
                if t < len(lagged):
                    lagged[t] += weights[side] * min(size, 1.0)
                if (largest >= 1 and t >= len(lagged)) or abs(theta) < _NEGLIGIBLE:
                    break
                theta = _step(theta, ratios, available, stream)
            index += weights[side] * max(1 - largest, 0.0)
    return index


@kernel
def _index_batch(
    batch: Batch, two_sided: bool, min_extremes: int, seed: int, indices: Array, lagged: Array
) -> None:
    for i in range(len(batch.values)):
        values, n, extremes = (
            batch.values[i],
            batch.sizes[i],
            find_extremes(batch, batch, i, 1, True),
        )
        for j, k in enumerate(batch.counts[i]):
            if not batch.levels[i, j] > 0 or k < min_extremes:
                continue
            stream, steps = series_stream(seed, batch, i), _fitted_steps(extremes, k)
            if steps.available[UPPER] + two_sided * steps.available[LOWER] == 0:
                continue
            own = k if two_sided else steps.extremes[UPPER]
            positions = exceedances(values, n, batch.levels[i, j], own, two_sided)
            both, any_value = count_pairs(positions, positions, batch.runs[i], n, MARKOV_LAGS)
            for t in range(MARKOV_LAGS):
                lagged[i, j, OBSERVED, t] = both[t + 1] / any_value[t + 1]
                lagged[i, j, INDEPENDENT, t] = own / n
            for basis in (FITTED, INDEPENDENT_CHAIN):
                indices[i, j, basis] = _extremal_index(
                    steps, two_sided, stream, lagged[i, j, basis]
                )
                steps = _independent_steps(extremes, steps, values, n, stream)


@kernel
def _clustering_batch(
    batch: Batch, min_extremes: int, run_length: int, seed: int, clusters: _Clusters
) -> None:
    mean_size, sizes, follow, lagged = clusters
    for i in range(len(batch.values)):
        values, runs, n = batch.values[i], batch.runs[i], batch.sizes[i]
        extremes = find_extremes(batch, batch, i, 1, True)
        for j, k in enumerate(batch.counts[i]):
            if not batch.levels[i, j] > 0 or k < min_extremes:
                continue
            stream, fitted = series_stream(seed, batch, i), _fitted_steps(extremes, k)
            if fitted.available[UPPER] + fitted.available[LOWER] == 0:
                continue
            for basis in range(len(BASES)):
                out = (sizes[i, j, basis], follow[i, j, basis], lagged[i, j, basis])
                if basis == FITTED:
                    mean = _simulate(fitted, stream, *out)
                elif basis == OBSERVED:
                    positions = exceedances(values, n, batch.levels[i, j], k, True)
                    mean = _observe(positions, values, runs, n, run_length, *out)
                elif basis == INDEPENDENT:
                    mean = _by_chance(fitted.extremes, n, run_length, *out)
                else:
                    steps = _independent_steps(extremes, fitted, values, n, stream)
                    mean = _simulate(steps, stream, *out)
                mean_size[i, j, basis] = mean
                for side in range(2):
                    if fitted.extremes[side] < min_extremes or fitted.available[side] == 0:
                        follow[i, j, basis, side] = np.nan


@helper
def _simulate(steps: Steps, stream: Array, sizes: Array, follow: Array, lagged: Array) -> float:
    ratios, available, _ = steps
    paths, weights = _path_counts(steps, True)
    follow[:] = 0
    lagged[:] = 0
    more = np.zeros(CLUSTER_SIZES + 1)  # more[s]: the chance of at least s further extremes
    more[0] = 1
    largest, record = np.empty(CLUSTER_SIZES), np.empty(2)
    for side in range(2):
        for path in range(paths[side]):
            theta = _first_step(side, path, paths[side], ratios, available)
            largest[:] = 0
            record[:] = 0
            for t in range(max(_MOST_STEPS, len(lagged))):
                chance, lands = min(abs(theta), 1.0), np.uint8(theta < 0)
                if t < len(lagged):
                    lagged[t] += weights[side] * chance
                    follow[side, lands, t] += max(chance - record[lands], 0.0) / paths[side]
                    record[lands] = max(record[lands], chance)
                elif largest[-1] >= 1:
                    break
                for s in range(CLUSTER_SIZES):
                    largest[s], chance = max(largest[s], chance), min(largest[s], chance)
                if abs(theta) < _NEGLIGIBLE:
                    break
                theta = _step(theta, ratios, available, stream)
            for s in range(CLUSTER_SIZES):
                more[s + 1] += weights[side] * largest[s]
    _cumulate(follow)
    index = more[0] - more[1]
    if index < 1e-9:  # the fitted chain never leaves the extremes
        return np.nan
    # The chance of exactly s - 1 further extremes is index * P(size >= s): Rootzen (1988).
    at_least = 1.0
    for s in range(1, CLUSTER_SIZES):
        larger = min(at_least, (more[s] - more[s + 1]) / index)
        sizes[s - 1], at_least = at_least - larger, larger
    sizes[-1] = at_least
    return float(1 / index)


@helper
def _cumulate(follow: Array) -> None:
    for side in range(2):
        for lands in range(2):
            for t in range(1, follow.shape[2]):
                follow[side, lands, t] += follow[side, lands, t - 1]


@helper
def _observe(
    positions: Array,
    values: Array,
    runs: Array,
    n: int,
    run_length: int,
    sizes: Array,
    follow: Array,
    lagged: Array,
) -> float:
    k, horizon = len(positions), len(lagged)
    both, any_value = count_pairs(positions, positions, runs, n, horizon)
    for t in range(horizon):
        lagged[t] = both[t + 1] / any_value[t + 1]
    # Only extremes with h further values count at horizon h, whether or not one is extreme.
    watched = np.zeros((2, horizon))
    follow[:] = 0
    sizes[:] = 0
    clusters = size = 0
    for e in range(k):
        t, side = positions[e], int(values[positions[e]] < 0)
        later, seen_upper, seen_lower = e + 1, False, False
        for h in range(min(horizon, n - 1 - t)):
            if runs[t + h + 1] != runs[t]:
                break
            if later < k and positions[later] == t + h + 1:
                seen_upper |= values[t + h + 1] > 0
                seen_lower |= values[t + h + 1] < 0
                later += 1
            watched[side, h] += 1
            follow[side, UPPER, h] += seen_upper
            follow[side, LOWER, h] += seen_lower
        size += 1
        if e == k - 1 or positions[e + 1] - t > run_length or runs[positions[e + 1]] != runs[t]:
            sizes[min(size, CLUSTER_SIZES) - 1] += 1
            clusters, size = clusters + 1, 0
    for side in range(2):
        for lands in range(2):
            for h in range(horizon):
                follow[side, lands, h] /= watched[side, h]
    for s in range(CLUSTER_SIZES):
        sizes[s] /= clusters
    return k / clusters


@helper
def _by_chance(
    extremes: Array, n: int, run_length: int, sizes: Array, follow: Array, lagged: Array
) -> float:
    share = (extremes[UPPER] + extremes[LOWER]) / n
    lagged[:] = share
    for lands in range(2):
        for h in range(len(lagged)):
            follow[:, lands, h] = 1 - (1 - extremes[lands] / n) ** (h + 1)
    ends = (1 - share) ** run_length
    for s in range(CLUSTER_SIZES):
        sizes[s] = (1 - ends) ** s * (ends if s < CLUSTER_SIZES - 1 else 1.0)
    return float(1 / ends)

"""Clustering as the fitted tail chain has it, beside what is observed and what chance gives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import Batch, Thresholds, as_rows, batches, shaped_like
from ..core.compiling import lean_kernel
from ..core.extremes import LOWER, UPPER, find_extremes
from ..core.positions import Positions, count_pairs, positions_by_threshold
from ..core.random import series_seeds
from .markov import MARKOV_LAGS, outlasts_the_chain
from .paths import CLUSTER_SIZES, Steps, fitted_steps, independent_steps, simulate

BASES = ("", "_observed", "_independent", "_independent_chain")
FITTED, OBSERVED, INDEPENDENT, INDEPENDENT_CHAIN = range(4)


class _Clusters(NamedTuple):
    """Each is (series, threshold, basis, ...)."""

    mean_size: Array
    sizes: Array
    follow: Array  # (..., from side, to side, step)
    lagged: Array  # (..., step)


def chain_extremal_index(
    data: Array, clock: Clock, thresholds: Thresholds, tail: str, seed: int
) -> dict[str, Array]:
    """(series..., threshold): θ = E[(1 - max |Θ_t|)₊] over t ≥ 1, for the fitted tail chain.

    This is the candidate extremal index of Basrak and Segers (2009), on the rank scale, where α is
    1.
    """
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
                batch.counts < batch.fewest(thresholds.min_extremes),
                0,
                batch.sizes[:, None] - inside,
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
    """Cluster sizes, chances of a further exceedance and the extremogram, from (series..., time).

    Each comes from paths of the fitted tail chain, as counted, and under independence.
    """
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


class _Fit(NamedTuple):
    """Of one series at one threshold."""

    i: int
    j: int
    steps: Steps
    stream: Array


def _fits(
    batch: Batch, two_sided: bool, min_extremes: int, seed: int
) -> Iterator[tuple[_Fit, Iterator[tuple[int, Steps]]]]:
    """Those that have a first step, each with its two chains. These must be taken in turn."""
    extremes, seeds = find_extremes(batch), series_seeds(seed, batch)
    zeros, negatives = (np.count_nonzero(m, axis=1) for m in (batch.values == 0, batch.values < 0))

    def chains(i: int, fitted: Steps, stream: Array) -> Iterator[tuple[int, Steps]]:
        yield FITTED, fitted
        signs = (batch.sizes[i], zeros[i], negatives[i])
        yield INDEPENDENT_CHAIN, independent_steps(fitted, extremes.side[i], *signs, stream)

    for i, j in np.argwhere(
        (batch.levels > 0) & (batch.counts >= batch.fewest(min_extremes))
    ).tolist():
        steps, stream = fitted_steps(extremes, i, batch.counts[i, j]), seeds[i : i + 1].copy()
        if steps.available[UPPER] or (two_sided and steps.available[LOWER]):
            yield _Fit(i, j, steps, stream), chains(i, steps, stream)


def _index_batch(
    batch: Batch, two_sided: bool, min_extremes: int, seed: int, indices: Array, lagged: Array
) -> None:
    fitted = np.zeros(batch.counts.shape, bool)
    follow, another = np.empty((2, 2, lagged.shape[-1])), np.empty(1)
    for (i, j, _, stream), chains in _fits(batch, two_sided, min_extremes, seed):
        fitted[i, j] = True
        for basis, steps in chains:
            simulate(steps, two_sided, stream, follow, lagged[i, j, basis], another)
            indices[i, j, basis] = max(1 - another[0], 0)  # an extreme is its cluster's last
    for j, positions in enumerate(positions_by_threshold(batch, two_sided, fitted)):
        _observe_lags(batch, positions, lagged[:, j])


def _clustering_batch(
    batch: Batch, min_extremes: int, run_length: int, seed: int, clusters: _Clusters
) -> None:
    mean_size, sizes, follow, lagged = clusters
    more = np.full(sizes.shape, np.nan)
    by_side, available = np.zeros((2, *batch.counts.shape, 2), np.int64)
    for (i, j, fit, stream), chains in _fits(batch, True, min_extremes, seed):
        by_side[i, j], available[i, j] = fit.extremes, fit.available
        for basis, steps in chains:
            out = (follow[i, j, basis], lagged[i, j, basis], more[i, j, basis])
            simulate(steps, True, stream, *out)
    follow[:, :, INDEPENDENT_CHAIN, LOWER] = follow[:, :, INDEPENDENT_CHAIN, UPPER]
    follow.cumsum(axis=-1, out=follow)
    # The chance of exactly s - 1 further extremes is index * P(size >= s): Rootzen (1988).
    exactly = -np.diff(more, prepend=1)
    index = np.where(exactly[..., :1] < 1e-7, np.nan, exactly[..., :1])  # it never leaves
    at_least = np.minimum.accumulate((exactly / index).clip(0), axis=-1)
    mean_size[:], sizes[:] = 1 / index[..., 0], 0.0 - np.diff(at_least, append=0)
    fitted = available.any(axis=-1)
    for j, positions in enumerate(positions_by_threshold(batch, True, fitted)):
        _observe_lags(batch, positions, lagged[:, j])
        in_clusters = np.zeros((len(fitted), CLUSTER_SIZES))
        changes = np.zeros((len(fitted), 2, 3, lagged.shape[-1] + 1))
        _observe(
            *positions, batch.values, batch.runs, batch.sizes, run_length, in_clusters, changes
        )
        followed = changes.cumsum(axis=-1)[..., :-1]
        with np.errstate(invalid="ignore"):
            count = in_clusters.sum(axis=1)
            mean_size[:, j, OBSERVED] = positions.counts / count
            sizes[:, j, OBSERVED] = in_clusters / count[:, None]
            follow[:, j, OBSERVED] = followed[:, :, :2] / followed[:, :, 2:]
    n = np.where(fitted, batch.sizes[:, None], np.nan)[..., None]
    ends = (1 - batch.counts[..., None] / n) ** run_length
    with np.errstate(divide="ignore"):
        mean_size[:, :, INDEPENDENT] = 1 / ends[..., 0]
    sizes[:, :, INDEPENDENT] = (1 - ends) ** np.arange(CLUSTER_SIZES)
    sizes[:, :, INDEPENDENT, :-1] *= ends
    misses = (1 - by_side / n)[:, :, None, :, None]
    follow[:, :, INDEPENDENT] = 1 - misses ** np.arange(1, lagged.shape[-1] + 1)
    too_few = by_side < batch.fewest(min_extremes)[..., None]
    follow.transpose(0, 1, 3, 2, 4, 5)[too_few | (available == 0)] = np.nan


def _observe_lags(batch: Batch, positions: Positions, lagged: Array) -> None:
    both, any_value = count_pairs(batch, positions, positions, lagged.shape[-1])
    with np.errstate(invalid="ignore"):
        lagged[:, OBSERVED] = both[:, 1:] / any_value[:, 1:]
        share = np.where(positions.counts > 0, positions.counts / batch.sizes, np.nan)
    lagged[:, INDEPENDENT] = share[:, None]


@lean_kernel
def _observe(
    at: Array,
    counts: Array,
    values: Array,
    runs: Array,
    n_obs: Array,
    run_length: int,
    in_clusters: Array,  # (series, size)
    changes: Array,  # (series, side, by an upper one, by a lower one or watched at all, step)
) -> None:
    """Only extremes with h further values count at horizon h, whether or not one is extreme.

    `changes` gets how the counts change from step to step.
    """
    for i in range(len(at)):
        size, k, never = 0, counts[i], 2**62
        next_upper = next_lower = never
        for e in range(k - 1, -1, -1):
            t, is_lower = at[i, e], values[i, at[i, e]] < 0
            own, room = changes[i, np.uint8(is_lower)], min(changes.shape[3] - 1, n_obs[i] - 1 - t)
            while runs[i, t + room] != runs[i, t]:
                room -= 1
            for kind, wait in enumerate((next_upper - t - 1, next_lower - t - 1, 0)):
                own[kind, np.uint64(min(wait, room))] += 1
                own[kind, np.uint64(room)] -= 1
            next_upper, next_lower = next_upper if is_lower else t, t if is_lower else next_lower
        for e in range(k):
            t = at[i, e]
            size += size < CLUSTER_SIZES
            if e == k - 1 or at[i, e + 1] - t > run_length or runs[i, at[i, e + 1]] != runs[i, t]:
                in_clusters[i, size - 1] += 1
                size = 0

"""The outlook as counted over a whole panel, with an interval that lets series move together."""

import math

import numpy as np

from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..clusters.events import valid_beyond
from ..core.shares import wilson
from .chances import OutlookOptions, with_levels

_MOST_BLOCKS = 20  # few and long, since a crisis or a wet winter lasts
_SHUFFLES = 999


def block_counts(
    data: Array,
    clock: Clock,
    options: OutlookOptions,
    today: Array,
    beyond: Array,
    given: Array | None = None,
    when: Array | None = None,
) -> dict[str, Array]:
    """Cases and hits by (today, beyond, within, block of time); and steps, and those past today."""
    n_time = max(1, data.shape[-1])
    n_blocks = min(_MOST_BLOCKS, math.isqrt(n_time))
    edges = -(-np.arange(n_blocks + 1) * n_time // n_blocks)
    cases, hits = np.zeros((2, today.shape[-1], beyond.shape[-1], len(options.within), n_blocks))
    steps, passing = np.zeros((2, today.shape[-1], n_blocks))
    for _, part in with_levels(data, clock, options, today, beyond, given, when):
        driver = part.driver
        for (a, w), rows, places, highest in part.followed(part.today.values, options.within):
            blocks = driver.times[rows, places].astype(np.int64) * n_blocks // n_time
            for b, levels in enumerate(part.beyond.values[rows].T):
                cases[a, b, w] += np.bincount(blocks, ~np.isnan(levels), n_blocks)
                hits[a, b, w] += np.bincount(blocks, highest > levels, n_blocks)
        each = zip(driver.times, driver.sizes, strict=True)
        lengths = np.diff([times[:n].searchsorted(edges) for times, n in each])
        steps += np.isfinite(part.today.values.T) @ lengths
        for a, levels in enumerate(part.today.values.T):
            times = driver.times[valid_beyond(driver, driver.values, levels, None)]
            passing[a] += np.bincount(times.astype(np.int64) * n_blocks // n_time, None, n_blocks)
    return {"cases": cases, "hits": hits, "steps": steps, "passing": passing}


def overall(sums: Arrays, confidence: float) -> Arrays:
    """A block's terms for the outlook as counted over the whole panel, by blocks of time."""
    cases, hits = sums["cases"], sums["hits"]
    with np.errstate(invalid="ignore", divide="ignore"):
        share, lower, upper = _with_limits(cases, hits, confidence)
        found = {"outlook": share, "lower": lower, "upper": upper, "cases": cases.sum(axis=-1)}
        found |= _halves("half_outlook", cases, hits, confidence)
        found |= _halves("half_rate", sums["steps"], sums["passing"], confidence)
    return {f"overall_{name}": values for name, values in found.items()}


def _with_limits(cases: Array, hits: Array, confidence: float) -> tuple[Array, Array, Array]:
    """Wilson's interval, with as many cases as the blocks' jackknife says they are worth."""
    from scipy.special import stdtrit

    n, k = cases.sum(axis=-1), hits.sum(axis=-1)
    share = k / n
    without = (k[..., None] - hits) / (n[..., None] - cases)
    variance = ((without - share[..., None]) ** 2).sum(axis=-1)
    worth = np.where(variance > 0, np.minimum(share * (1 - share) / variance, n), n)
    worth = np.where(np.isnan(variance), 1, worth)  # all the cases lie in one block
    # The spread is known only as well as the cases, and the hits, spread over the blocks.
    blocks = np.sqrt(n**2 / (cases**2).sum(axis=-1) * k**2 / (hits**2).sum(axis=-1))
    return share, *wilson(share, worth, stdtrit(np.fmax(blocks - 1, 2), (1 + confidence) / 2))


def _halves(name: str, cases: Array, hits: Array, confidence: float) -> Arrays:
    """The p value is the share of random halves of the blocks that differ as much."""
    if cases.shape[-1] < _MOST_BLOCKS:  # the record is too short
        cases = hits = np.zeros((*cases.shape[:-1], _MOST_BLOCKS))
    shape = (*cases.shape[:-1], 2, -1)
    share, lower, upper = _with_limits(cases.reshape(shape), hits.reshape(shape), confidence)
    is_first, rng = np.arange(_MOST_BLOCKS) < _MOST_BLOCKS // 2, np.random.default_rng(0)
    observed = np.abs(share[..., 1] - share[..., 0])
    as_large = np.where(np.isfinite(observed), 1.0, np.nan)
    for half in rng.permuted(np.tile(is_first, (_SHUFFLES, 1)), axis=1):
        first, second = ((hits @ own) / (cases @ own) for own in (half, ~half))
        as_large += ~(np.abs(second - first) < observed - 1e-12)
    p = as_large / (_SHUFFLES + 1)
    return {name: share, f"{name}_lower": lower, f"{name}_upper": upper, f"{name}_p": p}

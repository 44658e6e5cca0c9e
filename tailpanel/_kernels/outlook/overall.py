"""The outlook as counted over a whole panel, with an interval that lets series move together."""

import math

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.shares import wilson
from .chances import OutlookOptions, with_levels

_MOST_BLOCKS = 20  # few and long, since a crisis or a wet winter lasts


def block_counts(
    data: Array,
    clock: Clock,
    options: OutlookOptions,
    today: Array,
    beyond: Array,
    given: Array | None = None,
    when: Array | None = None,
) -> dict[str, Array]:
    """Cases and hits by (today, beyond, within, block of time)."""
    n_time = max(1, data.shape[-1])
    n_blocks = min(_MOST_BLOCKS, math.isqrt(n_time))
    cases, hits = np.zeros((2, today.shape[-1], beyond.shape[-1], len(options.within), n_blocks))
    for _, part in with_levels(data, clock, options, today, beyond, given, when):
        for (a, w), rows, places, highest in part.followed(part.today.values, options.within):
            blocks = part.driver.times[rows, places].astype(np.int64) * n_blocks // n_time
            for b, levels in enumerate(part.beyond.values[rows].T):
                cases[a, b, w] += np.bincount(blocks, ~np.isnan(levels), n_blocks)
                hits[a, b, w] += np.bincount(blocks, highest > levels, n_blocks)
    return {"cases": cases, "hits": hits}


def overall(sums: dict[str, Array], confidence: float) -> dict[str, Array]:
    """Wilson's interval, with as many cases as the blocks' jackknife says they are worth."""
    from scipy.special import stdtrit

    cases, hits = sums["cases"], sums["hits"]
    n, k = cases.sum(axis=-1), hits.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = k / n
        without = (k[..., None] - hits) / (n[..., None] - cases)
        variance = ((without - share[..., None]) ** 2).sum(axis=-1)
        worth = np.where(variance > 0, np.minimum(share * (1 - share) / variance, n), n)
        worth = np.where(np.isnan(variance), 1, worth)  # all the cases lie in one block
        # The spread is known only as well as the cases, and the hits, spread over the blocks.
        blocks = np.sqrt(n**2 / (cases**2).sum(axis=-1) * k**2 / (hits**2).sum(axis=-1))
        lower, upper = wilson(share, worth, stdtrit(np.fmax(blocks - 1, 2), (1 + confidence) / 2))
    return {
        "overall_outlook": share,
        "overall_lower": lower,
        "overall_upper": upper,
        "overall_cases": n,
    }

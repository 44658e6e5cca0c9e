"""The outlook as counted over a whole panel, with an interval that lets series move together."""

import math

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..clusters.events import valid_beyond
from ..core.batches import Batch
from .chances import OutlookOptions, with_levels

_MOST_BLOCKS = 20  # few and long, since a crisis or a wet winter lasts


def block_counts(
    data: Array,
    clock: Clock,
    options: OutlookOptions,
    today: Array,
    beyond: Array,
    given: Array | None = None,
) -> dict[str, Array]:
    """Cases and hits by (today, beyond, within, block of time)."""
    n_time = max(1, data.shape[-1])
    n_blocks = min(_MOST_BLOCKS, math.isqrt(n_time))
    cases, hits = np.zeros((2, today.shape[-1], beyond.shape[-1], len(options.within), n_blocks))
    for _, driver, response, first, then in with_levels(data, clock, options, today, beyond, given):
        for a in range(today.shape[-1]):
            rows, places = valid_beyond(driver, driver.values, first.values[:, a])
            blocks = driver.times[rows, places].astype(np.int64) * n_blocks // n_time
            for w, within in enumerate(options.within):
                watched, highest = _highest(response, rows, places, within)
                for b, levels in enumerate(then.values[rows].T):
                    cases[a, b, w] += np.bincount(blocks, watched & ~np.isnan(levels), n_blocks)
                    hits[a, b, w] += np.bincount(blocks, watched & (highest > levels), n_blocks)
    return {"cases": cases, "hits": hits}


def _highest(batch: Batch, rows: Array, places: Array, within: int) -> tuple[Array, Array]:
    """Whether each step has `within` further neighbours, and the largest of them."""
    last = batch.sizes[rows] - 1
    end = np.minimum(places + within, last)
    watched = (places + within <= last) & (batch.runs[rows, end] == batch.runs[rows, places])
    highest = np.full(len(rows), -np.inf)
    for step in range(1, within + 1):
        np.maximum(highest, batch.values[rows, np.minimum(places + step, last)], out=highest)
    return watched, highest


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
        pull = stdtrit(np.fmax(blocks - 1, 2), (1 + confidence) / 2) ** 2 / worth
        half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    lower, upper = ((share + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1))
    return {
        "overall_outlook": share,
        "overall_lower": lower.clip(0, share),
        "overall_upper": upper.clip(share, 1),
        "overall_cases": n,
    }

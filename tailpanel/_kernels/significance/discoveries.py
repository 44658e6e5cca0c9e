"""False discovery rates over a panel, from tallies of the evidence that merge over its parts."""

import numpy as np

from ..._base.types import Array


def tally(scores: Array) -> Array:
    """A row for each distinct score, ascending, with its count. NaN is no test."""
    scores = np.sort(scores, axis=None)
    scores = scores[: np.searchsorted(scores, scores.dtype.type("nan"))]
    starts = np.flatnonzero(np.diff(scores, prepend=scores.dtype.type("-inf")))
    return np.column_stack([scores[starts], np.diff(starts, append=len(scores))])


def merged(tallies: list[Array]) -> Array:
    scores, counts = np.concatenate(tallies).T
    distinct, places = np.unique(scores, return_inverse=True)
    return np.column_stack([distinct, np.bincount(places, counts, len(distinct))])


def benjamini_hochberg(p: Array, counts: Array) -> Array:
    """The q values of distinct p values, which fall, and occur so many times each."""
    return np.minimum.accumulate(p * counts.sum() / np.cumsum(counts[::-1])[::-1])


def look_up(distinct: Array, values: Array, scores: Array) -> Array:
    """The value of each score, and NaN for NaN, which sorts last."""
    return np.asarray(np.append(values, np.nan)[np.searchsorted(distinct, scores)])

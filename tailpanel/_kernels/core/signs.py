"""What the sign of a level means. The rule is the same for a number and for an array."""

import numpy as np

from ..._base.types import Array


def is_loss(values: Array, levels: Array) -> Array:
    """Whether a positive level for the lower tail is the size of a loss, as a value at risk is.

    It is if most of a series lies below it and some of it below 0. Else it stands as it is. Both
    have time last, and so has the result, with a length of 1.
    """
    counts = (values < levels, values < 0, np.isfinite(values + levels))
    n_below, n_negative, n_values = (np.sum(own, axis=-1, keepdims=True) for own in counts)
    are_sizes = ~np.any(levels < 0, axis=-1, keepdims=True)
    return np.asarray(are_sizes & (2 * n_below > n_values) & (n_negative > 0))


def excess_over(values: Array, levels: Array, tail: str) -> Array:
    """It passes 0 in that tail where the values pass their signed levels."""
    if tail == "abs":
        return np.asarray(np.sign(values) * np.maximum(np.abs(values) - np.abs(levels), 0))
    return np.asarray(values - levels)


def passes(values: Array, levels: Array, tail: str) -> Array:
    if tail == "abs":
        return np.asarray(np.abs(values) > np.abs(levels))
    return np.asarray(values > levels if tail == "upper" else values < levels)

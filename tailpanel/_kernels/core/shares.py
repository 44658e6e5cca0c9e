"""Intervals for a share of some cases."""

import numpy as np

from ..._base.types import Array


def wilson(share: Array, cases: Array, z: Array | float) -> tuple[Array, Array]:
    """The score interval of Wilson (1927): (p + z² / 2n ± z √(p (1 - p) / n + z² / 4n²)) / (1 + z²
    / n).
    """
    pull = z**2 / cases
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    lower, upper = ((share + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1))
    return lower.clip(0, share), upper.clip(share, 1)


def where_known(values: Array, guide: Array) -> Array:
    """`values`, broadcast against `guide`, with NaN wherever that is not finite."""
    return np.where(np.isfinite(guide), values, np.nan)

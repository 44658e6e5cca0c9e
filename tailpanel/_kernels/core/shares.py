"""Intervals for a share of some cases."""

import numpy as np

from ..._base.types import Array


def wilson(share: Array, cases: Array, z: Array | float) -> tuple[Array, Array]:
    pull = z**2 / cases
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    lower, upper = ((share + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1))
    return lower.clip(0, share), upper.clip(share, 1)

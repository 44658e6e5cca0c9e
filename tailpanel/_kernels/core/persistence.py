"""How long a series remembers its level."""

import numpy as np

from ..._base.types import Array

_BLOCKS = 32


def memory_steps(values: Array) -> float:
    """How many values tell as much about the median as one independent value does.

    It is the variance of the blocks' sums of signs, over what independence gives.
    """
    length = len(values) // _BLOCKS
    if length < 2:
        return 1.0
    series = values[: length * _BLOCKS]
    high = (series > np.quantile(series, 0.5, method="lower")).reshape(_BLOCKS, length)
    return float(high.sum(axis=1).var() / (length * high.var())) if high.any() else 1.0

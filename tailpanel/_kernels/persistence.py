"""How long a series remembers its level."""

import numpy as np

from .._base.types import Array

_BLOCKS = 32


def memory_steps(values: Array, sizes: Array) -> Array:
    """How many values tell as much about the median as one independent value does.

    Each row holds `sizes` valid values. It is the variance of the blocks' sums of signs, over what
    independence gives.
    """
    steps = np.ones(len(values))
    for i, n in enumerate(sizes.tolist()):
        length = n // _BLOCKS
        if length > 1:
            series = values[i, : length * _BLOCKS]
            high = (series > np.quantile(series, 0.5, method="lower")).reshape(_BLOCKS, length)
            if high.any():
                steps[i] = high.sum(axis=1).var() / (length * high.var())
    return steps

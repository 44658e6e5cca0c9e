"""A few quantiles of rows that are needed for nothing else, in half the time of a sort."""

import numpy as np

from ..._base.types import Array
from .batches import QUANTILE, find_levels

_FEW = 4


def selected_quantiles(values: Array, sizes: Array, q: Array) -> Array:
    """Of each row's finite values; the rest are infinite. `q` ascends. It reorders `values`."""
    if len(q) > _FEW:
        values.sort()
    for row, n in zip(values, sizes.tolist(), strict=True) if len(q) <= _FEW else ():
        done = 0
        # Only the two values about each quantile need stand where a sort would put them.
        for place in ((n - 1) * q).astype(int).tolist() if n else ():
            if place >= done:
                row[done:].partition(place - done)
            if done <= place + 1 < n:
                least = place + 1 + row[place + 1 :].argmin()
                row[place + 1], row[least] = row[least], row[place + 1]
            done = place + 2
    return find_levels(values, sizes, np.tile(q, (len(values), 1)), QUANTILE)[0]

"""Break ties at random. Values that share the highest rank would otherwise look dependent."""

import numpy as np

from ..._base.types import Array
from .batches import Batch
from .compiling import lean_kernel
from .random import draw_uniform, series_seeds
from .searching import rank_each

_FEW = 0.002  # of a series' upper half: floats tie by accident too


def untied(batch: Batch) -> Batch:
    """With values in the same order, and no two equal. Only their order then means anything."""
    ordered, n = batch.ordered, batch.sizes
    ties = [
        np.count_nonzero(row[k // 2 + 1 : k] == row[k // 2 : max(k - 1, 0)])
        for row, k in zip(ordered, n.tolist(), strict=True)
    ]
    (rows,) = np.nonzero(ties > _FEW * n)
    if not len(rows):
        return batch
    values, length = batch.values.astype(np.float64), ordered.shape[1]
    room = np.empty(length, np.uint32), np.empty(length, ordered.dtype)
    _jittered_ranks(batch.values, ordered, n, rows, series_seeds(0, batch), *room, values)
    ordered = ordered.astype(np.float64)
    ordered[rows] = np.sort(values[rows])
    return batch._replace(values=values, ordered=ordered)


@lean_kernel
def _jittered_ranks(
    values: Array,
    ordered: Array,
    sizes: Array,
    rows: Array,
    seeds: Array,
    ranks: Array,
    pivots: Array,
    out: Array,
) -> None:
    for i in rows:
        n, stream = sizes[i], seeds[i : i + 1]
        rank_each(ordered[i], 0, n, values[i], n, ranks, pivots)
        for t in range(n):
            out[i, t] = n - np.float64(ranks[t]) + draw_uniform(stream)

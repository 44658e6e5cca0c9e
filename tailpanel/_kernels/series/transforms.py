"""Kernels that turn a series into another series."""

import numpy as np

from ..._base.types import Array
from ..core.batches import as_rows, row_batches
from ..core.compiling import kernel
from ..core.searching import descending_ranks


def signed_rank(data: Array) -> Array:
    """The paper's standardisation: sign(X) (n + 1) / m, where m - 1 values are larger in size."""
    out = np.empty(as_rows(data).shape)
    for rows, values in row_batches(data):
        _signed_rank(values, np.sort(np.abs(values)), out[rows])
    return out.reshape(data.shape)


@kernel
def _signed_rank(values: Array, ordered: Array, out: Array) -> None:
    for i in range(len(values)):
        series = values[i]
        n = 0
        for value in series:
            n += np.isfinite(value)
        ranks = descending_ranks(ordered[i, :n], np.abs(series))
        for t, value in enumerate(series):
            out[i, t] = np.sign(value) * (n + 1) / ranks[t] if np.isfinite(value) else np.nan

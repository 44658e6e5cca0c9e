"""SplitMix64 (Steele, Lea and Flood, 2014), for draws inside kernels.

Each series has a stream of its own, started from the seed and from its own values, so that its
result does not depend on where it stands in the panel. NumPy's generators cannot be restarted in
compiled code. A stream is an array of one uint64.
"""

from functools import cache

import numpy as np

from ..._base.types import Array
from .batches import Batch
from .compiling import lean


def series_seeds(seed: int, batch: Batch) -> Array:
    """Where streams start: from which of 64 values are large, which no change of units alters."""
    n, places = batch.sizes[:, None], np.arange(64)
    if batch.values.shape[1] == 0:
        return np.zeros(len(n), np.uint64)
    sample = np.take_along_axis(batch.values, places * n // 64, axis=1)
    large = np.abs(sample) > np.take_along_axis(batch.ordered, n // 2, axis=1)
    pattern = np.packbits(large, axis=1, bitorder="little").view("<u8") ^ n.astype(np.uint64)
    return np.asarray(_first_draw(seed) ^ pattern[:, 0])


@cache
def _first_draw(seed: int) -> np.uint64:
    with np.errstate(over="ignore"):  # in Python: one draw is not worth compiling
        return np.uint64(getattr(draw_bits, "py_func", draw_bits)(np.full(1, seed, np.uint64)))


@lean
def draw_bits(stream: Array) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(z ^ (z >> np.uint64(31)))


@lean
def draw_below(stream: Array, n: int) -> np.int64:
    return np.int64(((draw_bits(stream) >> np.uint64(32)) * np.uint64(n)) >> np.uint64(32))


@lean
def draw_uniform(stream: Array) -> float:
    """Uniform on (0, 1), never 0 or 1."""
    return (np.float64(draw_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52

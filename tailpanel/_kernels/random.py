"""SplitMix64 (Steele, Lea and Flood, 2014), for draws inside kernels.

Each series has a stream of its own, started from the seed and from its own values, so that its
result does not depend on where it stands in the panel. NumPy's generators cannot be restarted in
compiled code.
"""

import numpy as np

from .._base.types import Array
from .batches import Batch
from .compiling import helper, inlined


@inlined
def new_stream(seed: int) -> Array:
    return np.full(1, seed, np.uint64)


@helper
def series_stream(seed: int, batch: Batch, i: int) -> Array:
    """Started from which of 64 values are large, which no change of units alters."""
    n, stream = batch.sizes[i], new_stream(seed)
    pattern = np.uint64(n)
    for place in range(64):
        large = abs(batch.values[i, place * n // 64]) > batch.ordered[i, n // 2]
        pattern ^= np.uint64(large) << np.uint64(place)
    stream[0] = draw_bits(stream) ^ pattern
    return stream


@inlined
def draw_bits(stream: Array) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(z ^ (z >> np.uint64(31)))


@inlined
def draw_below(stream: Array, n: int) -> np.int64:
    return np.int64(((draw_bits(stream) >> np.uint64(32)) * np.uint64(n)) >> np.uint64(32))


@inlined
def draw_uniform(stream: Array) -> float:
    """Uniform on (0, 1), never 0 or 1."""
    return (float(draw_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52

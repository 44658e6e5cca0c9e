"""SplitMix64 (Steele, Lea and Flood, 2014), for draws inside kernels.

Every series restarts the stream from the seed, so its result does not depend on where it
stands in the panel. NumPy's generators cannot be restarted in compiled code.
"""

import numpy as np

from .._base.types import Array
from .compiling import inlined


@inlined
def new_stream(seed: int) -> Array:
    return np.full(1, seed, np.uint64)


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

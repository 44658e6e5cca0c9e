"""Arithmetic on rectangular blocks of an array, shared by chunking, reading and planning."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .types import Array, Region, Shape


def fit_block(shape: Shape, most: float, unit: Shape | None = None) -> Shape:
    """A block of at most `most` cells, in whole `unit`s (one at least), last axes filled first."""
    unit = unit or (1,) * len(shape)
    block = [max(1, min(step, size)) for step, size in zip(unit, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        step, needed = block[axis], max(1, -(-shape[axis] // block[axis]))
        allowed = max(1, int(min(needed, most // math.prod(block))))
        pieces = -(-needed // allowed)
        # Even pieces, rather than full ones and a sliver.
        block[axis] = max(1, min(shape[axis], step * -(-needed // pieces)))
    return tuple(block)


def edges(size: int, step: int) -> Array:
    return np.append(np.arange(0, size, step), size)


def whole(shape: Shape) -> Region:
    return tuple(slice(0, size) for size in shape)


def extent(region: Region) -> Shape:
    return tuple(part.stop - part.start for part in region)


def split(region: Region, block: Shape) -> Iterator[Region]:
    """Cut `region` along a grid of blocks that starts at the array's origin."""
    axes = [
        [
            slice(max(start, part.start), min(start + step, part.stop))
            for start in range(part.start - part.start % step, part.stop, step)
        ]
        for part, step in zip(region, block, strict=True)
    ]
    return itertools.product(*axes)


def between(cuts: Sequence[Array]) -> Iterator[Region]:
    """The blocks that lie between the cuts of each axis."""
    axes = [[slice(*pair) for pair in itertools.pairwise(axis.tolist())] for axis in cuts]
    return itertools.product(*axes)


def overlap(first: Region, second: Region) -> Region | None:
    common = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return common if all(part.start < part.stop for part in common) else None


def relative(region: Region, outer: Region) -> Region:
    return tuple(
        slice(part.start - origin.start, part.stop - origin.start)
        for part, origin in zip(region, outer, strict=True)
    )

"""A tile's results as the files of a Zarr 3 array, laid out as `layout` declares it.

Zarr's own writer spends three times as long on scheduling a tile's few hundred small chunks as on
compressing them. The files are those of its specification, under "Sharding codec".
"""

from typing import Any

import numpy as np
from numcodecs import CRC32C, Zstd

from .._base.blocks import split, whole
from .._base.types import Array, Region, Shape

LEVEL = 1
_ZSTD = Zstd(LEVEL, checksum=True)


def tile_file(array: Any, series: Region, values: Array) -> tuple[str, bytes]:
    """The key within the array's folder, and the content. A tile is one chunk or one shard."""
    outer = array.shards or array.chunks
    place = [span.start // size for span, size in zip(series, outer, strict=False)]
    key = "/".join(map(str, ["c", *place, *[0] * (array.ndim - len(place))]))
    values = _padded(np.asarray(values, array.dtype.newbyteorder("<")), outer, array.fill_value)
    if array.shards is None:
        return key, _compressed(values)
    chunks = [_compressed(values[part]) for part in split(whole(outer), array.chunks)]
    sizes = np.array([*map(len, chunks)], "<u8")
    index = np.column_stack([sizes.cumsum() - sizes, sizes])
    return key, b"".join([*chunks, bytes(CRC32C(location="end").encode(index))])


def _padded(values: Array, shape: Shape, fill: Any) -> Array:
    if values.shape == shape:
        return values
    padded = np.full(shape, fill, values.dtype)
    padded[whole(values.shape)] = values
    return padded


def _compressed(values: Array) -> bytes:
    return bytes(_ZSTD.encode(np.ascontiguousarray(values)))

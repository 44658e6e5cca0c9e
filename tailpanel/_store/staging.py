"""Turn a source that is chunked along time into one that can be read by series.

Each block of the source is decoded once and becomes one uncompressed chunk of a scratch Zarr
array, series after series. A tile then takes one range of bytes from each chunk.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr

from .._base.blocks import extent, overlap, relative
from .._base.types import Array, Region, Shape
from .._files.locations import Location
from .markers import Markers

_TRANSPOSE_CELLS = 2**16  # small enough to stay in the cache
_RANGES_AT_ONCE = 32


@dataclass(frozen=True)
class Scratch:
    location: Location
    cuts: list[Array]  # the blocks' edges, time last
    dtype: np.dtype[Any]

    @property
    def _counts(self) -> Shape:
        return tuple(len(cuts) - 1 for cuts in self.cuts)

    @property
    def _cells(self) -> int:
        return math.prod(int(np.diff(cuts).max()) for cuts in self.cuts)

    def share_left(self) -> float:
        return 1 - len(self.markers.done()) / math.prod(self._counts)

    def create(self) -> None:
        """Zarr's description of the blocks, which also shows the workers that they share them."""
        files: dict[str, Any] = {}
        zarr.create_array(
            zarr.storage.MemoryStore(files),
            shape=(math.prod(self._counts), self._cells),
            chunks=(1, self._cells),
            dtype=self.dtype,
            compressors=None,
            chunk_key_encoding={"name": "default", "separator": "."},
        )
        (self.location / "zarr.json").write(files["zarr.json"].to_bytes())

    @property
    def markers(self) -> Markers:
        return Markers(self.location, "block")

    def write(self, index: int, values: Array) -> None:
        chunk = np.zeros(self._cells, self.dtype.newbyteorder("<"))
        rows = chunk[: values.size].reshape(-1, values.shape[-1])
        given, step = values.reshape(rows.shape), max(16, _TRANSPOSE_CELLS // rows.shape[1])
        for start in range(0, len(rows), step):
            rows[start : start + step] = given[start : start + step]
        self.markers.add(index, [(f"c.{index}.0", chunk.view(np.uint8).data)])

    def read(self, series: Region) -> Array:
        """Whole series. They must be consecutive in the panel's order, as a staged tile's are."""
        region = (*series, slice(0, int(self.cuts[-1][-1])))
        values = np.empty(extent(region), self.dtype)
        fs, folder, stored = self.location.fs, self.location.path, self.dtype.newbyteorder("<")
        ranges = list(self._ranges(region))
        for first in range(0, len(ranges), _RANGES_AT_ONCE):
            indices, starts, stops, parts = zip(
                *ranges[first : first + _RANGES_AT_ONCE], strict=True
            )
            paths = [f"{folder}/c.{index}.0" for index in indices]
            for part, content in zip(
                parts, fs.cat_ranges(paths, list(starts), list(stops)), strict=True
            ):
                if isinstance(content, Exception):
                    raise content
                values[relative(part, region)] = np.frombuffer(content, stored).reshape(
                    extent(part)
                )
        return values

    def _ranges(self, region: Region) -> Iterator[tuple[int, int, int, Region]]:
        spans = [
            range(np.searchsorted(cuts, part.start, "right") - 1, np.searchsorted(cuts, part.stop))
            for cuts, part in zip(self.cuts, region, strict=True)
        ]
        edges, counts, size = (
            [cuts.tolist() for cuts in self.cuts],
            self._counts,
            self.dtype.itemsize,
        )
        for place in itertools.product(*spans):
            block = tuple(slice(axis[i], axis[i + 1]) for axis, i in zip(edges, place, strict=True))
            part = overlap(block, region) or ()
            start = _flat([span.start for span in relative(part, block)], extent(block)) * size
            yield _flat(place, counts), start, start + math.prod(extent(part)) * size, part


def _flat(index: Sequence[int], shape: Shape) -> int:
    flat = 0
    for position, size in zip(index, shape, strict=True):
        flat = flat * size + position
    return flat

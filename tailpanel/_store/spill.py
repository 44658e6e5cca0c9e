"""Turn a table, whose rows may come in any order, into a source that can be read by series.

Each block of rows becomes one file of cells, grouped by series, behind an index of the groups.
A tile then takes one range of bytes from each file.
"""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array, Region
from .._files.locations import Location
from .._readers.streams.stream import CELL, Axes
from .markers import Markers

_GROUPS = 4096
_INDEX = np.dtype("<u8")
_FILES_AT_ONCE = 4


@dataclass(frozen=True)
class Spill:
    location: Location
    axes: Axes
    sources: list[str]  # of each block

    @property
    def _series_in_group(self) -> int:
        return -(-len(self.axes.assets) // _GROUPS)

    def share_left(self) -> float:
        return 1 - len(self.markers.done()) / len(self.sources)

    @property
    def markers(self) -> Markers:
        return Markers(self.location, "block")

    def write(self, index: int, cells: Array) -> None:
        groups = (cells["series"] // self._series_in_group).astype(np.uint16)
        ends = np.cumsum(np.bincount(groups, minlength=_GROUPS)) * CELL.itemsize
        starts = np.append(0, ends) + (_GROUPS + 1) * _INDEX.itemsize
        ordered = cells.take(np.argsort(groups, kind="stable"))
        self.markers.add(index, [(str(index), starts.astype(_INDEX).tobytes() + ordered.tobytes())])

    def read(self, series: Region) -> Array:
        first, stop = series[0].start, series[0].stop
        values = np.full((stop - first, len(self.axes.times)), np.nan)
        low, high = first // self._series_in_group, -(-stop // self._series_in_group)
        blocks = range(len(self.sources))
        in_index = (low * _INDEX.itemsize, (high + 1) * _INDEX.itemsize)
        indexes = self._fetch(dict.fromkeys(blocks, in_index))
        spans = [np.frombuffer(index, _INDEX)[[0, -1]].tolist() for index in indexes]
        filled = [block for block in blocks if spans[block][1] > spans[block][0]]
        for start in range(0, len(filled), _FILES_AT_ONCE):
            ranges = {block: tuple(spans[block]) for block in filled[start:][:_FILES_AT_ONCE]}
            for block, content in zip(ranges, self._fetch(ranges), strict=True):
                self.axes.place(np.frombuffer(content, CELL), values, first, self.sources[block])
        return values

    def _fetch(self, ranges: dict[int, tuple[int, int]]) -> list[bytes]:
        paths = [f"{self.location.path}/{block}" for block in ranges]
        starts, stops = map(list, zip(*ranges.values(), strict=True))
        contents = self.location.fs.cat_ranges(paths, starts, stops)
        for content in contents:
            if isinstance(content, Exception):
                raise content
        return list(contents)

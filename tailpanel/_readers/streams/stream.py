"""Tables whose labels are known, and whose values are read block by block."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import FileError
from ..._base.notices import held_notices
from ..._base.types import Array, Shape
from ..._files.identity import Files
from ..missing import blank_codes
from ..options import ReadOptions
from ..tables.merge import conflict, normalised
from ..tables.read import Records, read
from .blocks import Block, Cut

CELL = np.dtype([("series", "<u4"), ("step", "<u4"), ("value", "<f8")])


class Axes(NamedTuple):
    assets: pd.Index
    times: Array

    def place(self, cells: Array, values: Array, first: int, source: str) -> None:
        """Put cells into `values`, whose rows are the series from `first` on."""
        rows = cells["series"].astype(np.int64) - first
        inside = (rows >= 0) & (rows < len(values))
        cells, rows = (cells, rows) if inside.all() else (cells[inside], rows[inside])
        flat, places = values.reshape(-1), rows * len(self.times) + cells["step"]
        earlier = flat[places]
        flat[places] = cells["value"]
        other = np.where(np.isnan(earlier), flat[places], earlier)
        if len(lost := np.flatnonzero(other != cells["value"])):
            series, step, value = cells[lost[0]].item()
            claims = [(other[lost[0]], "another row"), (value, source)]
            raise conflict(self.assets[series], self.times[step], claims)


@dataclass(frozen=True)
class Stream:
    """It stands for a (time, asset) array."""

    cuts: list[Cut]
    options: ReadOptions
    axes: Axes
    far_out: tuple[float, ...]  # the codes that the whole input shows to be such
    file_names: dict[str, str]  # of the series that take their name from their file
    files: Files
    sources: list[str] = field(default_factory=list)  # of each block
    n_values: int = 0

    dtype = np.dtype(np.float64)
    ndim = 2

    @property
    def shape(self) -> Shape:
        return len(self.axes.times), len(self.axes.assets)

    def blocks(self) -> Iterator[Block]:
        for cut in self.cuts:
            yield from cut.blocks()

    def values_in(self, block: Block) -> Iterator[tuple[Array, Array, Array]]:
        """Series, times and values. The survey has given any notices."""
        with held_notices():
            parts = [part for table, how in block() for part in read(table, how, self.options)]
        assets, places = None, np.empty(0, np.int64)
        for part in parts:
            if part.assets is not assets:  # the parts of one table share theirs
                assets, places = part.assets, self.axes.assets.get_indexer(self._names(part))
            blank_codes(part.values, self.far_out)
            series = places[:, None] if part.offsets is None else places[part.offsets]
            kept = ~np.isnan(part.values) & (series >= 0)
            series, times = (np.broadcast_to(a, kept.shape)[kept] for a in (series, part.stamps))
            yield series, times, part.values[kept]

    def _names(self, part: Records) -> list[str]:
        return normalised([self.file_names[part.source]] if part.after_file else part.assets)

    def cells(self, block: Block) -> Array:
        found, steps = [np.empty(0, CELL)], self.axes.times
        for series, times, values in self.values_in(block):
            found.append(cells := np.empty(len(values), CELL))
            codes, distinct = pd.factorize(times)
            places = steps.searchsorted(distinct).clip(max=len(steps) - 1)
            if (steps[places] != distinct).any():
                raise FileError("The input has changed since the run began. Start again.")
            cells["series"], cells["step"], cells["value"] = series, places[codes], values
        pa.default_memory_pool().release_unused()  # Arrow would keep it for this thread alone
        return np.concatenate(found)

    def __getitem__(self, region: tuple[slice, slice]) -> Array:
        """This takes a pass over all the files."""
        first, stop, _ = region[1].indices(self.shape[1])
        values = np.full((stop - first, self.shape[0]), np.nan)
        for source, block in zip(self.sources, self.blocks(), strict=True):
            self.axes.place(self.cells(block), values, first, source)
        return values.T[region[0]]

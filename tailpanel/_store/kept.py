"""An array that a run keeps for its later passes: a plain file for each tile."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.types import Array, Shape
from .._files.locations import file_errors
from .markers import Markers


@dataclass(frozen=True)
class Kept:
    files: Markers
    shape: Shape  # of the panel
    tile: Shape
    row: Shape  # of what each series keeps
    dtype: np.dtype[Any]

    def file(self, tile: int, values: Array) -> tuple[str, bytes]:
        return self.files.path(tile), values.astype(self.dtype).tobytes()

    def read(self, series: Array) -> Array:
        """By places in the flattened panel. Of each file, only the stretch that is needed."""
        shape, tile = (np.array(sizes or (1,))[:, None] for sizes in (self.shape, self.tile))
        corner, inside = np.divmod(np.unravel_index(series, self.shape or 1), tile)
        tiles = np.ravel_multi_index(tuple(corner), tuple((-(-shape // tile)).ravel()))
        rows = np.zeros(len(series), np.int64)
        for size, place in zip(np.minimum(tile, shape - corner * tile), inside, strict=True):
            rows = rows * size + place
        found = np.empty((len(series), *self.row), self.dtype)
        row_bytes = math.prod(self.row) * self.dtype.itemsize
        for index in np.unique(tiles):
            own = tiles == index
            first, last = int(rows[own].min()), int(rows[own].max())
            with file_errors("read", self.files.root):
                content = (self.files.root / self.files.path(index)).read(
                    first * row_bytes, (last + 1) * row_bytes
                )
            found[own] = np.frombuffer(content, self.dtype).reshape(-1, *self.row)[
                rows[own] - first
            ]
        return found

"""One array that lies in several files, read a region at a time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..._base.blocks import extent, fit_block, overlap, relative, split, whole
from ..._base.types import Array, Region, Shape
from ..._files.identity import Files
from ..._files.inline import can_run_inline, run_inline
from ..._files.locations import file_errors
from ..missing import blank_between, blank_beyond, blank_codes, codes_notice
from .cf import Mask
from .opening import Container, open_values
from .views import Selection, View

READ_BYTES = 16e6


@dataclass(frozen=True)
class Part:
    """A variable of one file, and the region of the whole that it fills."""

    container: Container
    variable: str
    region: Region
    chunk: Shape  # what the file decodes at once
    mask: Mask
    skipped: Shape  # along each axis, how much of the file's start is left out
    view: View | None = None


@dataclass(frozen=True)
class Mosaic:
    """It has what `dask.array.from_array` needs of an array."""

    parts: tuple[Part, ...]
    dims: tuple[str, ...]
    shape: Shape
    dtype: np.dtype[Any]
    missing_codes: tuple[float, ...]
    announce_codes: bool
    files: Files = field(repr=False, compare=False)
    reading: tuple[object, ...]  # what else decides the values
    _opened: dict[str, xr.Variable] = field(default_factory=dict, repr=False, compare=False)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": {}, "files": None}

    def __dask_tokenize__(self) -> object:
        token = self.files and self.files.token()  # a worker has no need of it
        return token, repr((self.reading, self.parts, self.shape, self.announce_codes))

    def __getitem__(self, region: Region) -> Array:
        bounds = (part.indices(size)[:2] for part, size in zip(region, self.shape, strict=True))
        values, codes = self.read(tuple(slice(start, max(start, stop)) for start, stop in bounds))
        codes_notice(codes)
        return values

    def read(self, region: Region) -> tuple[Array, set[float]]:
        """The values, and the missing-value codes that the user should hear of."""
        values = np.empty(extent(region), self.dtype)
        if sum(math.prod(extent(part.region)) for part in self.parts) < math.prod(self.shape):
            values[...] = np.nan
        codes: set[float] = set()
        for part in self.parts:
            wanted = overlap(part.region, region)
            if wanted is None:
                continue
            inside, target = relative(wanted, part.region), values[relative(wanted, region)]
            step = fit_block(extent(part.region), READ_BYTES / self.dtype.itemsize, part.chunk)
            small = math.prod(extent(inside)) * self.dtype.itemsize <= READ_BYTES
            with self._variable(part) as variable:
                for piece in [inside] if small else split(inside, step):
                    view = target[relative(piece, inside)]
                    view[...] = self._piece(part, variable, piece)
                    codes |= blank_codes(view, self.missing_codes)
                    codes |= blank_beyond(view, *part.mask.valid)
                    codes |= blank_between(view, part.mask.unwritten)
        return values, codes if self.announce_codes else set()

    def _piece(self, part: Part, variable: xr.Variable, piece: Region) -> xr.Variable:
        at = part.container
        inline = at.format == "zarr" and at.location.is_local and can_run_inline()

        def fetch(selection: Selection) -> xr.Variable:
            chosen = variable.isel(selection, "ignore")
            loaded: xr.Variable = run_inline(chosen.load_async()) if inline else chosen.compute()
            return loaded

        wanted: Selection = {
            dim: slice(span.start + skipped, span.stop + skipped)
            for dim, span, skipped in zip(self.dims, piece, part.skipped, strict=True)
        }
        found: xr.Variable = fetch(wanted) if part.view is None else part.view.read(fetch, wanted)
        found = found.squeeze(set(found.dims) - set(self.dims)).set_dims(self.dims)
        return found

    @contextmanager
    def _variable(self, part: Part) -> Iterator[xr.Variable]:
        location = part.container.location
        if location.url in self._opened:
            with file_errors("read", location):
                yield self._opened[location.url]
            return
        with open_values(part.container, part.variable) as variable:
            if part.container.format != "netcdf":  # nothing to close
                self._opened[location.url] = variable
            yield variable

    def cuts(self, block: Shape | None = None) -> list[Array]:
        """Along each axis, where files and their chunks, or blocks of them, begin and end."""
        cuts: list[set[int]] = [{0, size} for size in self.shape]
        for part in self.parts:
            for axis, span in enumerate(part.region):
                cuts[axis].update(range(span.start, span.stop, (block or part.chunk)[axis]))
        return [np.array(sorted(axis)) for axis in cuts]

    def block(self, most_bytes: float) -> Shape:
        """Whole chunks of the largest file, up to a size."""
        part = max(self.parts, key=lambda part: math.prod(extent(part.region)))
        return fit_block(extent(part.region), most_bytes / self.dtype.itemsize, part.chunk)

    def load(self) -> Array:
        return self[whole(self.shape)]

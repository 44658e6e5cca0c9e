"""One array that lies in several files, read a region at a time."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from .._base.blocks import extent, fit_block, overlap, relative, split, whole
from .._base.errors import notice
from .._base.types import Array, Region, Shape
from .._files.inline import can_run_inline, run_inline
from .._files.locations import Location, file_errors
from .missing import blank_beyond, blank_codes, codes_notice

# The NetCDF and HDF5 libraries are not safe in threads, even on different files.
_NETCDF_LOCK = threading.RLock()
READ_BYTES = 16e6


@contextmanager
def open_arrays(location: Location, *, zarr: bool, labels: bool) -> Iterator[xr.Dataset]:
    """Open and close each time: a worker that kept files open would also keep their caches."""
    options: dict[str, Any] = {"chunks": None, "cache": False, "decode_timedelta": False}
    if not labels:
        options |= {"decode_times": False, "create_default_indexes": False}
    with file_errors("read", location), nullcontext() if zarr else _NETCDF_LOCK:
        target: Any = location.url
        if zarr:
            target = location.zarr_store(read_only=True)
            options |= {"engine": "zarr", "consolidated": False}
        elif location.is_local:
            options["engine"] = "netcdf4"
        else:
            target = location.fs.open(location.path)
            options["engine"] = "scipy" if location.read(0, 3) == b"CDF" else "h5netcdf"
        try:
            dataset = xr.open_dataset(target, **options)
        except ValueError as error:
            if "decode time units" not in str(error):
                raise
            notice("The times are in units that give no dates, and were kept as numbers.")
            options["decode_times"] = False
            dataset = xr.open_dataset(target, **options)
        with dataset:
            yield dataset


@dataclass(frozen=True)
class Part:
    """A variable of one file, and the region of the whole that it fills."""

    location: Location
    zarr: bool
    variable: str
    region: Region
    chunk: Shape  # what the file decodes at once
    valid: tuple[float, float]  # values beyond these are missing


@dataclass(frozen=True)
class Mosaic:
    """It has what `dask.array.from_array` needs of an array."""

    parts: tuple[Part, ...]
    dims: tuple[str, ...]
    shape: Shape
    dtype: np.dtype[Any]
    missing_codes: tuple[float, ...]
    announce_codes: bool
    fingerprint: str
    _opened: dict[str, xr.Variable] = field(default_factory=dict, repr=False, compare=False)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": {}}

    def __dask_tokenize__(self) -> str:
        return self.fingerprint

    def __getitem__(self, region: Region) -> Array:
        bounds = (part.indices(size)[:2] for part, size in zip(region, self.shape, strict=True))
        values, codes = self.read(tuple(slice(start, max(start, stop)) for start, stop in bounds))
        codes_notice(codes)
        return values

    def read(self, region: Region) -> tuple[Array, set[float]]:
        """The values, and the missing-value codes that the user should hear of."""
        values = np.empty(extent(region), self.dtype)
        codes: set[float] = set()
        for part in self.parts:
            wanted = overlap(part.region, region)
            if wanted is None:
                continue
            inside, target = relative(wanted, part.region), values[relative(wanted, region)]
            step = fit_block(extent(part.region), READ_BYTES / self.dtype.itemsize, part.chunk)
            small = math.prod(extent(inside)) * self.dtype.itemsize <= READ_BYTES
            inline = part.zarr and part.location.is_local and can_run_inline()
            with self._variable(part) as variable:
                for piece in [inside] if small else split(inside, step):
                    chosen = variable.isel(dict(zip(self.dims, piece, strict=True)), "ignore")
                    chosen = run_inline(chosen.load_async()) if inline else chosen.compute()
                    view = target[relative(piece, inside)]
                    view[...] = chosen.squeeze(set(chosen.dims) - set(self.dims)).set_dims(
                        self.dims
                    )
                    codes |= blank_codes(view, self.missing_codes) | blank_beyond(view, *part.valid)
        return values, codes if self.announce_codes else set()

    @contextmanager
    def _variable(self, part: Part) -> Iterator[xr.Variable]:
        if part.location.url in self._opened:
            with file_errors("read", part.location):
                yield self._opened[part.location.url]
            return
        with open_arrays(part.location, zarr=part.zarr, labels=False) as dataset:
            if part.zarr:  # nothing to close
                self._opened[part.location.url] = dataset[part.variable].variable
            yield dataset[part.variable].variable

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

"""The input of a run: its labels, and its values in memory, in files or in a Dask graph."""

import hashlib
import logging
import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._base.blocks import fit_block
from .._base.errors import ArgumentError, TailpanelError, listing, option
from .._base.options import declared
from .._base.text import stamp_text
from .._base.types import Array
from .._engine.panel import as_data_array
from .._engine.spec import Spec
from .._files.identity import Files
from .._files.locations import Location
from .._readers.arrays.cf import with_grid_mapping
from .._readers.arrays.mosaic import Mosaic
from .._readers.files import find_files
from .._readers.options import ReadOptions
from .._readers.panel import is_table, lazy_array, open_panel, open_table
from .._readers.streams.stream import Stream
from .._time.dimension import time_labels
from . import xarray_internals
from .scheduling import compute, shipped

_LOG = logging.getLogger("tailpanel")
_NEWER_DEFAULTS = re.compile(", (timezone|units|skiprows|header)=(None|'infer')")  # as in 0.2.0
UNKNOWN = "?"
MOST_INPUT_BYTES = 50e6  # a larger lazy argument is read tile by tile
_LAZY_CHUNK_BYTES = 16e6


@dataclass(frozen=True)
class Source:
    frame: xr.DataArray
    values: Any  # a NumPy array, a Mosaic, a Stream or a Dask array, with the axes of `frame`
    files: tuple[Location, ...] = ()
    facts: Mapping[str, str] = field(default_factory=dict)  # how the files were read
    identity: str = ""  # what `resume` compares, if not the values

    @property
    def in_memory(self) -> bool:
        return isinstance(self.values, np.ndarray)

    @property
    def stream(self) -> Stream | None:
        return self.values if isinstance(self.values, Stream) else None

    @cached_property
    def cuts(self) -> list[Array]:
        """Along each axis, the edges of what must be decoded at once."""
        if isinstance(self.values, Mosaic):
            return self.values.cuts()
        return [np.unique(np.cumsum([0, *sizes])) for sizes in self.values.chunks]

    def fingerprint(self) -> str:
        if self.identity:
            return self.identity
        if isinstance(self.values, Mosaic):
            described = (*self.values.reading, self.values.files.marks())
            return hashlib.sha256(repr(described).encode()).hexdigest()
        if self.stream is not None:
            text = repr((self.stream.options, self.stream.files.marks()))
            return hashlib.sha256(_NEWER_DEFAULTS.sub("", text).encode()).hexdigest()
        if not self.in_memory:
            return _graph_fingerprint(self.values)
        digest = hashlib.sha256(f"{self.values.dtype}{self.values.shape}".encode())
        flags: Any = ["external_loop", "buffered", "zerosize_ok"]
        for piece in np.nditer(self.values, flags, order="C", buffersize=2**18):
            digest.update(np.ascontiguousarray(piece).data)
        return digest.hexdigest()

    def samples(self, client: Any) -> list[str]:
        """Digests of some values, since names, sizes and times of change can agree by accident."""
        if isinstance(self.values, Mosaic | Stream):
            return [self.values.files.sample()[:8]]
        if self.in_memory:
            return []
        last = math.prod(self.values.numblocks) - 1
        places = (np.unravel_index(i, self.values.numblocks) for i in sorted({0, last // 2, last}))
        return [_block_digest(self.values.blocks[place], client) for place in places]

    def loaded(self) -> "Source":
        return replace(self, values=self.values.load())

    def labelled(self) -> xr.DataArray:
        """With its real values, which stay lazy."""
        if self.stream is not None:
            import dask.array

            chunks = (-1, max(1, int(_LAZY_CHUNK_BYTES / 8 / self.frame.shape[0])))
            lazy = dask.array.from_array(
                self.stream, chunks, False, meta=np.empty((0, 0)), getitem=_of_stream, fancy=False
            )
            return self.frame.copy(deep=False, data=lazy)
        return (
            lazy_array(self.frame, self.values) if isinstance(self.values, Mosaic) else self.frame
        )

    def announce(self, time_dim: Hashable) -> None:
        """The command prints this line."""
        if self.facts:
            guessed = "; ".join(f"{name}: {fact}" for name, fact in self.facts.items())
            _LOG.info("Read %s (%s).", extent_text(self.frame, time_dim), guessed)

    def spec(self, arguments: Mapping[str, Any]) -> Spec:
        """File names only: folders and hosts are the user's own business."""
        names = tuple(file.name for file in self.files[:3])
        return Spec(files=names, n_files=len(self.files), arguments=arguments)


def extent_text(frame: xr.DataArray, time_dim: Hashable) -> str:
    steps, labels = frame.sizes[time_dim], time_labels(frame, time_dim)
    text = f"{frame.size // max(1, steps):,} series of {steps:,} steps"
    if labels is None or not steps:
        return text
    return f"{text} from {stamp_text(labels.min())} to {stamp_text(labels.max())}"


def open_source(
    source: Any,
    reading: ReadOptions,
    storage_options: dict[str, Any] | None,
    dim: Hashable | None = None,
    leeway: int | None = None,
) -> Source:
    if _names_files(source):
        files = find_files(source, storage_options)
        frame, values, facts = open_panel(files, reading, leeway=leeway)
        return Source(frame, frame.values if values is None else values, tuple(files), facts)
    if is_table(source) and (reading != ReadOptions() or not hasattr(source, "index")):
        frame, _, facts = open_table(source, reading)
        return Source(frame, frame.values, facts=facts)
    for name, declaration in declared(ReadOptions).items():
        if name not in ("variable", "units") and getattr(reading, name) is not declaration.default:
            raise ArgumentError(f"{option(name)} applies to files, but the source is an array.")
    if isinstance(source, xr.Dataset) and reading.variable is not None:
        if reading.variable not in source.data_vars:
            choices = listing(source.data_vars)
            raise ArgumentError(f"There is no variable {reading.variable!r}, only {choices}.")
        source = with_grid_mapping(source[reading.variable], source)
    frame = as_data_array(source, dim).assign_attrs(
        {"units": reading.units} if reading.units else {}
    )
    if frame.chunks is None and not xarray_internals.is_loaded(frame):
        # Opened from a file without Dask: asking for the values would load them all.
        stored = frame.encoding.get("preferred_chunks", {})
        unit = tuple(stored.get(name, 1) for name in frame.dims)
        block = fit_block(frame.shape, _LAZY_CHUNK_BYTES / frame.dtype.itemsize, unit)
        frame = frame.chunk(dict(zip(frame.dims, block, strict=True)))
    return Source(frame, frame.values if frame.chunks is None else frame.data)


def _of_stream(stream: Stream, region: tuple[slice, slice], *_: Any) -> Array:
    return stream[region]


def _names_files(source: Any) -> bool:
    first = next(iter(source), None) if isinstance(source, list | tuple | set) else source
    return isinstance(first, str) or hasattr(first, "__fspath__") or hasattr(first, "__next__")


def _block_digest(block: Any, client: Any) -> str:
    task = shipped(client, _values_digest)(block.to_delayed().item())
    try:
        return str(compute([task], client, 1, lambda: None)[0])
    except TailpanelError:
        raise
    except Exception:  # the tile that needs this block will say so, once the others are safe
        return UNKNOWN


def _values_digest(values: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()[:8]


def _graph_fingerprint(array: Any) -> str:
    """Dask's name tells what is computed, but not whether the files beneath have changed."""
    layers = array.dask.layers
    sources = [
        v for name, layer in layers.items() if name.startswith("original-") for v in layer.values()
    ]
    marks = sorted(
        Files(
            [Location.of(path) for path in map(xarray_internals.local_file, sources) if path]
        ).marks()
    )
    # Chunking a file that is already open gives another name each time.
    just_chunked = marks and array.name.startswith("xarray-")
    return repr((None if just_chunked else array.name, marks))

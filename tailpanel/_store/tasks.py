"""What a worker does: stage one block, or turn one tile of series into results."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import zarr

from .._base.blocks import extent, relative, split
from .._base.types import Array, Region, Shape
from .._engine.declaration import BITS
from .._engine.job import BlockFunction, added
from .._files.inline import can_run_inline, run_inline
from .._files.locations import Location, file_errors
from .._prepare.pipeline import Preparation
from .._prepare.prices import PriceFindings
from .._readers.arrays.mosaic import Mosaic
from .._readers.streams.blocks import Block
from .._readers.streams.stream import Stream
from .site import Markers
from .spill import Spill
from .staging import Scratch


@dataclass
class Findings:
    """What the user should hear of, once for the whole run."""

    codes: set[float] = field(default_factory=set)
    prices: PriceFindings = field(default_factory=PriceFindings)


@dataclass(frozen=True)
class Work:
    """All that the tasks of a run share. Regions here have time last."""

    mosaic: Mosaic | None
    time_axis: int
    scratch: Scratch | Spill | None
    prepare: Preparation
    analyse: BlockFunction
    inputs: dict[str, Any]  # NumPy or Dask, with every panel axis; 1 long where they do not vary
    shape: Shape  # of the panel
    piece: Shape
    target: Location
    markers: Markers
    _arrays: dict[str, Any] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_arrays": {}}

    @property
    def is_current(self) -> bool:
        """A cluster cannot stop a task, so one may outlive its run. It should leave no litter."""
        return self.target.exists()

    def read(self, region: Region, findings: Findings) -> Array:
        assert self.mosaic is not None
        *series, times = region
        values, codes = self.mosaic.read(
            (*series[: self.time_axis], times, *series[self.time_axis :])
        )
        findings.codes |= codes
        return np.moveaxis(values, self.time_axis, -1)

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            array = zarr.open_array(self.target.zarr_store(), path=name, mode="r+", zarr_format=3)
            # Looking for chunks that are all NaN costs more than writing them.
            self._arrays[name] = array.with_config({"write_empty_chunks": True})
        return self._arrays[name]

    def write(self, name: str, series: Region, values: Array) -> None:
        if self.target.is_local and can_run_inline():
            run_inline(self.array(name).async_array.setitem((*series, ...), values))
        else:
            self.array(name)[(*series, ...)] = values


def stage_block(work: Work, index: int, region: Region, values: Array | None) -> Findings:
    assert isinstance(work.scratch, Scratch)
    findings = Findings()
    values = work.read(region, findings) if values is None else np.asarray(values)
    with file_errors("write", work.scratch.location):
        if work.is_current:
            work.scratch.write(index, values)
    return findings


def spill_block(spill: Spill, index: int, stream: Stream, block: Block) -> None:
    cells = stream.cells(block)
    with file_errors("write", spill.location):
        spill.write(index, cells)


def compute_tile(work: Work, index: int, tile: Region, values: Array | None) -> Findings:
    findings = Findings()
    if not work.is_current:
        return findings
    results: dict[str, Array] = {}
    sums: dict[str, Array] = {}
    for part in split(relative(tile, tile), work.piece):
        series = tuple(
            slice(t.start + p.start, t.start + p.stop) for t, p in zip(tile, part, strict=True)
        )
        given = _series(work, series, findings) if values is None else np.asarray(values)[part]
        inputs = {name: _part_of(array, series) for name, array in work.inputs.items()}
        given = work.prepare(given, series_numbers(series, work.shape), findings.prices)
        found, sums = work.analyse(given, inputs), added([sums, work.analyse.sums(given, inputs)])
        del given
        if extent(part) == extent(tile):
            results = found
            continue
        for name, values_of_part in found.items():
            if name not in results:
                shape = extent(tile) + values_of_part.shape[len(tile) :]
                results[name] = np.empty(shape, values_of_part.dtype)
            results[name][part] = values_of_part
    # Whole files only, so that it does no harm if another attempt writes the same tile.
    if work.is_current:
        with file_errors("write", work.target):
            if BITS in results:
                work.markers.of("bits").file(index).write(results.pop(BITS).astype("<u8").tobytes())
            if work.analyse.summed:
                work.markers.of("sums").keep(index, sums)
            for name, result in results.items():
                work.write(name, tile, result)
            work.markers.add(index)
    return findings


def series_numbers(series: Region, shape: Shape) -> Array:
    """The series' places in the flattened panel."""
    axes = np.ix_(*(range(span.start, span.stop) for span in series))
    return np.asarray(np.ravel_multi_index(axes, shape) if shape else 0)


def _part_of(array: Any, series: Region) -> Array:
    part = array[tuple(s if n > 1 else slice(1) for s, n in zip(series, array.shape, strict=False))]
    return np.asarray(part.compute(scheduler="synchronous") if hasattr(part, "dask") else part)


def _series(work: Work, series: Region, findings: Findings) -> Array:
    if work.scratch is not None:
        with file_errors("read", work.scratch.location):
            return work.scratch.read(series)
    assert work.mosaic is not None
    return work.read((*series, slice(0, work.mosaic.shape[work.time_axis])), findings)

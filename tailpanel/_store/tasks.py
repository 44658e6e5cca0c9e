"""What a worker does: stage one block, or turn one tile of series into results."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import zarr

from .._base.blocks import extent
from .._base.notices import Notice, held_notices
from .._base.types import Array, Region, Shape
from .._engine.notices import Screen
from .._engine.passes import Pass, part_of
from .._files.locations import Location, file_errors
from .._prepare.pipeline import Preparation
from .._prepare.prices import PriceFindings
from .._readers.arrays.mosaic import Mosaic
from .._readers.streams.blocks import Block
from .._readers.streams.stream import Stream
from .encoding import tile_file
from .kept import Kept
from .markers import Markers
from .spill import Spill
from .staging import Scratch


@dataclass
class Findings:
    """What the user should hear of, once for the whole run."""

    codes: set[float] = field(default_factory=set)
    prices: PriceFindings = field(default_factory=PriceFindings)
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class Work:
    """All that the tasks of a run share. Regions here have time last."""

    mosaic: Mosaic | None
    time_axis: int
    scratch: Scratch | Spill | None
    prepare: Preparation
    current: Pass
    inputs: dict[str, Any]  # those of the job, and what earlier passes have combined
    kept: dict[str, Kept]
    shape: Shape  # of the panel
    piece: Shape
    target: Location
    markers: Markers  # of this pass
    screen: Screen | None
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
            store = self.target.zarr_store(read_only=True)
            self._arrays[name] = zarr.open_array(store, path=name, mode="r", zarr_format=3)
        return self._arrays[name]

    def chunks(self, name: str, series: Region, values: Array) -> Iterator[tuple[str, bytes]]:
        """A tile's file, if it has any values, by its path in the work folder."""
        if np.size(values):
            key, content = tile_file(self.array(name), series, values)
            yield f"{self.target.name}/{name}/{key}", content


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
    needs, block = work.current.needs, dict[str, Any]()
    with file_errors("read", work.target):
        for key, varies in needs.items():
            if varies == "kept":
                block[key] = work.kept[key].read
            elif varies == "combined":
                block[key] = work.inputs[key]
        earlier = needs.keys() - {"values", "series", *block, *work.inputs}
        stored = {name: work.array(name)[(*tile, ...)] for name in earlier}

    def fetch(part: Region) -> dict[str, Any]:
        spans = zip(tile, part, strict=True)
        series = tuple(slice(t.start + p.start, t.start + p.stop) for t, p in spans)
        found = {"series": series_numbers(series, work.shape)} | block
        found |= {name: array[(*part, ...)] for name, array in stored.items()}
        found |= {
            k: _loaded(part_of(work.inputs[k], series))
            for k in needs.keys() - found.keys() - {"values"}
        }
        if "values" in needs:
            given = _series(work, series, findings) if values is None else np.asarray(values)[part]
            found["values"] = work.prepare(given, found["series"], findings.prices)
            if work.screen is not None:
                work.screen(found["values"])
        return found

    piece = work.piece if "values" in needs else extent(tile)
    piece = tuple(map(min, work.current.piece(piece), extent(tile)))
    with held_notices() as findings.notices:
        results, terms = work.current(fetch, extent(tile), piece)
    # Whole files only, so that it does no harm if another attempt writes the same tile.
    if work.is_current:
        files = (
            [work.kept[name].file(index, result)]
            if name in work.kept
            else work.chunks(name, tile, result)
            for name, result in results.items()
        )
        with file_errors("write", work.target):
            work.markers.add(index, chain.from_iterable(files), terms)
    return findings


def series_numbers(series: Region, shape: Shape) -> Array:
    """The series' places in the flattened panel."""
    axes = np.ix_(*(range(span.start, span.stop) for span in series))
    return np.asarray(np.ravel_multi_index(axes, shape) if shape else 0)


def _loaded(part: Any) -> Array:
    return np.asarray(part.compute(scheduler="synchronous") if hasattr(part, "dask") else part)


def _series(work: Work, series: Region, findings: Findings) -> Array:
    if work.scratch is not None:
        with file_errors("read", work.scratch.location):
            return work.scratch.read(series)
    assert work.mosaic is not None
    return work.read((*series, slice(0, work.mosaic.shape[work.time_axis])), findings)

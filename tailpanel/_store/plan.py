"""Choose tiles and a way to read them, from shapes alone."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._base.blocks import edges, fit_block
from .._base.errors import FEWER_DRAWS, ArgumentError, FileError, option, size_text
from .._base.types import Array, Shape
from .._engine.drivers import STEPS
from .._engine.job import Job
from .._files.locations import Location
from .._kernels.core.batches import BATCH_VALUES
from .._readers.arrays.mosaic import READ_BYTES, Mosaic
from .._readers.streams.stream import CELL
from .resources import PROCESS_BYTES, Resources, free_space
from .source import Source

_TILE_SERIES = (32, 1024)
_TILE_BYTES = 128e6
_BLOCK_BYTES = (32e6, 256e6)
_FEW_BLOCKS = 500  # every tile reads from every block, so a large source gets larger blocks
_DECODING_COPIES = 3  # compressed, decoded and unpacked
_TOTAL_COPIES = 3  # of the whole panel's results: by group, stacked and encoded
_LOAD_BYTES = 200e6
_BATCH_BYTES = 32  # for each value in a batch of the kernels
_TABLE_BLOCK_BYTES = 120e6  # while one block of a table is parsed


@dataclass(frozen=True)
class Plan:
    """What a run will do. Sizes are in bytes, and `print` gives it in words."""

    n_series: int
    n_time: int
    tile: Shape  # the series that are written together; fixed for the life of a store
    n_tiles: int
    piece: Shape  # the series that are computed together: a tile, unless memory has shrunk
    reading: str  # "memory", "direct" or "staged"
    block: Shape  # the source chunks that are staged together, along each axis
    threads: int
    processes: int
    budget: float
    memory: float
    scratch: float
    output: float
    obstacle: str = ""  # why the run would be refused

    def __str__(self) -> str:
        reading = {
            "memory": "held in memory",
            "direct": "read tile by tile",
            "staged": "copied to scratch first, since it is not stored series by series",
        }
        each = f" in each of {self.processes} workers" if self.processes > 1 else ""
        memory = f"about {size_text(self.memory)} of a budget of {size_text(self.budget)}{each}"
        if self.memory > self.budget:
            memory += f"; Python and its libraries alone take about {size_text(PROCESS_BYTES)}"
        rows = {
            "Input": f"{self.n_series:,} series of {self.n_time:,} steps, {reading[self.reading]}",
            "Tiles": f"{self.n_tiles:,} of up to {math.prod(self.tile):,} series, "
            f"{self.threads * self.processes} at a time",
            "Memory": memory,
            "Scratch": size_text(self.scratch) if self.scratch else "none",
            "Output": f"{size_text(self.output)} before compression",
            "Problem": self.obstacle,
        }
        return "\n".join(f"{name:<9}{text}" for name, text in rows.items() if text)


def block_cuts(source: Source, block: Shape) -> list[Array]:
    pairs = zip(source.cuts, block, strict=True)
    return [cuts[edges(len(cuts) - 1, step)] for cuts, step in pairs]


class Planner:
    def __init__(self, source: Source, job: Job, transforms: int, resources: Resources) -> None:
        panel, itemsize = job.panel, source.frame.dtype.itemsize
        self._source, self._job, self._resources = source, job, resources
        self._time_axis = panel.time_axis
        self._series_bytes = panel.n_time * itemsize
        self._total = panel.n_series * self._series_bytes
        self._chunk: Shape = ()
        self._decoding = 0.0
        if not source.in_memory and source.stream is None:
            self._chunk = tuple(int(np.diff(cuts).max()) for cuts in source.cuts)
            chunk_bytes = math.prod(self._chunk) * itemsize
            share = resources.for_data / 100  # small blocks are read in small pieces
            self._decoding = _DECODING_COPIES * max(
                chunk_bytes, min(READ_BYTES, share, self._total)
            )
        copies = 1 + (panel.order is not None) + bool(panel.groups.members)
        copies += hasattr(source.values, "dask")
        self._per_series = copies * self._series_bytes + 8 * transforms * panel.n_time
        self._per_series += (
            24 * panel.n_time * any(STEPS in v.dims and v.ndim > 1 for v in job.inputs.values())
        )
        self._per_series += 3 * job.result_bytes  # computed, encoded and joined into a shard
        self._per_task = job.workspace + 100 * panel.n_time + self._decoding

    def plan(self, tile: Shape | None = None, block: Shape = ()) -> Plan:
        """A resumed run keeps its `tile`, and its `block` if that still fits."""
        panel, resources = self._job.panel, self._resources
        tile = self._choose_tile() if tile is None else tile
        n_tiles = math.prod(-(-size // step) for size, step in zip(panel.shape, tile, strict=True))
        reading = self._reading(tile)
        held = self._total if reading == "memory" and self._source.files else 0
        room = max(resources.for_data - held, resources.for_data / 2)
        piece = fit_block(tile, (room - self._per_task) / self._per_series)
        task, scratch = self._per_task + math.prod(piece) * self._per_series, 0
        stream, busiest = self._source.stream, task
        if stream is not None:
            block, scratch = (len(stream.sources),), stream.n_values * CELL.itemsize
            busiest = max(task + _TABLE_BLOCK_BYTES / 4, _TABLE_BLOCK_BYTES)
        elif reading == "staged":
            if not block or self._staging_bytes(block) > room:
                block = self._choose_block(room / resources.threads)
            task = busiest = max(task, self._staging_bytes(block))
            n_blocks = math.prod(len(cuts) - 1 for cuts in block_cuts(self._source, block))
            scratch = n_blocks * self._block_bytes(block)
        self._require(task, room)
        self._require(totals := _TOTAL_COPIES * self._job.total_bytes, room, are_totals=True)
        scratch += n_tiles * int(sum(size(math.prod(tile)) for size in self._job.terms_bytes))
        busiest += _BATCH_BYTES * min(math.prod(piece) * panel.n_time, BATCH_VALUES)
        threads = max(1, min(resources.threads, int(room // busiest)))
        gathered = (piece != tile) * math.prod(tile) * self._job.result_bytes
        return Plan(
            n_series=panel.n_series,
            n_time=panel.n_time,
            tile=tile,
            n_tiles=n_tiles,
            piece=piece,
            reading=reading,
            block=block if reading == "staged" else (),
            threads=threads,
            processes=resources.processes,
            budget=resources.budget,
            memory=PROCESS_BYTES + held + max(threads * (busiest + gathered), totals),
            scratch=scratch,
            output=panel.n_series * self._job.result_bytes + self._job.total_bytes,
        )

    def _require(self, task: float, room: float, *, are_totals: bool = False) -> None:
        if task <= room:
            return
        needed = Resources.budget_for(task * self._resources.for_data / room)
        what = "One series" if self._decoding < task / 2 else "Reading one chunk of the input"
        what = "Holding the results of the whole panel, in every group," if are_totals else what
        raise ArgumentError(
            f"{what} needs a budget of {size_text(1.01 * needed)}, but the budget is "
            f"{size_text(self._resources.budget)}. Raise {option('memory')}"
            f"{' or the memory of the workers' if self._resources.is_cluster else ''}"
            f"{FEWER_DRAWS if self._job.workspace > task / 2 else ''}."
        )

    def _choose_tile(self) -> Shape:
        """Small panels get several tiles too, so that threads and resuming have some to use."""
        shape, resources = self._job.panel.shape, self._resources
        tasks = max(8, 4 * resources.threads * resources.processes)
        wanted = np.clip(self._job.panel.n_series / tasks, *_TILE_SERIES)
        share = resources.for_data / resources.threads
        share = max(share - _BATCH_BYTES * BATCH_VALUES, share / 2)
        if self._source.stream is not None:
            share = max(share - _TABLE_BLOCK_BYTES, share / 4)
        if self._per_task > share / 2:  # better a few threads than tiny tiles
            share = min(resources.for_data, 2 * self._per_task)
        fitting = min(share - self._per_task, 4 * _TILE_BYTES) / self._per_series
        most = max(1, min(math.ceil(wanted), _TILE_BYTES / self._series_bytes, fitting))
        if self._chunk:
            unit = tuple(size for axis, size in enumerate(self._chunk) if axis != self._time_axis)
            aligned = fit_block(shape, most, unit)
            halved = tuple(-(-size // 2) if size == max(unit) else size for size in unit)
            for tile in (aligned, halved):
                if math.prod(tile) <= min(fitting, 2 * most) and self._is_direct(tile):
                    return tile
        return fit_block(shape, most)

    def _is_direct(self, tile: Shape) -> bool:
        """Whether tiles can read the source themselves, decoding no chunk more than twice."""
        panel_cuts = [c for axis, c in enumerate(self._source.cuts) if axis != self._time_axis]
        decodes = math.prod(
            int(((cuts[1:] - 1) // step - cuts[:-1] // step).max()) + 1
            for cuts, step in zip(panel_cuts, tile, strict=True)
        )
        one_tile = tile == self._job.panel.shape
        return one_tile or (decodes <= 2 and self._chunk[self._time_axis] > 1)

    def _reading(self, tile: Shape) -> str:
        if self._source.in_memory:
            return "memory"
        if self._source.stream is not None:
            return "staged"
        if self._is_direct(tile):
            return "direct"
        small = self._total + self._decoding <= min(_LOAD_BYTES, self._resources.for_data / 4)
        local = isinstance(self._source.values, Mosaic) and not self._resources.is_cluster
        return "memory" if small and local else "staged"

    def _choose_block(self, share: float) -> Shape:
        wanted = min(np.clip(self._total / _FEW_BLOCKS, *_BLOCK_BYTES), self._total / 8)
        most = min(wanted, (share - self._decoding) / 3)
        counts = tuple(len(cuts) - 1 for cuts in self._source.cuts)
        return fit_block(counts, most / self._block_bytes((1,) * len(counts)))

    def _block_bytes(self, block: Shape) -> int:
        sizes = (int(np.diff(cuts).max()) for cuts in block_cuts(self._source, block))
        return math.prod(sizes) * self._source.frame.dtype.itemsize

    def _staging_bytes(self, block: Shape) -> float:
        return self._decoding + 2 * self._block_bytes(block)  # as read, and transposed


def check_disk(store: Location, output: float, scratch_at: Location, scratch: float) -> None:
    needed: Counter[int] = Counter()
    # Curves are steps, and compress to less than half.
    for location, size in ((store, output / 2), (scratch_at, scratch)):
        space = free_space(location)
        if space is None or not size:
            continue
        device, free = space
        needed[device] += int(size)
        if needed[device] > free:
            fix = f"point {option('scratch')} or the output" if scratch else "write"
            raise FileError(
                f"The run needs about {size_text(needed[device])} on the disk of {location}, which "
                f"has {size_text(free)} free. Make room, or {fix} elsewhere."
            )

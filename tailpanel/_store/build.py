"""Carry out a plan: stage what must be staged, and make each pass over the missing tiles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
from dask.delayed import delayed
from dask.system import CPU_COUNT

from .._base.blocks import between, edges
from .._base.errors import FileError, option
from .._base.notices import notice
from .._base.types import Array, Arrays, Region
from .._engine.job import Job
from .._engine.passes import passes_of
from .._files.locations import Location
from .._prepare.pipeline import Preparation
from .._prepare.prices import PriceFindings
from .._readers.arrays.mosaic import Mosaic
from .._readers.missing import codes_notice
from .kept import Kept
from .markers import Markers, Sums
from .plan import Plan, block_cuts
from .scheduling import compute, progress_bar, require_shared, shipped
from .source import MOST_INPUT_BYTES, Source
from .spill import Spill
from .staging import Scratch
from .tasks import Findings, Work, compute_tile, spill_block, stage_block


@dataclass(frozen=True)
class Builder:
    source: Source
    job: Job
    prepare: Preparation
    plan: Plan
    client: Any
    progress: bool

    def scratch_in(self, folder: Location, run_id: str) -> Scratch | Spill | None:
        if self.plan.reading != "staged":
            return None
        if (stream := self.source.stream) is not None:
            return Spill(folder / f"cells-{run_id}", stream.axes, stream.sources)
        cuts = block_cuts(self.source, self.plan.block)
        cuts.append(cuts.pop(self.job.panel.time_axis))
        name = "-".join(map(str, ("blocks", *self.plan.block, run_id)))
        return Scratch(folder / name, cuts, self.source.frame.dtype.newbyteorder("="))

    def build(self, target: Location, markers: Markers, scratch: Scratch | Spill | None) -> Sums:
        """It returns the checksums of the cube's chunks."""
        job, source = self.job, self.source
        panel, passes = job.panel, passes_of(job.calls)
        marks = [
            markers.of(f"pass{number}") if number else markers for number in range(len(passes))
        ]
        for own in marks:
            own.drop_damaged()
        must_read = any(
            "values" in one.needs and len(own.done()) < self.plan.n_tiles
            for one, own in zip(passes, marks, strict=True)
        )
        if must_read and self.plan.reading == "memory" and not source.in_memory:
            source = source.loaded()
        mosaic = source.values if isinstance(source.values, Mosaic) else None
        kept = {
            name: Kept(
                markers.of(name), panel.shape, self.plan.tile, job.core_shape(name), job.dtype(name)
            )
            for name in job.kept
        }
        inputs = {
            key: np.asarray(array) if array.nbytes <= MOST_INPUT_BYTES else array
            for key, array in job.spread_inputs().items()
        }
        work = Work(
            mosaic, panel.time_axis, scratch, self.prepare, passes[0], inputs, kept, panel.shape,
            self.plan.piece, target, markers, job.screen(),
        )  # fmt: skip
        require_shared(self.client, target, "the output")
        in_files = mosaic is not None or source.stream is not None
        values = None if in_files else np.moveaxis(source.values, panel.time_axis, -1)
        found: list[Findings] = []
        written: Sums = {}
        if must_read and scratch is not None:
            scratch.markers.drop_damaged()
            found, values = self._stage(scratch, work, values), None
        cuts = [edges(size, step) for size, step in zip(panel.shape, self.plan.tile, strict=True)]
        for one, own in zip(passes, marks, strict=True):
            needed = {key: v for key, v in (inputs | self.job.combined).items() if key in one.needs}
            work = replace(work, current=one, inputs=needed, markers=own)
            given = values if "values" in one.needs else None
            found += self._each(
                one.calls[0].stage.label, compute_tile, work, cuts, given, own.done()
            )
            if one is passes[0]:
                self._announce(found)
            self._require_all(own)
            written |= self._combine(work)
        start = f"{target.name}/"
        return {
            path.removeprefix(start): sums
            for path, sums in written.items()
            if path.startswith(start)
        }

    def _stage(self, scratch: Scratch | Spill, work: Work, values: Any) -> list[Findings]:
        if isinstance(scratch, Spill):
            self._spill(scratch)
            require_shared(self.client, scratch.location, option("scratch"))
            return []
        scratch.create()
        require_shared(self.client, scratch.location, option("scratch"))
        return self._each(
            "Staging", stage_block, work, scratch.cuts, values, scratch.markers.done()
        )

    def _spill(self, spill: Spill) -> None:
        """Here, not on a cluster: a table is cut from start to end, and may be a local file."""
        stream, done, threads = (
            self.source.stream,
            spill.markers.done(),
            min(self.plan.threads, CPU_COUNT),
        )
        assert stream is not None
        if len(done) == len(stream.sources):
            return
        tasks = (
            delayed(partial(spill_block, spill, index, stream, block), pure=False)()
            for index, block in enumerate(stream.blocks())
            if index not in done
        )
        with progress_bar("Staging", len(stream.sources), len(done), self.progress) as tick:
            while some := list(islice(tasks, threads)):
                compute(some, None, threads, tick)

    def _require_all(self, markers: Markers) -> None:
        if missing := self.plan.n_tiles - len(markers.done()):
            raise FileError(
                f"{missing:,} of {self.plan.n_tiles:,} tiles were not written. Go on with "
                f"{option('resume')}."
            )

    def _combine(self, work: Work) -> Sums:
        one, combined, written = work.current, self.job.combined, Sums()

        def terms_of(tile: int) -> Arrays:
            sums, terms = work.markers.read(tile)
            written.update(sums)
            return terms

        combined.update(one.combined(one.merged(map(terms_of, range(self.plan.n_tiles)))))
        totals = (name for call in one.calls for name in call.totals)
        files = (work.chunks(n, (), combined.pop(n).astype(self.job.dtype(n))) for n in totals)
        (whole := work.markers.of("whole")).add(0, chain.from_iterable(files))
        return written | whole.read(0)[0]

    def _each(
        self,
        label: str,
        task: Callable[[Any, int, Region, Any], Findings],
        work: Work,
        cuts: list[Array],
        values: Any,
        done: set[int],
    ) -> list[Findings]:
        """Run `task` on the regions between `cuts`. Without `values`, it reads its own."""
        regions = list(between(cuts))
        if hasattr(values, "to_delayed"):
            chunks = [tuple(np.diff(axis).tolist()) for axis in cuts] + [-1] * (
                values.ndim - len(cuts)
            )
            blocks = values.rechunk(tuple(chunks), method="tasks").to_delayed().ravel()
        else:
            blocks = [None if values is None else values[region] for region in regions]
        lazy = shipped(self.client, partial(task, work))
        tasks = [lazy(i, regions[i], blocks[i]) for i in range(len(regions)) if i not in done]
        with progress_bar(label, len(regions), len(done), self.progress) as tick:
            return compute(tasks, self.client, self.plan.threads, tick)

    def _announce(self, found: list[Findings]) -> None:
        codes_notice({code for findings in found for code in findings.codes})
        for said in dict.fromkeys(said for findings in found for said in findings.notices):
            notice(*said)
        prices = PriceFindings()
        for findings in found:
            prices.add(findings.prices)
        prices.announce(self.job.panel.naming, cleaned=self.prepare.clean)

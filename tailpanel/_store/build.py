"""Carry out a plan: stage what must be staged, compute the missing tiles, add the q values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import zarr
from dask.delayed import delayed
from dask.system import CPU_COUNT

from .._base.blocks import between, edges
from .._base.errors import FileError, option
from .._base.types import Array, Region
from .._engine.discoveries import benjamini_hochberg
from .._engine.job import Job, added
from .._engine.pairs import Ranking
from .._files.locations import Location
from .._prepare.pipeline import Preparation
from .._prepare.prices import PriceFindings
from .._readers.arrays.mosaic import Mosaic
from .._readers.missing import codes_notice
from .pairing import PairWork, count_tile, judge_tile
from .plan import Plan, block_cuts
from .scheduling import compute, progress_bar, require_shared
from .site import Markers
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

    def build(
        self, target: Location, markers: Markers, scratch: Scratch | Spill | None, done: set[int]
    ) -> None:
        panel, source, unfinished = self.job.panel, self.source, len(done) < self.plan.n_tiles
        if unfinished and self.plan.reading == "memory" and not source.in_memory:
            source = source.loaded()
        mosaic = source.values if isinstance(source.values, Mosaic) else None
        work = Work(
            mosaic, panel.time_axis, scratch, self.prepare, self.job.function,
            self._inputs(), panel.shape, self.plan.piece, target, markers,
        )  # fmt: skip
        require_shared(self.client, target)
        cuts = [edges(size, step) for size, step in zip(panel.shape, self.plan.tile, strict=True)]
        if unfinished:
            in_files = mosaic is not None or source.stream is not None
            values = None if in_files else np.moveaxis(source.values, panel.time_axis, -1)
            staged = []
            if isinstance(scratch, Spill):
                self._spill(scratch)
            elif scratch is not None:
                scratch.create()
                staged = self._each(
                    "Staging", stage_block, work, scratch.cuts, values, scratch.done()
                )
                values = None
            self._announce(
                staged + self._each("Estimating", compute_tile, work, cuts, values, done)
            )
        self._require_all(markers)
        self._finish_totals(work)
        if self.job.pairs is not None:
            self._pair(PairWork(work, self.job.pairs, self.plan.tile), cuts)
        for q_name, p_name in self.job.q_names.items():
            p, q = (
                zarr.open_array(target.zarr_store(), path=n, mode="r+") for n in (p_name, q_name)
            )
            q[...] = benjamini_hochberg(np.asarray(p[...]), len(panel.dims))

    def _spill(self, spill: Spill) -> None:
        """Here, not on a cluster: a table is cut from start to end, and may be a local file."""
        stream, done, threads = self.source.stream, spill.done(), min(self.plan.threads, CPU_COUNT)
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

    def _finish_totals(self, work: Work) -> None:
        if self.job.total_names:
            sums = added(map(work.markers.of("sums").kept, range(self.plan.n_tiles)))
            for name, values in self.job.function.totals(sums).items():
                work.write(name, (), values.astype(self.job.dtype(name)))

    def _pair(self, job: PairWork, cuts: list[Array]) -> None:
        counted, judged = (job.work.markers.of(stage) for stage in ("counted", "judged"))
        self._each("Pairing", count_tile, job, cuts, None, counted.done())
        self._require_all(counted)
        job = replace(job, ranking=Ranking.of(map(counted.kept, range(self.plan.n_tiles))))
        self._each("Testing", judge_tile, job, cuts, None, judged.done())
        self._require_all(judged)

    def _inputs(self) -> dict[str, Any]:
        dims, inputs = self.job.panel.dims, {}
        for name, variable in self.job.inputs.items():
            spread = variable.set_dims([*dims, *(d for d in variable.dims if d not in dims)])
            inputs[name] = spread.values if spread.nbytes <= MOST_INPUT_BYTES else spread.data
        return inputs

    def _each(
        self,
        label: str,
        task: Callable[[Any, int, Region, Any], Findings],
        work: Work | PairWork,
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
        shared, lazy = delayed(work, traverse=False, pure=False), delayed(task, pure=False)
        tasks = [
            lazy(shared, i, regions[i], blocks[i]) for i in range(len(regions)) if i not in done
        ]
        with progress_bar(label, len(regions), len(done), self.progress) as tick:
            return compute(tasks, self.client, self.plan.threads, tick)

    def _announce(self, found: list[Findings]) -> None:
        codes_notice({code for findings in found for code in findings.codes})
        prices = PriceFindings()
        for findings in found:
            prices.add(findings.prices)
        prices.announce(self.job.panel.naming, cleaned=self.prepare.clean)

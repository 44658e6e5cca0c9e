"""From the arguments of a run to its source and its job."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import InputError
from .._base.options import checked, declared, taken
from .._base.periods import spell_period
from .._engine.job import Job
from .._engine.replicating import Replicating
from .._engine.shared import Shared
from .._engine.spec import Spec
from .._prepare.options import PrepareOptions
from .._prepare.pipeline import prepared, prepared_attrs
from .._readers.labels import with_labels
from .._readers.options import ReadOptions
from .._results.routing import Asked
from .._time.axis import TimeAxis
from .._time.dimension import find_time_dim
from .inputs import InputReader
from .source import Source, open_source


@dataclass(frozen=True)
class Request:
    source: Source
    preparing: PrepareOptions
    shared: Shared
    options: dict[str, Any]  # those that are left for the analyses
    storage_options: dict[str, Any] | None
    spec: Spec  # of the source alone
    drivers: InputReader | None = None  # if they are not found and prepared as the source is

    @classmethod
    def of(
        cls,
        source: Any,
        options: dict[str, Any],
        storage_options: dict[str, Any] | None,
        leeway: int = 1,
    ) -> "Request":
        """Large tables stay in their files."""
        options = dict(options)
        reading, shared = taken(ReadOptions, options), taken(Shared, options)
        if isinstance(options.get("aggregate"), bool):
            options["aggregate"] = "mean" if options["aggregate"] else None
        preparing = checked(taken(PrepareOptions, options))
        opened = open_source(source, reading, storage_options, shared.dim, leeway)
        if opened.frame.size == 0:
            raise InputError(f"The input is empty: its sizes are {dict(opened.frame.sizes)}.")
        if preparing.labels is not None:
            opened = replace(
                opened, frame=with_labels(opened.frame, preparing.labels, storage_options)
            )
        if shared.dim is None and reading.time in opened.frame.dims:
            shared = replace(shared, dim=reading.time)
        arguments = {
            name: spell_period(value) if isinstance(value, slice) else value
            for own in (reading, preparing)
            for name, option in declared(own).items()
            if (value := getattr(own, name)) is not option.default
            if name not in ("labels", "given_variable")  # they change no series
        }
        return cls(opened, preparing, shared, options, storage_options, opened.spec(arguments))

    def during(self, period: slice) -> "Request":
        frame = self.source.labelled()
        axis = TimeAxis(frame, find_time_dim(frame, self.shared.dim))
        steps = axis.sorted(np.arange(axis.size))[axis.between("The period", period)]
        part = frame.isel({axis.dim: steps})
        return replace(self, source=Source(part, part.data))

    def job(self, asked: Asked, replicating: Replicating | None = None) -> Job:
        """For a store. Its panel holds labels alone, and the tasks prepare the values."""
        frame = self.source.frame.copy(deep=False)
        frame.attrs = prepared_attrs(frame.attrs, self.preparing)
        job = self._job(frame, asked, replicating)
        job.frame.attrs["analyses"] = " ".join(analysis.name for analysis, _ in asked)
        return job

    def data(self) -> xr.DataArray:
        """Prepared, and lazy if the source is."""
        return prepared(
            self.source.labelled(), self.preparing, self.shared.dim, self.shared.max_gap
        )

    def job_on_data(self, asked: Asked, replicating: Replicating | None = None) -> Job:
        return self._job(self.data(), asked, replicating)

    def announce(self) -> None:
        self.source.announce(find_time_dim(self.source.frame, self.shared.dim))

    def _job(self, data: xr.DataArray, asked: Asked, replicating: Replicating | None) -> Job:
        read = self.input_reader
        chosen = [(analysis, read(options)) for analysis, options in asked]
        job = Job(data, read(self.shared), chosen, self.spec, replicating)
        _say_which_tail(job, asked)
        return job

    @property
    def input_reader(self) -> InputReader:
        return InputReader(
            self.source, self.preparing, self.shared, self.storage_options, self.drivers
        )


def _say_which_tail(job: Job, asked: Asked) -> None:
    """The default is the highs, and someone with returns more often means the losses."""
    unsaid = {analysis.name for analysis, own in asked if getattr(own, "tail", "") is None}
    for spec in job.specs:
        is_of_gains = "log_returns" in spec.data.transform and spec.options.get("tail") == "upper"
        if spec.analysis in unsaid and is_of_gains and spec.side == "both":
            logging.getLogger("tailpanel").info(
                "These are the gains, the upper tail. --tail lower gives the losses."
            )
            return

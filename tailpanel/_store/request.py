"""From the arguments of a run to its source and its job."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, MissingFileError, listing, option
from .._base.notices import held_notices, notice
from .._base.options import checked, declared, taken
from .._base.periods import spell_period
from .._engine.drivers import is_name, named_series, no_such_series
from .._engine.job import Job
from .._engine.panel import as_data_array
from .._engine.shared import Shared
from .._engine.spec import Spec
from .._prepare.options import PrepareOptions
from .._prepare.pipeline import prepared, prepared_attrs
from .._readers.labels import with_labels
from .._readers.options import ReadOptions
from .._readers.panel import read_panel
from .._results.routing import Asked
from .._time.axis import TimeAxis
from .._time.dimension import find_time_dim
from .source import Source, open_source


@dataclass(frozen=True)
class Request:
    source: Source
    preparing: PrepareOptions
    shared: Shared
    options: dict[str, Any]  # those that are left for the analyses
    storage_options: dict[str, Any] | None
    spec: Spec  # of the source alone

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

    def job(self, asked: Asked) -> Job:
        """For a store. Its panel holds labels alone, and the tasks prepare the values."""
        frame = self.source.frame.copy(deep=False)
        frame.attrs = prepared_attrs(frame.attrs, self.preparing)
        chosen = [(a, self._with_driver(options)) for a, options in asked]
        job = Job(frame, self.shared, chosen, self.spec)
        job.frame.attrs["analyses"] = " ".join(analysis.name for analysis, _ in chosen)
        return job

    def data(self) -> xr.DataArray:
        """Prepared, and lazy if the source is."""
        return prepared(
            self.source.labelled(), self.preparing, self.shared.dim, self.shared.max_gap
        )

    def job_on_data(self, asked: Asked) -> Job:
        chosen = [(analysis, self._with_driver(options)) for analysis, options in asked]
        return Job(self.data(), self.shared, chosen, self.spec)

    def announce(self) -> None:
        self.source.announce(find_time_dim(self.source.frame, self.shared.dim))

    @staticmethod
    def _require_one(drivers: xr.DataArray, data: xr.DataArray) -> None:
        """A table of several series has one for each of the data's, or is to be chosen from."""
        names = drivers.indexes.get("asset", ())
        if len(names) > 1 and not data.indexes.get("asset", pd.Index([None])).isin(names).any():
            raise ArgumentError(
                f"{option('given')} holds several series. Set {option('given_variable')} to one "
                f"of: {listing(names)}."
            )

    def _with_driver(self, options: Any) -> Any:
        """A driver is prepared as the data are, on its own time axis."""
        given, when = (getattr(options, name, None) for name in ("given", "when"))
        if given is None and when is None:
            return options
        data = self.source.labelled()
        time_dim = find_time_dim(data, self.shared.dim)
        if isinstance(when, str | os.PathLike) and str(when) not in data.coords:
            mask = named_series(data, time_dim, when)
            mask = read_panel(when, storage_options=self.storage_options) if mask is None else mask
            options = replace(options, when=mask)
        if given is None:
            return options
        driver = named_series(data, time_dim, given) if is_name(given) else None
        is_own = driver is not None
        if driver is None and isinstance(given, str | os.PathLike):
            try:
                driver = read_panel(
                    given,
                    variable=self.preparing.given_variable,
                    storage_options=self.storage_options,
                )
            except MissingFileError:
                raise no_such_series(
                    data, time_dim, os.fspath(given), "series and no file"
                ) from None
            self._require_one(driver, data)
        elif driver is None and is_name(given):
            raise no_such_series(data, time_dim, given, "series")
        elif driver is None:
            driver = as_data_array(given).rename(getattr(given, "name", None))
        elif self.source.stream is not None:  # each look at it would take a pass over the files
            driver = driver.compute()
        dim = time_dim if time_dim in driver.dims else None
        with held_notices() as held:
            driver = prepared(driver, self.preparing, dim, self.shared.max_gap)
        for said in () if is_own else held:
            notice(f"In the driver: {said.text}")
        return replace(options, given=driver)

"""In runs and commands, an option that may be an array may also name a file that holds it."""

import os
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, MissingFileError, listing, option
from .._base.notices import held_notices, notice
from .._base.options import declared
from .._engine.drivers import is_name, named_series, no_such_series
from .._engine.panel import as_data_array
from .._engine.shared import Shared
from .._files.locations import Location
from .._prepare.options import PrepareOptions
from .._prepare.pipeline import prepared
from .._readers.beside import read_beside, read_named
from .._readers.panel import read_panel
from .._time.dimension import find_time_dim
from .cube import is_cube, read_cube
from .source import Source

_Options = TypeVar("_Options")


@dataclass(frozen=True)
class InputReader:
    source: Source
    preparing: PrepareOptions
    shared: Shared
    storage_options: dict[str, Any] | None
    drivers: "InputReader | None" = None

    def __call__(self, options: _Options) -> _Options:
        found = {
            name: self._read(name, declaration.holds, given)
            for name, declaration in declared(options).items()
            if declaration.holds not in ("", "labels")
            and (given := getattr(options, name)) is not None
        }
        return cast(_Options, replace(cast(Any, options), **found))

    def _read(self, name: str, holds: str, given: Any) -> Any:
        if holds == "driver":
            return (self.drivers or self)._driver(given)
        if not isinstance(given, str | os.PathLike) or str(given) in self.source.frame.coords:
            return given
        if holds == "covariate":
            return self._covariate(os.fspath(given))
        if holds == "dated levels" and is_cube(store := Location.of(given, self.storage_options)):
            return read_cube(store, chunks={})
        if holds == "condition":
            data = self.source.labelled()
            own = named_series(data, find_time_dim(data, self.shared.dim), given)
            return read_panel(given, storage_options=self.storage_options) if own is None else own
        try:
            frame = self.source.frame
            series = frame.isel({find_time_dim(frame, self.shared.dim): 0}, drop=True)
            return read_beside(given, name, series, self.storage_options)
        except MissingFileError:
            if os.path.splitext(given)[1]:
                raise
            return given  # the job says which coordinates there are

    def _covariate(self, given: str) -> xr.DataArray | str:
        """It is not prepared. FILE:NAME takes one of a file's columns or variables."""
        data = self.source.labelled()
        if (own := named_series(data, find_time_dim(data, self.shared.dim), given)) is not None:
            return own
        path, _, name = given.rpartition(":")
        if not os.path.splitext(path)[1] or set(name) & set("/\\"):
            path, name = given, ""
        if not os.path.splitext(path)[1] and not set(path) & set("/\\"):
            return given  # such as "year"
        return read_named(path, name, self.storage_options)

    def _driver(self, given: Any) -> xr.DataArray:
        """It is prepared as the data are, on its own time axis."""
        data = self.source.labelled()
        time_dim = find_time_dim(data, self.shared.dim)
        driver = named_series(data, time_dim, given) if is_name(given) else None
        is_own = driver is not None
        if driver is None and isinstance(given, str | os.PathLike):
            variable = self.preparing.given_variable
            try:
                driver = read_panel(given, variable=variable, storage_options=self.storage_options)
            except MissingFileError:
                raise no_such_series(
                    data, time_dim, os.fspath(given), "series and no file"
                ) from None
            _require_one(driver, data)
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
        return driver


def _require_one(drivers: xr.DataArray, data: xr.DataArray) -> None:
    """A table of several series has one for each of the data's, or is to be chosen from."""
    names = drivers.indexes.get("asset", ())
    if len(names) > 1 and not data.indexes.get("asset", pd.Index([None])).isin(names).any():
        raise ArgumentError(
            f"{option('given')} holds several series. Set {option('given_variable')} to one "
            f"of: {listing(names)}."
        )

"""One number for each series and threshold: the stored ones, and some read off the curves."""

import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, listing
from .._base.terms import INCREMENTS
from .._base.types import Array
from .._engine.declaration import Analysis, Column
from .._engine.spec import SPEC, Spec
from .._results import catalogue
from .._results.specs import series_dims, spec_of, specs, with_specs
from .words import Words, group_name

_MOST_SPREAD = 24


def best_curve(cube: xr.Dataset) -> str | None:
    names = ("cdf", "mixture", "forward", "backward") if "x" in cube.dims else ()
    return next((name for name in names if name in cube), None)


def completed(cube: Any) -> xr.Dataset:
    """Give a selection from a cube the shape of a whole one."""
    if not isinstance(cube, xr.Dataset) or not specs(cube := with_specs(cube)):
        raise ArgumentError("This takes a Dataset of results, such as estimate or open_cube gives.")
    if 0 in cube.sizes.values():
        raise ArgumentError(f"The selection is empty: its sizes are {dict(cube.sizes)}.")
    if "increment" in cube.coords and cube["increment"].size < len(INCREMENTS):
        with_increments = [name for name, v in cube.data_vars.items() if _per_increment(name, v)]
        if "increment" not in cube.dims:
            cube = cube.drop_vars("increment_description", errors="ignore")
            curves = cube[with_increments].expand_dims("increment")
            cube = cube.drop_vars(["increment", *with_increments]).merge(curves, compat="override")
        cube = cube.reindex(increment=list(INCREMENTS))
    if "status" in cube and cube["status"].dtype.kind == "f":  # `where` has masked some series
        fills = {"status": 1, "n_upper": 0, "n_lower": 0, "n_obs": 0, "n_gaps": 0}
        cube = cube.assign(
            {k: cube[k].fillna(v).astype(int) for k, v in fills.items() if k in cube}
        )
    return with_dims(cube, "threshold")


def with_dims(cube: xr.Dataset, *dims: str) -> xr.Dataset:
    """Where one label was selected, give the dimension back to the variables that had it."""
    declared = catalogue.variables()
    for dim in (dim for dim in dims if dim in cube.coords and dim not in cube.dims):
        label = cube[dim].variable.set_dims(dim)
        names = [name for name in cube if name not in declared or dim in declared[name].dims]
        restored = {name: cube[name].variable.set_dims((dim, *cube[name].dims)) for name in names}
        cube = cube.drop_vars(dim).assign(restored).assign_coords({dim: label})
    return cube


def _per_increment(name: Hashable, variable: xr.DataArray) -> bool:
    """One point of one curve is a plain number for each series."""
    declared = catalogue.variables().get(name)
    dims = () if declared is None else declared.dims
    return "x" in variable.dims or ("increment" in dims and "x" not in dims)


def choose_threshold(cube: xr.Dataset, threshold: float | None) -> float:
    """By default 0.95, or else the middle one."""
    if "threshold" not in cube.coords:
        raise ArgumentError("These results have no threshold.")
    stored = sorted(np.atleast_1d(cube["threshold"].values).tolist())
    if threshold is None:
        return 0.95 if 0.95 in stored else float(stored[len(stored) // 2])
    if threshold not in stored:
        raise ArgumentError(f"There is no threshold {threshold}, only {listing(stored)}.")
    return threshold


def at_threshold(cube: xr.Dataset, threshold: float | None) -> tuple[xr.Dataset, float]:
    """The level is NaN for results that have no threshold."""
    if "threshold" not in cube.dims and threshold is None:
        return cube, math.nan
    level = choose_threshold(cube, threshold)
    return cube.sel(threshold=level), level


def measures(cube: xr.Dataset) -> xr.Dataset:
    """Lazy if the cube is. Each has the attributes `meaning`, `is_chance` and `detail`."""
    if all("meaning" in values.attrs for values in cube.data_vars.values()):
        return cube  # they are measures already
    cube = cube.drop_vars([name for name in cube.data_vars if not _is_per_series(cube, name)])
    plain, declared = {*series_dims(cube), "threshold"}, catalogue.variables()
    columns, known = [], specs(cube)
    for name, values in cube.data_vars.items():
        if set(values.dims) <= plain and values.dtype.kind not in "MO":
            meaning = declared[name].long_name if name in declared else "{name}"
            meaning = "tail index alpha (smaller is heavier)" if name == "alpha" else meaning
            detail = name in declared and declared[name].detail
            column = Column(str(name), values, meaning, is_chance=False, detail=detail)
            columns.append((spec_of(values), column))
    for name, analysis in catalogue.analyses().items():
        if name in known and not analysis.variables.keys().isdisjoint(cube.data_vars):
            columns += [(known[name], column) for column in analysis.columns(cube, known[name])]
            columns += [(known[name], c) for c in _local_columns(cube, analysis, known[name])]
    for name in _spread(cube):
        columns += [(spec_of(cube[name]), column) for column in _cells(cube[name], plain)]
    found = {
        c.name: c.values.assign_attrs(
            {SPEC: spec.text()} if spec.analysis else {},
            meaning=Words(spec).fill(c.meaning, name=c.name),
            is_chance=c.is_chance,
            detail=c.detail,
        )
        for spec, c in columns
    }
    return xr.Dataset(found, attrs=cube.attrs).drop_vars("increment_description", errors="ignore")


def _is_per_series(cube: xr.Dataset, name: Hashable) -> bool:
    """With neighbourhoods, a pool's results are too."""
    declared = catalogue.variables().get(name)
    if declared is None or declared.per_series:
        return True
    return declared.is_local and str(spec_of(cube[name]).options.get("pool")).startswith("within ")


def _local_columns(cube: xr.Dataset, analysis: Analysis[Any], spec: Spec) -> Iterator[Column]:
    """For each column of a variable NAME, the same of its neighbourhood's `pooled_NAME`."""
    local = {
        name: cube[f"pooled_{name}"] for name in analysis.variables if f"pooled_{name}" in cube
    }
    for column in analysis.columns(cube.assign(local), spec) if local else ():
        if cell_stem(column.name) in local:
            meaning = f"the neighbourhood's mean of: {column.meaning}"
            yield replace(column, name=f"pooled_{column.name}", meaning=meaning)


def _further(cube: xr.Dataset) -> dict[Hashable, int]:
    """The variables with further dimensions, and the cells that a series and threshold has."""
    plain = {*series_dims(cube), "threshold"}
    sizes = {
        k: [n for d, n in v.sizes.items() if d not in plain] for k, v in cube.data_vars.items()
    }
    return {name: math.prod(further) for name, further in sizes.items() if further}


def _spread(cube: xr.Dataset) -> list[Hashable]:
    """Small variables get a column for each cell, unless their analysis chooses its columns."""
    chosen = {n for a in catalogue.analyses().values() if a.has_columns for n in a.variables}
    return [
        name
        for name, cells in _further(cube).items()
        if cells <= _MOST_SPREAD and name not in chosen and "x" not in cube[name].dims
    ]


def left_out(cube: xr.Dataset) -> list[Hashable]:
    """The variables that `measures` does not hold in full."""
    spread = _spread(cube)
    return [name for name in _further(cube) if name not in spread]


def _cells(values: xr.DataArray, plain: set[Hashable]) -> Iterator[Column]:
    dims = [dim for dim in values.dims if dim not in plain]
    for place in np.ndindex(*(values.sizes[dim] for dim in dims)):
        labels = [str(values[dim].values[i]) for dim, i in zip(dims, place, strict=True)]
        cell = values.isel(dict(zip(dims, place, strict=True)), drop=True)
        yield Column("_".join([str(values.name), *labels]), cell, "{name}", is_chance=False)


def cell_stem(name: Hashable) -> str:
    """The variable that a column comes from: its name without the cell's labels."""
    return re.sub(r"(_[-+.\de]+)+$", "", str(name))


def cell_labels(name: Hashable) -> list[str]:
    return str(name).removeprefix(cell_stem(name)).split("_")[1:]


def measure(cube: xr.Dataset, name: str) -> xr.DataArray:
    known = measures(cube)
    if name not in known.data_vars:
        raise ArgumentError(f"There is no result {name!r}. Choose from: {listing(known, 60)}.")
    return known[name]


def label_coords(values: xr.Dataset | xr.DataArray, dims: tuple[Hashable, ...]) -> list[Hashable]:
    """The coordinates that describe a series, beyond its dimensions' own."""
    return [
        name
        for name, coordinate in values.coords.items()
        if name not in dims
        if coordinate.dims and set(coordinate.dims) <= set(dims)
    ]


def name_coords(values: xr.Dataset | xr.DataArray, dim: Hashable) -> list[Hashable]:
    return [name for name in label_coords(values, (dim,)) if "name" in str(name).lower()]


def _number(label: Any) -> str:
    """Metres on a projected grid are written out."""
    if abs(label) < 1e6:
        return f"{label:.6g}"
    return f"{label:.0f}" if label.dtype.kind == "f" else str(label)


def series_names(
    values: xr.Dataset | xr.DataArray, dims: tuple[Hashable, ...], flat: Array
) -> list[str]:
    """A name for the series at each flat position."""
    if not dims or not len(flat):
        return [spec_of(values).data.name or "the series"] * len(flat)
    places = np.unravel_index(flat, [values.sizes[dim] for dim in dims])
    parts = []
    for dim, place in zip(dims, places, strict=True):
        texts = name_coords(values, dim)
        labels = values[dim].values[place]
        if dim in ("month", "window"):
            words = pd.Series([group_name(dim, label) for label in pd.Index(labels)], dtype=str)
        elif labels.dtype.kind in "iuf":
            words = pd.Series([f"{dim} {_number(label)}" for label in labels])
        else:
            words = pd.Series(labels.tolist()).astype(str)
        if texts:
            words = (
                pd.Series(values[texts[0]].values[place].tolist()).astype(str) + " (" + words + ")"
            )
        parts.append(words.tolist())
    return [", ".join(words) for words in zip(*parts, strict=True)]

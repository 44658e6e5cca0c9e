"""Read tables, and merge them into one (time, asset) array."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ..._base.errors import InputError, listing, notice, option
from ..._base.types import Array
from ..._files.locations import Location
from ..files import unpack
from ..missing import blank_codes, codes_notice
from ..options import ReadOptions, check_cells
from .binary import parquet_table, sheet_grid
from .columns import Records, table_records
from .grid import Table
from .reshaping import refuse_sideways, side_by_side
from .structure import find_table
from .text import text_grid


def read_tables(locations: list[Location], options: ReadOptions) -> xr.DataArray:
    parts = []
    for location in locations:
        members = list(unpack(location))
        many = len(locations) > 1 or len(members) > 1
        while members:
            table = _table(*members.pop(0), options)
            refuse_sideways(table)
            blocks = [table] if options.time is not None else side_by_side(table)
            parts += [table_records(block, options, one_of_many=many) for block in blocks]
    codes = set().union(*(blank_codes(part.values, options.missing_codes) for part in parts))
    panel = _merge(parts)
    if options.missing is None:
        codes_notice(codes)
    prices = sorted({part.variable for part in parts if part.is_price and part.variable})
    if prices:
        notice(
            f"Read the prices in {listing(prices)}; {option('variable')} chooses another column."
        )
    variables = {part.variable for part in parts}
    panel.name = variables.pop() if len(variables) == 1 else None
    return panel


def _table(source: str, content: bytes, options: ReadOptions) -> Table:
    if content.startswith(b"PAR1"):
        return parquet_table(source, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is in the old xls format. Save it as xlsx or CSV.")
    if content.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        raise InputError(f"{source} is a packed NetCDF file. Unpack it first.")
    read = sheet_grid if content.startswith(b"PK\x03\x04") else text_grid
    return find_table(read(source, content, options))


def _merge(parts: list[Records]) -> xr.DataArray:
    stamps = [np.arange(len(p.lines)) if p.times is None else p.times for p in parts]
    dated = [times.dtype.kind == "M" for times in stamps]
    if any(dated) and not all(dated):
        with_dates, without = parts[dated.index(True)], parts[dated.index(False)]
        raise InputError(f"{with_dates.source} has dates, but {without.source} has none.")
    times = np.sort(pd.unique(np.concatenate(stamps)))
    assets = pd.Index(dict.fromkeys(name for part in parts for name in part.assets), dtype=object)
    check_cells(parts[0].source, len(times), len(assets))
    if (
        len(parts) == 1
        and parts[0].offsets is None
        and parts[0].values.shape == (len(assets), len(times))
    ):
        values = parts[0].values  # nothing repeats, so nothing can conflict
        if (stamps[0] != times).any():
            values = values.take(np.argsort(stamps[0]), axis=1)
    else:
        values = _scatter(parts, stamps, assets, times)
    has_value = ~np.isnan(values).all(axis=0)
    if not has_value.any():
        raise InputError(f"{parts[0].source} is empty: every value is missing.")
    if not has_value.all():
        values, times = values[:, has_value], times[has_value]
    return xr.DataArray(
        values.T, dims=("time", "asset"), coords={"time": times, "asset": assets.to_numpy()}
    )


def _scatter(parts: list[Records], stamps: list[Array], assets: pd.Index, times: Array) -> Array:
    values = np.full((len(assets), len(times)), np.nan)
    places = [
        (assets.get_indexer(p.assets), np.searchsorted(times, t))
        for p, t in zip(parts, stamps, strict=True)
    ]
    for part, (series, moments) in zip(parts, places, strict=True):
        for column, target in _targets(part, series, moments, len(times)):
            filled = ~np.isnan(part.values[column])
            values.reshape(-1)[target[filled]] = part.values[column][filled]
    # Whatever was overwritten by another value is a conflict.
    for part, (series, moments) in zip(parts, places, strict=True):
        for column, target in _targets(part, series, moments, len(times)):
            own = part.values[column]
            lost = np.flatnonzero((values.reshape(-1)[target] != own) & ~np.isnan(own))
            if len(lost):
                cell = int(target[lost[0]])
                raise _conflict(parts, places, cell, assets[cell // len(times)], times)
    return values


def _targets(
    part: Records, series: Array, moments: Array, n_times: int
) -> Iterator[tuple[int, Array]]:
    """For each column, where its rows go in the flattened (asset, time) array."""
    for column in range(len(part.columns)):
        yield column, series[column if part.offsets is None else part.offsets] * n_times + moments


def _conflict(
    parts: list[Records], places: list[tuple[Array, Array]], cell: int, asset: str, times: Array
) -> InputError:
    claims: dict[float, str] = {}
    for part, (series, moments) in zip(parts, places, strict=True):
        for column, target in _targets(part, series, moments, len(times)):
            for row in np.flatnonzero((target == cell) & ~np.isnan(part.values[column]))[:100]:
                place = f"{part.source}, line {part.lines[row]}, column {part.columns[column] + 1}"
                claims.setdefault(float(part.values[column, row]), place)
    (first, there), (second, here), *_ = claims.items()
    when = str(pd.Index(times)[cell % len(times)]).removesuffix(" 00:00:00")
    return InputError(
        f"{here}: {asset!r} at {when} is {second:.10g}, which conflicts with {first:.10g} in "
        f"{there}. Remove one, or name the column that tells them apart with {option('asset')}."
    )

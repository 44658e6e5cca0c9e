"""Merge what tables hold into one (time, asset) array."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ..._base.errors import InputError, listing, option
from ..._base.notices import notice
from ..._base.types import Array
from ..options import check_cells
from .grid import plain_name
from .read import Records
from .zones import may_be_clock_change, on_one_calendar


def normalised(names: list[str]) -> list[str]:
    return [plain_name(name) for name in names]


def asset_index(parts: list[Records]) -> pd.Index:
    for part in parts:
        part.assets = normalised(part.assets)
    return pd.Index(dict.fromkeys(name for part in parts for name in part.assets), dtype=object)


def notice_twins(assets: pd.Index) -> None:
    twins = assets[assets.str.casefold().str.rstrip(".").duplicated(keep=False)]
    if len(twins):
        notice(
            "These names differ only in case or a final dot, and were kept apart: "
            f"{listing(sorted(twins, key=str.casefold), 10)}."
        )


def asset_coords(parts: list[Records], assets: pd.Index) -> dict[str, tuple[str, Array]]:
    coords: dict[str, Array] = {}
    for part in parts:
        for name, values in part.coords.items():
            own = coords.setdefault(
                name, np.full(len(assets), "" if values.dtype == object else np.nan, values.dtype)
            )
            known = ~pd.isna(values)
            own[assets.get_indexer(part.assets)[known]] = values[known]
    return {
        name: ("asset", values) for name, values in (coords | {"asset": assets.to_numpy()}).items()
    }


def require_all_dated(parts: list[Records]) -> None:
    dated = [part.times is not None and part.times.dtype.kind == "M" for part in parts]
    if any(dated) and not all(dated):
        with_dates, without = parts[dated.index(True)], parts[dated.index(False)]
        raise InputError(f"{with_dates.source} has dates, but {without.source} has none.")


def merge(parts: list[Records], most_cells: int | None = None) -> xr.DataArray:
    require_all_dated(parts)
    stamps = [part.stamps for part in parts]
    times = np.sort(pd.unique(np.concatenate(stamps)))
    assets = asset_index(parts)
    notice_twins(assets)
    check_cells(parts[0].source, len(times), len(assets), most_cells)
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
    values, times = on_one_calendar(values, times)
    return xr.DataArray(values.T, {"time": times, **asset_coords(parts, assets)}, ("time", "asset"))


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
    return conflict(asset, times[cell % len(times)], list(claims.items()))


def conflict(asset: str, time: object, claims: list[tuple[float, str]]) -> InputError:
    """`claims` are values, each with its place."""
    (first, there), (second, here), *_ = claims
    when = str(pd.Index([time])[0]).removesuffix(" 00:00:00")
    fix = f"Remove one, or name the columns that tell them apart with {option('asset')}."
    if may_be_clock_change(time):
        fix = f"If the clock was put back then, name the zone with {option('timezone')}."
    return InputError(
        f"{here}: {asset!r} at {when} is {second:.10g}, which conflicts with {first:.10g} in "
        f"{there}. {fix}"
    )

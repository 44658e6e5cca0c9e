"""The pairs of a network as a table, the clearest lead first."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from .._base.blocks import fit_block, split, whole
from .._base.types import Array
from .._results.specs import panel_dims, series_dims, spec_of
from .measures import series_names

_VALUES = ("follows", "same_step", "lead_z", "lead_p", "lead_q")
_SLAB_CELLS = 4e6


def has_partners(cube: xr.Dataset) -> bool:
    """Whether it is known who each partner is. A selection has lost what the indexes count."""
    if "lead_z" not in cube or "partner" not in cube.dims or not (panel := panel_dims(cube)):
        return False
    if "partner_index" in cube:
        places = _first_places(cube) if "series_index" in cube else ()
        return np.array_equal(np.sort(places), np.arange(_n_series(cube)))
    return len(panel) == 1 and bool(np.isin(cube[panel[0]], cube["partner"]).all())


def _n_series(cube: xr.Dataset) -> int:
    return int(spec_of(cube, "network").options.get("series", -1))


def _first_places(cube: xr.Dataset) -> Array:
    """Where each series stood when the pairs were counted."""
    places, panel = cube["series_index"], panel_dims(cube)
    places = places.isel({dim: 0 for dim in places.dims if dim not in panel})
    return np.asarray(places.transpose(*panel).values.ravel())


def squared(cube: xr.Dataset) -> xr.Dataset:
    """Make the partners, or their indexes, follow the present order of the series."""
    if "partner_index" in cube:
        now = np.append(np.argsort(_first_places(cube)), -1)
        index = xr.apply_ufunc(now.take, cube["partner_index"], dask="parallelized")
        return cube.assign(partner_index=index)
    labels = cube[panel_dims(cube)[0]].values
    return cube if np.array_equal(labels, cube["partner"]) else cube.sel(partner=labels)


def partner_names(cube: xr.Dataset, dims: tuple[Hashable, ...]) -> Array:
    """Flat, in the order of `dims`; empty where there is no partner."""
    panel, places = panel_dims(cube), squared(cube)["partner_index"].transpose(*dims).values
    names = series_names(cube, panel, np.arange(_n_series(cube)))
    return np.asarray(np.array([*names, ""], object)[places.ravel()])


def lead_table(cube: xr.Dataset, most: int | None) -> pd.DataFrame:
    """Each pair from the side of its leader. `attrs["pairs"]` counts them all."""
    cube = squared(cube)
    panel = panel_dims(cube)
    others = [dim for dim in (*series_dims(cube), "threshold") if dim not in panel]
    others = [dim for dim in others if dim in cube.dims]
    names = [name for name in (*_VALUES, "partner_index") if name in cube]
    pairs = cube[names].transpose(*panel, *others, "partner")
    shape, each = pairs["lead_z"].shape[: len(panel)], pairs["lead_z"].shape[len(panel) :]
    numbers = np.arange(math.prod(shape)).reshape(shape)
    table, total = pd.DataFrame(), 0
    for region in split(whole(shape), fit_block(shape, _SLAB_CELLS / math.prod(each))):
        slab = pairs.isel(dict(zip(panel, region, strict=True)))
        part, count = _rows(slab, numbers[region].ravel(), others, most)
        table, total = pd.concat([table, part]), total + count
        table = table if most is None else table.nlargest(most, "lead_z")
    table = table.sort_values("lead_z", ascending=False, kind="stable", ignore_index=True)
    for name in ("series", "partner"):
        table[name] = series_names(cube, panel, table[name].to_numpy())
    table.attrs = {"keys": ["series", "partner", *others], "pairs": total}
    return table


def _rows(
    slab: xr.Dataset, series: Array, others: list[Hashable], most: int | None
) -> tuple[pd.DataFrame, int]:
    shape = (len(series), *(slab.sizes[dim] for dim in (*others, "partner")))
    z = slab["lead_z"].values.reshape(shape)
    partners = np.broadcast_to(np.arange(shape[-1]), shape)
    if "partner_index" in slab:
        partners = slab["partner_index"].values.reshape(shape)
    later = partners > series.reshape(-1, *(1,) * (len(shape) - 1))
    leading = np.flatnonzero((z > 0) | ((z == 0) & later))
    kept = leading
    if most is not None and len(leading) > most:
        kept = np.sort(leading[np.argpartition(-z.ravel()[leading], most)[:most]])
    at = np.unravel_index(kept, shape)
    columns: dict[Hashable, Array] = {"series": series[at[0]], "partner": partners[at]}
    columns |= {dim: slab[dim].values[place] for dim, place in zip(others, at[1:], strict=False)}
    columns |= {name: slab[name].values.ravel()[kept] for name in _VALUES if name in slab}
    return pd.DataFrame(columns), len(leading)

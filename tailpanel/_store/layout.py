"""How a cube is laid out in Zarr."""

import json
import math
import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from .._base.notices import ignoring
from .._base.types import Shape
from .._engine.job import Job
from .encoding import LEVEL

ROOT = "zarr.json"
# Appending with xarray replaces the root's attributes. Zarr does not look inside an array's folder.
SPARE_ATTRS = "cube-attributes.json"
TRUE_NAME = "tailpanel_name"  # of a coordinate that is stored under another
_COMPRESSOR = ZstdCodec(level=LEVEL, checksum=True)
_MOST_X_IN_CHUNK = 256
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")


def consolidating() -> AbstractContextManager[None]:
    """Zarr warns that consolidated metadata are not in its specification; xarray warns without."""
    return ignoring("Consolidated metadata|Object at .* is not recognized")


def template(job: Job, tile: Shape) -> dict[str, bytes]:
    """Every file of the store but the results' chunks. The same job gives the same bytes."""
    files: dict[str, Any] = {}
    store, frame = MemoryStore(files), _storable(job.frame, job.variables)
    with consolidating():
        frame.to_zarr(store, zarr_format=3, consolidated=False)
        group = zarr.open_group(store, mode="a")
        for name in job.variables:
            _declare(group, job, frame, name, tile)
        zarr.consolidate_metadata(store)
    contents = {key: content.to_bytes() for key, content in files.items()}
    spare = json.dumps(json.loads(contents[ROOT])["attributes"]).encode()
    holders = ["status"] if "status" in job.variables else [*job.variables][:1]
    return contents | {f"{name}/{SPARE_ATTRS}": spare for name in holders}


def is_run_result(metadata: dict[str, Any]) -> bool:
    """Whether an array is stored as a run stores it. xarray's defaults differ."""
    codecs = metadata.get("codecs", [])
    inner = [c for codec in codecs for c in codec.get("configuration", {}).get("codecs", [])]
    return _COMPRESSOR.to_dict() in codecs + inner


def _declare(group: zarr.Group, job: Job, frame: xr.Dataset, name: str, tile: Shape) -> None:
    series, shape, tile = (
        (job.dims, job.panel.shape, tile) if job.variables[name].per_series else ((), (), ())
    )
    dims, core = [_stored_dim(dim) for dim in series + job.core_dims(name)], job.core_shape(name)
    inner = _inner_chunk(job.core_dims(name), core)
    shard = tuple(step * math.ceil(size / step) for size, step in zip(core, inner, strict=True))
    dtype = np.dtype(job.variables[name].dtype)
    labels = [str(k) for k, v in frame.coords.items() if k not in dims and set(v.dims) <= set(dims)]
    group.create_array(
        name,
        shape=shape + core,
        dtype=dtype,
        chunks=tile + inner,
        shards=tile + shard if inner != core else None,
        compressors=_COMPRESSOR,
        fill_value=np.nan if dtype.kind == "f" else 0,
        dimension_names=dims,
        attributes=job.attrs[name] | ({"coordinates": " ".join(labels)} if labels else {}),
    )


def _inner_chunk(dims: tuple[Any, ...], shape: Shape) -> Shape:
    """A tile is one file. Inside it each curve is a chunk, so that a map need not read them all."""
    if "x" not in dims:
        return shape
    return (1,) * (len(shape) - 1) + (min(shape[-1], _MOST_X_IN_CHUNK),)


def _storable(labelled: xr.Dataset, results: Iterable[str]) -> xr.Dataset:
    """The same labels in types that Zarr 3 has specified."""
    stacked = [d for d in labelled.dims if isinstance(labelled.indexes.get(d), pd.MultiIndex)]
    labelled = labelled.reset_index(stacked)
    coords, taken = {}, {name.casefold() for name in results}
    # Ours are in lower case, and so come first.
    for name, coordinate in sorted(labelled.coords.items(), key=lambda c: not str(c[0]).islower()):
        if getattr(coordinate.dtype, "tz", None) is not None:
            values = pd.DatetimeIndex(coordinate.data).tz_convert(None).to_numpy()
        else:
            values = np.asarray(coordinate.values)
        if values.dtype.kind == "S":
            values = np.char.decode(values, errors="replace")
        is_date = values.size and hasattr(values.flat[0], "calendar")
        if values.dtype.kind in "OU" and not is_date:
            values = np.where(pd.isna(values), "", values).astype(np.dtypes.StringDType())
        attrs = {
            str(key): _plain(value)
            for key, value in coordinate.attrs.items()
            if key not in _PACKING
        }
        # CF lists the coordinates that are not dimensions with spaces between them.
        stored = _stored_dim(name) if name in labelled.dims else re.sub(r"[\s/\\]", "_", str(name))
        while stored.casefold() in taken:  # Windows and macOS take X and x for one folder
            attrs.setdefault(TRUE_NAME, stored)
            stored = f"panel_{stored}"
        taken.add(stored.casefold())
        coords[stored] = xr.Variable(tuple(map(_stored_dim, coordinate.dims)), values, attrs)
    return labelled.drop_vars(list(labelled.coords)).assign_coords(coords)


def _stored_dim(name: object) -> str:
    return re.sub(r"[/\\]", "_", str(name))  # a slash would make a group


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become text."""
    text = json.dumps(value, default=lambda v: getattr(v, "tolist", v.__str__)())
    return json.loads(text, parse_constant=str)

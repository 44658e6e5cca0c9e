"""Chunks and compression for one curve variable of 32,768 series; and a report on a million."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr
from common import COMMAND, Array, best_times, heavy_tailed, measure_process, row
from zarr.codecs import BloscCodec, ZstdCodec

import tailpanel as tp

SHARD = (1024, 4, 3, 121)
CURVE, ZSTD = (1024, 1, 1, 121), ZstdCodec(level=1, checksum=True)
LAYOUTS: dict[str, tuple[tuple[int, ...], Any]] = {
    "one curve of 1,024 series, Zstandard (chosen)": (CURVE, ZSTD),
    "the same, Blosc LZ4 with shuffle": (CURVE, BloscCodec(cname="lz4", shuffle="shuffle")),
    "11 x of 1,024 series": ((1024, 1, 1, 11), ZSTD),
    "all curves of 64 series": ((64, 4, 3, 121), ZSTD),
    "the whole tile": (SHARD, ZSTD),
}


def compare_layouts(folder: Path, cdf: Array) -> None:
    row("Chunk", "Size", "Write, ms", "One series, ms", "One map, ms")
    for i, (name, (chunk, codec)) in enumerate(LAYOUTS.items()):
        shape = {"shape": cdf.shape, "dtype": "f4", "chunks": chunk, "shards": SHARD}
        array = zarr.create_array(folder / str(i), compressors=codec, **shape)
        times = best_times(
            partial(array.__setitem__, ..., cdf),
            partial(array.__getitem__, 5000),
            partial(array.__getitem__, np.s_[:, 0, 1, 80]),
            repeats=2,
        )
        row(name, f"{array.nbytes_stored() / cdf.nbytes:.0%}", *(f"{1e3 * t:.0f}" for t in times))


def million_series(folder: Path) -> None:
    values = dask.array.random.default_rng(0).standard_normal((1000, 1000, 200), chunks=(1, -1, -1))
    store, page = folder / "million.zarr", folder / "million.html"
    tp.run(xr.DataArray(values, dims=("y", "x", "time")), store, threshold=0.9)
    took, peak, _ = measure_process([*COMMAND, "report", store, "-o", page])
    row("Files of a million series", f"{sum(path.is_file() for path in store.rglob('*')):,}")
    row(
        "Their report",
        f"{took:.0f} s",
        f"{peak:.0f} MB resident",
        f"{page.stat().st_size / 1e6:.1f} MB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        compare_layouts(Path(temporary), tp.estimate(heavy_tailed(32_768, 5000)).cdf.values)
        million_series(Path(temporary))

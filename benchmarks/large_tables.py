"""`tailpanel estimate --memory 1GB` on long tables, at two sizes. It needs 4 GB of disk."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from common import COMMAND, measure_process, row

N_DAYS = 5000


def long_table(n_assets: int) -> pa.Table:
    days = np.busday_offset("2000-01-03", np.arange(N_DAYS))
    names = pa.array([f"T{i:05}" for i in range(n_assets)])
    returns = np.random.default_rng(0).standard_t(3, n_assets * N_DAYS) / 100
    return pa.table(
        {
            "date": np.repeat(days, n_assets),
            "ticker": names.take(np.tile(np.arange(n_assets), N_DAYS)),
            "ret": returns.round(6),
        }
    )


def main(folder: Path) -> None:
    row("Table", "Rows", "Seconds", "Peak MB", "Over the budget")
    for ending, write in (("parquet", pyarrow.parquet.write_table), ("csv", pyarrow.csv.write_csv)):
        for n_assets in (8, 800, 8000):  # the first shows what starting up costs
            path = folder / f"long.{ending}"
            write(long_table(n_assets), path)
            flags = ["-o", folder / "c.zarr", "--overwrite", "--memory", "1GB", "--no-progress"]
            took, peak, _ = measure_process([*COMMAND, "estimate", path, *flags])
            row(ending, f"{n_assets * N_DAYS:,}", f"{took:.1f}", f"{peak:.0f}", f"{peak / 1e3:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))

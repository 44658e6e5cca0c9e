"""`read_panel` against pandas on a wide price file: python benchmarks/reading.py PRICES.csv.gz"""

import sys
import tempfile
from functools import partial

import pandas as pd
from common import ECB, best_times, measure_process, row

import tailpanel as tp


def main(path: str) -> None:
    plain, ours = best_times(partial(pd.read_csv, path), partial(tp.read_panel, path))
    row("Against pandas.read_csv", f"{ours / plain:.2f}", f"{ours:.2f} s")
    table = pd.read_csv(path, index_col=0)
    days = pd.date_range("1800-01-01", periods=10 * len(table), name="date")
    larger = {
        "columns": pd.concat([table.add_suffix(f"_{i}") for i in range(10)], axis=1),
        "rows": pd.concat([table] * 10).set_axis(days),
    }
    with tempfile.TemporaryDirectory() as folder:
        costs = {}
        for name, frame in {"nothing": table.iloc[-20:, :2], "once": table, **larger}.items():
            file = f"{folder}/{name}.csv"
            frame.to_csv(file)
            script = f"import time, tailpanel as tp; tp.read_panel({file!r}); time.sleep(0.2)"
            seconds = best_times(partial(tp.read_panel, file), repeats=3)[0]
            costs[name] = seconds, measure_process([sys.executable, "-c", script])[1]
    (seconds, memory), empty = costs["once"], costs["nothing"][1]
    for name in larger:
        time_ratio, memory_ratio = (
            costs[name][0] / seconds,
            (costs[name][1] - empty) / (memory - empty),
        )
        row(f"Ten times the {name}", f"time {time_ratio:.1f}", f"memory {memory_ratio:.1f}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else str(ECB))

"""Direct counts with pandas, on a table with a row for every day."""

import numpy as np
import pandas as pd


def table_of(data):
    return data.transpose("time", ...).to_pandas()


def extreme(table, q, tail="upper"):
    """1, 0 or NaN."""
    sizes = {"upper": table, "lower": -table, "abs": table.abs()}[tail]
    return (sizes > sizes.quantile(q)).astype(float).where(table.notna())


def outdone(table, q, first, then, step=1):
    """For each series: the extremes of sign `first` that have a neighbour, and those whose
    neighbour is larger in size and has the sign `then`.
    """
    neighbour = table.shift(-step)
    cases = (extreme(table, q, "abs") == 1) & (first * table > 0) & neighbour.notna()
    return cases.sum(), (cases & (then * neighbour > table.abs())).sum()


def followed(first, then, within):
    """For each series: the cases, and the hits."""
    ahead = np.max([then.shift(-step) for step in range(1, within + 1)], axis=0)
    cases = (first == 1) & ~np.isnan(ahead)
    return cases.sum(), (cases & (ahead == 1)).sum()


def spells(values, marks, run_length, sign):
    rows, current, quiet = [], [], 0
    for t, mark in enumerate([*marks, np.nan]):
        quiet = 0 if mark == 1 else quiet + 1
        if mark == 1:
            current.append(t)
        elif current and (np.isnan(mark) or quiet == run_length):
            peak = max(current, key=lambda at: sign * values.iloc[at])
            times = values.index[[current[0], peak, current[-1]]]
            beside = values.shift(1).iloc[current[0]], values.shift(-1).iloc[current[-1]]
            rows.append([*times, values.iloc[peak], len(current), *beside])
            current = []
    return pd.DataFrame(rows, columns=["start", "time", "end", "peak", "size", "before", "after"])

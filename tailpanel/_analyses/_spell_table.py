"""Every spell of a panel, as a table."""

import numpy as np
import pandas as pd
from dask.base import compute

from .._base.terms import SPELL_FIELDS
from .._engine.job import Job
from .._kernels.clusters.events import TIMES


def spell_table(job: Job) -> pd.DataFrame:
    """`attrs["keys"]` names the columns that say whose spell it is."""
    panel, frame, dims = job.panel, job.frame, job.dims
    (groups,) = compute(job.combined[job.calls[0].name])
    found = pd.concat(pd.DataFrame(rows).assign(group=i) for i, rows in enumerate(groups))
    found = found.sort_values(["series", "threshold", "start"])
    at = dict(zip(dims, np.unravel_index(found["series"], panel.shape or 1), strict=False))
    keys = {dim: frame[dim].values[at[dim]] if dim in frame.coords else at[dim] for dim in dims}
    for name, label in frame.coords.items():
        if name not in dims and label.dims and set(label.dims) <= set(dims):
            keys[name] = label.values[tuple(at[dim] for dim in label.dims)]
    cells = np.unravel_index(found["group"], panel.groups.shape or 1)
    keys |= {dim: frame[dim].values[at] for dim, at in zip(job.group_dims, cells, strict=False)}
    if len(job.thresholds) > 1:
        keys["threshold"] = job.thresholds.values[found["threshold"]]
    fields = {name: found[name].to_numpy() for name in SPELL_FIELDS}
    table = pd.DataFrame(keys | fields | {name: panel.axis.times[fields[name]] for name in TIMES})
    table["tail"] = job.specs[0].options["tail"]
    table.attrs["keys"] = list(keys)
    return table


def sizes_of(spells: pd.DataFrame) -> pd.Series:
    """How extreme each peak is."""
    peaks, tails = spells["peak"], spells["tail"]
    return peaks.where(tails != "lower", -peaks).where(tails != "abs", peaks.abs())


def by_series(spells: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in spells if name not in SPELL_FIELDS]
    ranked = spells.loc[sizes_of(spells).sort_values(ascending=False, kind="stable").index]
    table = ranked.groupby(keys, dropna=False).agg(
        spells=("size", "count"),
        extremes=("size", "sum"),
        longest=("size", "max"),
        largest_peak=("peak", "first"),
        largest_time=("time", "first"),
    )
    return table.reset_index()

"""Every spell of a panel, as a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from dask.base import compute
from dask.delayed import delayed

from .._base.types import Array
from .._kernels.clusters.events import FIELDS, TIMES, EventOptions, spells
from .._time.clock import Clock
from .lifting import whole_series
from .panel import Panel


def spell_table(panel: Panel, options: EventOptions) -> pd.DataFrame:
    """`attrs["keys"]` names the columns that say whose spell it is."""
    members = panel.groups.members or [np.arange(panel.n_time)]
    clocks = [panel.rule.clock(own) for own in panel.groups.members] or [panel.clock]
    tasks = [delayed(_listed)(*block, members, clocks, options) for block in _blocks(panel)]
    parts = compute(*tasks, **({} if panel.data.chunks else {"scheduler": "synchronous"}))
    found = pd.concat(parts).sort_values(["series", "threshold", "start"])
    places = np.unravel_index(found["series"], panel.shape) if panel.dims else ()
    frame, dims = panel.result_frame(), [panel.renamed[dim] for dim in panel.dims]
    at = dict(zip(dims, places, strict=True))
    keys = {dim: frame[dim].values[at[dim]] if dim in frame.coords else at[dim] for dim in dims}
    for name, label in frame.coords.items():
        if name not in dims and label.dims and set(label.dims) <= set(dims):
            keys[name] = label.values[tuple(at[dim] for dim in label.dims)]
    cells = np.unravel_index(found["group"], panel.groups.shape or 1)
    keys |= {dim: frame[dim].values[at] for dim, at in zip(panel.groups.dims, cells, strict=False)}
    if len(options.thresholds) > 1:
        keys["threshold"] = options.thresholds.values[found["threshold"]]
    fields = {name: found[name].to_numpy() for name in FIELDS}
    table = pd.DataFrame(keys | fields | {name: panel.naming.times[fields[name]] for name in TIMES})
    table.attrs["keys"] = list(keys)
    return table


def _blocks(panel: Panel) -> Iterator[tuple[object, Array]]:
    """Whole series, and their places in the flattened panel."""
    series, numbers = whole_series(panel, 0).transpose(..., panel.time_dim), panel.numbering.values
    if series.chunks is None:
        yield delayed(series.values, pure=False), numbers
        return
    cuts = [np.cumsum([0, *sizes]) for sizes in series.chunks[:-1]]
    for place, block in np.ndenumerate(series.data.to_delayed()):
        yield block, numbers[tuple(slice(*c[i : i + 2]) for c, i in zip(cuts, place, strict=False))]


def _listed(
    values: Array, numbers: Array, members: list[Array], clocks: list[Clock], options: EventOptions
) -> pd.DataFrame:
    parts = []
    for group, (steps, clock) in enumerate(zip(members, clocks, strict=True)):
        own = values if len(steps) == values.shape[-1] else values[..., steps]
        found = spells(own, clock, options)
        found |= {name: steps[found[name]] for name in TIMES}
        parts.append(pd.DataFrame(found | {"series": np.ravel(numbers)[found["series"]]}))
        parts[-1]["group"] = group
    return pd.concat(parts)

"""The table that a command prints of its result."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_ENDINGS = ("", "_lower", "_upper", "_shrunk", "_shrunk_lower", "_shrunk_upper")


def result_table(result: "xr.Dataset", main: str, names: Sequence[str]) -> "pd.DataFrame":
    """A row for each cell of `main`, and a column for each of `names` that the result has.

    Whatever `interval`, `pool` and `shrink` have added to them comes too.
    """
    from .._summary.table import flat_table

    wanted = dict.fromkeys(name + ending for name in names for ending in _ENDINGS)
    own = [name for name in wanted if name in result]
    dims = result[main].dims
    table = flat_table(result[own], dims, own)
    keys = table.attrs["keys"]
    companions = [f"pooled_{name}" for name in own] + [f"{name}_reliability" for name in own]
    for name in (name for name in companions if name in result):
        values = result[name].reset_coords(drop=True)
        if set(values.dims) <= set(dims):
            table[name] = values.variable.set_dims(result[main].sizes).values.ravel()
        else:
            table = table.merge(values.to_dataframe().reset_index(), how="left")
    table.attrs["keys"] = keys
    return table

"""A cube as a table, with a row for each series and threshold."""

import operator
import os
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._analyses._spell_table import by_series
from .._analyses.estimate import STEPS
from .._base.docstrings import documented
from .._base.errors import ArgumentError, listing
from .._base.terms import SPELL_FIELDS
from .._engine.notices import alerts
from .._engine.spec import Spec
from .._files.locations import Location, file_errors
from .._results import catalogue
from .._results.differing import DIFFERING
from .._results.specs import series_dims, spec_of, specs
from .._store.cube import read_cube
from .leads import has_partners, partner_names
from .measures import cell_stem, choose_threshold, completed, label_coords, left_out, measures
from .quality import flag_words, status_words
from .words import Words

_FIRST = ("n_obs", "n_gaps", "n_upper", "n_lower", "threshold_value", "alpha", "p", *STEPS)
_LAST = ("status", "suspect")
_COMPARISONS = {
    "<=": operator.le, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
    "<": operator.lt, ">": operator.gt, "=": operator.eq,
}  # fmt: skip
_CONDITION = re.compile(rf"\s*(.+?)\s*({'|'.join(_COMPARISONS)})\s*(.*?)\s*", re.DOTALL)


def result_names(values: xr.Dataset) -> list[str]:
    others = sorted(
        (str(k) for k in values.data_vars if k not in (*_FIRST, *_LAST)), key=_naturally
    )
    return [name for name in (*_FIRST, *others, *_LAST) if name in values]


def _naturally(name: str) -> list[tuple[str, float]]:
    """A key by which return_level_1_2 comes before return_level_1_10."""
    parts = name.split("_")
    return [("", float(p)) if re.fullmatch(r"-?\d+(\.\d+)?", p) else (p, 0.0) for p in parts]


def brief(values: xr.Dataset) -> list[str]:
    """The columns worth a screen's width."""
    return [name for name in result_names(values) if not values[name].attrs["detail"]]


@documented
def summary(
    cube: xr.Dataset | pd.DataFrame | str | os.PathLike[str],
    *,
    threshold: float | None = None,
    variable: str | None = None,
    storage_options: dict[str, Any] | None = None,
) -> pd.DataFrame:
    """The table of `tailpanel show`: a row for each series and threshold.

    Parameters
    ----------
    cube
        Any result, or the path of a store. Of the table of `events`, it gives each series' number
        of spells and its largest.
    threshold
        Keep only the rows of this threshold.
    variable
        List this one variable over all its dimensions instead.

    Returns
    -------
    pandas.DataFrame
        The labels of the series, the `threshold`, and a column for each result, with flags in
        words. Results with long further dimensions, such as the curves, do not fit such rows, and
        `attrs["left_out"]` names them.

    Examples
    --------
    >>> import numpy as np, tailpanel as tp
    >>> cube = tp.estimate(np.random.default_rng(0).standard_t(3, size=(4, 2000)))
    >>> table = tp.summary(cube, threshold=0.95)
    >>> (table.n_upper + table.n_lower).tolist()
    [100, 100, 100, 100]
    """
    if isinstance(cube, str | os.PathLike):
        store = Location.of(cube, storage_options)
        with file_errors("read", store):
            return summary(read_cube(store, chunks=None), threshold=threshold, variable=variable)
    if isinstance(cube, pd.DataFrame) and {*SPELL_FIELDS, "tail"} <= set(cube):
        return by_series(cube)
    cube = completed(cube)
    if threshold is not None:
        cube = cube.sel(threshold=[choose_threshold(cube, threshold)])
    if variable is not None:
        require_variable(cube, variable)
        table = flat_table(cube[[variable]].compute(), cube[variable].dims, [variable])
        if "partner" in table and "partner_index" in cube and has_partners(cube):
            table["partner"] = partner_names(cube, cube[variable].dims)
        return with_tails(table, spec_of(cube[variable]))
    values = measures(cube).compute()
    dims = [dim for dim in (*series_dims(cube), "threshold") if dim in values.dims]
    table = flat_table(values, dims, result_names(values))
    for name, spec in specs(cube).items():
        table = with_tails(table, spec, f"{name}_")
    if "suspect" in table:
        table.attrs["warnings"] = [str(alert) for alert in alerts(values["suspect"])]
    table.attrs |= {
        "brief": [*brief(values), *(n for n in table if str(n).endswith(("_reading", "_tail")))],
        "left_out": left_out(cube),
    }
    return table


def require_variable(cube: xr.Dataset, variable: str) -> str:
    if variable not in cube.data_vars:
        raise ArgumentError(f"There is no variable {variable!r}, only {listing(cube, 80)}.")
    return variable


def with_tails(table: pd.DataFrame, spec: Spec, prefix: str = "") -> pd.DataFrame:
    """A table names its tail, since the defaults differ between analyses."""
    if "tail" in spec.options:
        table[f"{prefix}tail"] = tail = Words(spec).tail
        if spec.options.get("next_tail", tail) != tail:
            table[f"{prefix}next_tail"] = spec.options["next_tail"]
    return table


def flat_table(values: xr.Dataset, dims: Sequence[Hashable], names: list[str]) -> pd.DataFrame:
    series = tuple(dim for dim in dims if dim != "threshold")
    keys = [*series, *label_coords(values, series), *(dim for dim in dims if dim == "threshold")]
    if dims:
        table = values.to_dataframe(list(dims)).reset_index()[keys + names]
    else:
        table = values.expand_dims("row").to_dataframe()[names].reset_index(drop=True)
    _put_in_words(table)
    label = next(
        (s.options["pool"] for s in specs(values).values() if "pool" in s.options), None
    )  # it gave way to the dimension of the pooled curves
    names_back = {} if label in table else {f"panel_{label}": label}
    table = table.rename(columns=names_back)
    table.attrs = {"keys": [names_back.get(str(key), key) for key in keys]}
    return table


def _put_in_words(table: pd.DataFrame) -> None:
    known = catalogue.variables() | {"difference_status": DIFFERING.variables["difference_status"]}
    for name in [*table]:
        declared = known.get(cell_stem(name))
        if declared is None:
            continue
        values = table[name].to_numpy()
        if name == "status":
            counts = (table.get(count, table[name]).to_numpy() for count in ("n_upper", "n_lower"))
            table[name] = status_words(values, *counts)
        elif declared.flags:
            table[name] = flag_words(values, declared.flags)
        elif declared.readings:  # NaN sorts last, and reads as nothing
            words = np.array([*declared.readings.values(), ""], object)
            reading = words[np.searchsorted([*declared.readings], values)]
            table.insert(table.columns.get_loc(name) + 1, f"{name}_reading", reading)


def column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise ArgumentError(
            f"There is no column {name!r}; `estimate --with` adds more. This cube has: "
            f"{listing(table, 80)}."
        )
    return table[name]


def where(table: pd.DataFrame, condition: str) -> pd.DataFrame:
    """Keep the rows that meet a condition such as `alpha<3`. It is parsed, never evaluated."""
    found = _CONDITION.fullmatch(condition)
    if found is None:
        raise ArgumentError(f"A condition looks like 'alpha<3' or 'asset=UBS', not {condition!r}.")
    values, compare = column(table, found[1]), _COMPARISONS[found[2]]
    if values.dtype.kind not in "iuf":
        return table[compare(values.astype(str), found[3])]
    try:
        return table[compare(values, float(found[3]))]
    except ValueError:
        raise ArgumentError(f"{found[1]} holds numbers, and {found[3]!r} is not one.") from None

"""A cube as a table, with a row for each series and threshold."""

import operator
import re
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, listing
from .measures import STEPS, label_coords, measures, series_dims
from .quality import status_words

_FIRST = ("n_obs", "n_gaps", "n_upper", "n_lower", "threshold_value", "alpha", "p", *STEPS)
_DETAILS = re.compile(
    r"n_gaps|threshold_value|.*_(threshold|independent|independent_chain)|extreme_value_index"
)
_COMPARISONS = {
    "<=": operator.le, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
    "<": operator.lt, ">": operator.gt, "=": operator.eq,
}  # fmt: skip
_CONDITION = re.compile(rf"\s*(.+?)\s*({'|'.join(_COMPARISONS)})\s*(.*?)\s*", re.DOTALL)
_FORMULA = re.compile(r"^(?=[\t\r\n]|\s*[=+\-@＝＋－＠])")


def result_names(values: xr.Dataset) -> list[str]:
    others = sorted(str(name) for name in values.data_vars if name not in (*_FIRST, "status"))
    return [name for name in (*_FIRST, *others, "status") if name in values]


def brief(names: Sequence[str]) -> list[str]:
    """The columns worth a screen's width."""
    return [name for name in names if not _DETAILS.fullmatch(name)]


def as_table(cube: xr.Dataset) -> pd.DataFrame:
    values, dims = measures(cube).compute(), series_dims(cube)
    keys = [*dims, *label_coords(values, dims), "threshold"]
    table = values.to_dataframe([*dims, "threshold"]).reset_index()[keys + result_names(values)]
    table["status"] = status_words(
        *(table[name].to_numpy() for name in ("status", "n_upper", "n_lower"))
    )
    return table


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


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.rename(columns=_inert)
    for name, values in safe.items():
        if values.dtype.kind not in "iufbM":
            safe[name] = values.map({text: _inert(text) for text in values.unique()})
    return str(safe.to_csv(index=False, lineterminator="\n"))


def _inert(text: object) -> str:
    # The CSV writer does not quote a bare carriage return, which would start a new row.
    return _FORMULA.sub("'", str(text)).replace("\r", "\n")

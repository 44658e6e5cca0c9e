"""A row for each series, and a column for each date. It is read on request only."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ...._base.errors import InputError, option
from ...vocabulary import asset_rank
from ..description import Description, When
from ..grid import Kind, Table, kind_of
from ..identifiers import label_columns
from ..sniff_times import sniff_times
from ..times import read_times
from ..view import View

ORDER = 10
_YEAR = re.compile(r"(1[6-9]|2[0-3])\d\d")


def describe(view: View, forced: bool) -> Description | None:
    table = view.table
    if forced:
        return _described(view)
    top = table.names
    if not table.has_header:
        top = [str(column[0].as_py() or "") for column in table.columns]
    last = top[1:][-6:]
    years = [int(name) for name in last if _YEAR.fullmatch(name)]
    counted = len(years) == len(last) and all(b - a == 1 for a, b in pairwise(years))
    dated = all(kind_of(name) is Kind.DATE for name in last)
    # Beside a column of dates, 2001 and 2002 are the numbers of stations.
    of_names = table.kind(0) is Kind.TEXT or asset_rank(table.names[0]) is not None
    if len(last) > 2 and ((counted and of_names) or (dated and table.kind(0) is not Kind.DATE)):
        raise InputError(
            f"{table.source}: time runs across the columns ({last[0]}, {last[1]}, ...). If each "
            f"row is a series, set {option('layout')} to sideways."
        )
    return None


def _described(view: View) -> Description | None:
    table, options = view.table, view.options
    values = [i for i, name in enumerate(table.names) if kind_of(name) in (Kind.DATE, Kind.NUMBER)]
    if len(values) < 2:
        return None
    names = [table.names[i] for i in values]
    names = [f"{name}-01-01" for name in names] if all(map(_YEAR.fullmatch, names)) else names
    header = Table(table.source, ["date"], [pa.array(names)], np.ones(len(names), np.int64))
    dates = read_times(header, sniff_times(header, replace(options, time="date")), options)
    if dates is None or dates.dtype.kind != "M":
        return None
    return Description(
        "sideways",
        When(),
        tuple(values),
        labels=label_columns(view, []) or (0,),
        across="date",
        offsets=tuple(dates.astype("M8[us]").astype(np.int64).tolist()),
    )

"""A column for each series. It applies where nothing else does."""

import numpy as np
import pandas as pd

from ...._base.errors import InputError, option
from ... import vocabulary as words
from ..description import Description
from ..numbers import read_numbers
from ..view import View

ORDER = 100


def describe(view: View, forced: bool) -> Description:
    table, labels = view.table, view.table.labels
    columns = view.numeric(view.chosen or view.rest)
    if forced and view.options.variable is not None:
        columns = [view.measurement(columns)[0]]
    unnamed = words.key(table.names[columns[0]]) in ("", *words.VALUES)
    alone = len(columns) == 1 and not (view.chosen or forced)
    return Description(
        "wide",
        view.when,
        tuple(columns),
        tuple(labels[i] for i in columns),
        after_file=alone and (view.one_of_many or unnamed),
        remark=""
        if forced
        else _doubt(view, [table.names[i] for i in columns]) or _unlike(view, columns),
    )


def _unlike(view: View, columns: list[int]) -> str:
    """Like series may differ in size, but not so much in how they vary for their size."""
    if view.chosen or not 2 <= len(columns) <= 20 or len(view.table.lines) < 30:
        return ""
    try:
        rows = view.table.rows(np.arange(min(2000, len(view.table.lines))))
        values = pd.DataFrame(read_numbers(rows, columns, view.options).T)
    except InputError:  # reading will say so
        return ""
    spread = values.quantile(0.75) - values.quantile(0.25)
    relative = (spread / (spread + values.median().abs()))[spread > 0]
    are_prices = (values.diff().abs().median() / spread).max() < 0.15
    if are_prices or not relative.max() > 15 * relative.min():
        return ""
    return (
        f"the columns were read as like series, but look like different measurements. Choose one "
        f"with {option('variable')}, or set {option('layout')} to wide."
    )


def _doubt(view: View, names: list[str]) -> str:
    counted = all(not name or (name.isdecimal() and int(name) < 32) for name in names)
    by_year = view.when.spelling == "numbers" and view.times is not None and view.times.min() > 1600
    by_day = bool(view.when.roles) and view.when.spelling != "numbers"
    unit = {12: by_year and "months", 24: by_day and "hours", 31: by_day and "days"}.get(len(names))
    if not (unit and counted):
        return ""
    return (
        f"the {len(names)} columns were read as series. If they are {unit} across the columns, set "
        f"{option('layout')} to across."
    )

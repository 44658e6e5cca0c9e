"""Find the column that gives the time of day, by its name or by its contents."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._base.errors import InputError, option
from ..._base.notices import notice
from ..._base.types import Array
from .. import vocabulary as words
from ..options import ReadOptions
from .description import When
from .grid import Kind, Table
from .times import column_numbers, read_times


def with_time_of_day(
    table: Table, when: When, among: list[int], options: ReadOptions, named: bool = False
) -> When:
    """Add a column of hours, of a day's slots, or of times such as 93500. HR is a ticker too."""
    column = among[0] if named else words.find(table.names, (*words.HOURS, *words.CLOCKS), among)
    if column is None:
        column = next((i for i in among if table.kind(i) is Kind.CLOCK), None)
    if column is not None and table.kind(column) is Kind.CLOCK:
        return replace(when, roles=(*when.roles, ("time of day", column)))
    numeric = [i for i in among if table.kind(i) is Kind.NUMBER]
    is_daily = pd.Index(read_times(table, when, options)).is_unique
    if column is None and not is_daily and not options.asset_names:
        column = next((i for i in numeric[:3] if _is_clock(table, i, numeric, options)), None)
    if column is None or column not in numeric:
        return when
    timed = replace(when, roles=(*when.roles, ("time of day", column)))
    found = np.unique(column_numbers(table, column, options))
    found = found[np.isfinite(found)]
    if len(found) == 0 or np.any(found % 1 > 0) or (is_daily and len(found) > 1 and not named):
        return when
    if (slots := _slots(found)) > 24:
        return replace(timed, slots=(int(found[0]), slots))
    scale = 10_000 if found[-1] <= 24 else 100 if found[-1] <= 2400 else 1
    if found[-1] > 240_000 or np.any(found * scale // 100 % 100 > 59):
        return when
    return replace(timed, clock_scale=scale)


def _slots(found: Array) -> int:
    """How many a day has, if these number them. It has an hour more when clocks go back."""
    is_count = found[0] in (0, 1) and (np.diff(found) == 1).all()
    return next(
        (n for n in (24, 48, 96, 144, 288) if is_count and len(found) in (n, n + n // 24)), 0
    )


def _is_clock(table: Table, column: int, numeric: list[int], options: ReadOptions) -> bool:
    """0000 to 2300 can be little else. Slots may be stations, unless the values run on."""
    with suppress(InputError):
        found = np.unique(numbers := column_numbers(table, column, options))
        if words.asset_rank(table.names[column]) is not None or len(found) < 4:
            return False
        if (np.diff(found // 100 * 60 + found % 100) * len(found) == 24 * 60).all():
            return bool(found[-1] <= 2400)
        if slots := _slots(found):
            others = (column_numbers(table, i, options) for i in numeric if i != column)
            is_clock = any(_runs_on(values, numbers, slots) for values in others)
            read, other = ("times of day", "asset") if is_clock else ("series", "time")
            named = table.labels[column] if is_clock else "the date's column and this one"
            notice(
                f"{table.source}: the numbers in {table.spoken(column)} were read as {read}. If "
                f"that is wrong, set {option(other)} to {named}."
            )
            return is_clock
    return False


def _runs_on(values: Array, numbers: Array, slots: int) -> bool:
    """Whether values change less in a slot, at midnight too, than in half a day."""
    steps, turns = pd.Series(np.abs(np.diff(values))), np.diff(numbers)
    far = pd.Series(values).diff(slots // 2).abs().median()
    return all(steps[own].median() < 0.6 * far for own in (turns == 1, turns < 0))

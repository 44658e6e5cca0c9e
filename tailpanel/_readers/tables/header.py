"""Find the names of the columns among titles, units and further levels."""

import re
from itertools import pairwise

from ..._base.errors import InputError
from .. import vocabulary as words
from ..vocabulary import key
from .grid import Grid, Kind, kind_of
from .profile import Profile

_LEVEL_WORDS = {"", "price", *words.ASSETS, *words.FIELDS, *words.DATES}


def find_header(
    grid: Grid, profile: Profile, first: int, used: list[int]
) -> tuple[list[str] | None, list[str] | None, dict[str, str]]:
    """The column names, those of any second level, and by name the units in a row of their own."""
    values = [i for i in used if i != profile.anchor] or used
    rows: list[list[str]] = []
    for index in range(first - 1, max(-1, first - 12), -1):
        row = grid.row(index)
        row[0] = row[0].removeprefix("#").strip()
        if any(row) and not all(set(cell) <= set("-=:`") for cell in row):
            rows.append(row)
        elif rows and not any(row) and grid.lines[index] > 1 and any(rows[-1][i] for i in values):
            break
    rows = _with_flags(rows, values)
    covering = [row for row in rows if 2 * sum(bool(row[i]) for i in values) >= len(values) - 1]
    covering = [row for row in covering if any(row[i] for i in values)]
    if not covering:
        return None, None, {}
    stray = next((row for row in rows[:1] if row[profile.anchor][:1].isdigit()), None)
    headed = any(key(row[profile.anchor]) in words.TIMES for row in rows[1:])
    if stray and headed and not profile.dated and kind_of(stray[profile.anchor]) is Kind.NUMBER:
        column = next((i for i in values if kind_of(stray[i]) is Kind.TEXT), profile.anchor)
        raise InputError(
            f"{grid.source}, line {grid.lines[first - 1]}, column {column + 1}: "
            f"{stray[column]!r} is not a number. Correct or remove the row."
        )
    if stray and profile.dated and Kind.NUMBER in profile.numbers_in(stray):
        raise InputError(
            f"{grid.source}, line {grid.lines[first - 1]}, column {profile.anchor + 1}: "
            f"{stray[profile.anchor]!r} is not a date. Correct or remove the row."
        )
    named = [row for row in covering if not _is_units(row, values, covering)] or covering
    labelled = [row for row in named if key(row[profile.anchor]) in words.TIMES]
    main = (labelled or named)[0]
    place = rows.index(main)
    beside = [row for row in (rows[place + 1 : place + 3] + rows[:place][::-1]) if any(row[1:])]
    beside = [row for row in beside if key(row[0]) != "currency"]
    levels = [row for row in beside if _is_level(row, main, values, profile)]
    other = max(levels, key=lambda row: len({row[i] for i in values}), default=None)
    names = list(main)
    for row in rows[:place]:  # a row that names only the index
        if row is not other and not any(row[i] for i in values):
            names = [below or above for below, above in zip(row, names, strict=True)]
    below = (
        row for row in rows[:place] if row is not other and (row in covering) != (row in named)
    )
    units = {
        name: unit.strip("([])")
        for row in below
        for name, unit in zip(names, row, strict=True)
        if not re.fullmatch(r"\d+[a-z]", unit) and kind_of(unit) is not Kind.NUMBER  # 8s is a width
    }
    return names, other and _fill_right(other, values), units


def _with_flags(rows: list[list[str]], values: list[int]) -> list[list[str]]:
    """Under a name that repeats, a row may name its flags, and be blank over the value itself."""
    while len(rows) > 1:
        flags, names, *others = rows
        is_flagged = any(flags[i] and names[i] == names[i - 1] for i in values[1:])
        if flags[values[0]] or not is_flagged or not all(names[i] for i in values):
            break
        rows = [
            [f"{name} {flag}".strip() for name, flag in zip(names, flags, strict=True)],
            *others,
        ]
    return rows


def _is_units(row: list[str], values: list[int], covering: list[list[str]]) -> bool:
    cells = [row[i] for i in values if row[i]]
    if key(row[0]) in ("unit", "units") or (key(row[0]) == "currency" and len(covering) > 1):
        return True
    is_level = key(row[0]) in _LEVEL_WORDS - {""} and not words.UNIT.fullmatch(row[0])
    if row is covering[-1] or is_level:
        return False
    if key(row[0]) in words.POSITIONS:
        return True
    above = covering[covering.index(row) + 1]
    currencies = (
        all(re.fullmatch(r"[A-Z]{3}", cell) for cell in cells) and key(above[0]) in words.TIMES
    )
    return currencies or 3 * sum(bool(words.UNIT.fullmatch(cell)) for cell in cells) > 2 * len(
        cells
    )


def _is_level(row: list[str], main: list[str], values: list[int], profile: Profile) -> bool:
    """Whether `row` and `main` name the columns together, as ticker and field."""
    filled = _fill_right(row, values)
    if not all(filled[i] for i in values) or all(words.UNIT.fullmatch(filled[i]) for i in values):
        return False
    pairs = {(filled[i], main[i]) for i in values}
    if len({main[i] for i in values}) < len(pairs):
        return True
    priced = any(
        all(key(level[i]) in words.PRICE_FIELDS for i in values) for level in (filled, main)
    )
    return priced and profile.anchor == 0 and key(row[0]) in _LEVEL_WORDS


def _fill_right(row: list[str], values: list[int]) -> list[str]:
    """Merged cells hold their text in the first column only."""
    filled = list(row)
    filled[values[0]] = filled[values[0]] or row[0]
    for previous, column in pairwise(range(values[0], values[-1] + 1)):
        filled[column] = filled[column] or filled[previous]
    return filled

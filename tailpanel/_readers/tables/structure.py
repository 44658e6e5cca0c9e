"""Find the data rows among titles, notes and further tables."""

import re
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError, option
from ..._base.notices import notice
from ..._base.types import Array
from .. import vocabulary as words
from ..options import ReadOptions
from ..vocabulary import key
from .grid import DATE_SHAPE, MISSING_WORDS, Grid, Kind, Table, kind_of
from .header import find_header
from .profile import Profile, profile_of

_MOST_TITLE_ROWS = 2_000
_DASH = "[ \xa0]*[-–][ \xa0]*"
_RANGES = {
    rf"(\d\d?){_DASH}(\d\d?)": r"\1:00",
    rf"(\d\d?:\d\d){_DASH}(\d\d?:\d\d)": r"\1",
    r"(\S+[ T]\d\d?:\d\d(?::\d\d)?)(?: \(\w+\))? [-–] (.*\d:\d\d.*)": r"\1",  # no offset has spaces
}
_SUMMARY = re.compile(r"total|sum|mean|average|avg|min|max|count|gesamt|source|note", re.I)


def find_table(grid: Grid, options: ReadOptions) -> Table:
    row = options.header if isinstance(options.header, int) else None
    if row is not None:  # blank lines do not count, as in pandas
        filled = (i for i in range(len(grid.lines)) if any(grid.row(i)))
        grid = grid.between(next(islice(filled, row, None), len(grid.lines)), len(grid.lines))
        if len(grid.lines) < 2:
            raise InputError(
                f"{grid.source} has no data below row {row}. Check {option('header')}."
            )
    if (sideways := _under_dates(grid)) is not None:
        return sideways
    grid = replace(grid, columns=[*map(_starts_of_ranges, grid.columns[:4]), *grid.columns[4:]])
    profile = profile_of(grid)
    first = _first_data_row(grid, profile, int(row is not None), options.header == "infer")
    rows = _data_rows(grid, profile, first)
    if rows[-1] - first + 1 == len(rows):
        columns = [column.slice(first, len(rows)) for column in grid.columns]
    else:
        columns = [column.take(pa.array(rows)) for column in grid.columns]
    used = [i for i, column in enumerate(columns) if column.null_count < len(column)]
    if grid.delimiter in (" ", "  "):  # a few rows may end in a remark, which has no name
        usual = np.bincount(grid.widths[rows]).argmax()
        used = [
            i
            for i in used
            if i < usual or kind_of(columns[i].drop_null()[0].as_py()) is not Kind.TEXT
        ]
    names, other, units = None, None, dict[str, str]()
    if options.header == "infer":
        names, other, units = find_header(grid, profile, first, used)
    elif row is not None:
        names = grid.row(0)
    names = names and _over_values(names, grid.row(first))
    has_header = names is not None
    if names is None:
        names = [""] * len(columns)
    elif (
        not names[used[-1]]
        and names[0]
        and all(names[: used[-1]])
        and _lacks_corner(names, profile)
    ):
        names = ["", *names[:-1]]  # R leaves out the name of its row names
    width = 1 + max([i for i, name in enumerate(names) if name] or used)
    table = Table(
        grid.source,
        names,
        columns,
        grid.lines[rows],
        grid.delimiter,
        other,
        has_header,
        units=units,
    )
    _check_widths(table, grid.widths[rows], width, used, profile)
    keep = max(width, profile.anchor + 1)
    table.names, table.columns = names[:keep], columns[:keep]
    return table


def _starts_of_ranges(column: Any) -> Any:
    """Hours such as 00 - 01, and stamps such as 01.01.2020 00:00 - 01.01.2020 01:00."""
    cells = [cell or "" for cell in column[len(column) // 2 :][:3].to_pylist()]
    for pattern, start in _RANGES.items():
        found = [re.fullmatch(pattern, cell) for cell in cells]
        if cells and all(found):
            ends = (one.groups() for one in found if one and one[2].isdecimal())
            if all((int(last) - int(first)) % 24 == 1 for first, last in ends):
                return pc.replace_substring_regex(column, f"^{pattern}$", start)
    return column


def _over_values(names: list[str], row: list[str]) -> list[str]:
    """Of blocks side by side, each may have its ticker above its dates, and no other name."""
    places = [
        i
        for i, (name, following) in enumerate(pairwise(names))
        if name and not following and kind_of(row[i]) is Kind.DATE and key(name) not in words.TIMES
    ]
    for place in places if len(places) > 1 else ():
        names[place : place + 2] = "", names[place]
    return names


def _under_dates(grid: Grid) -> Table | None:
    """A table whose header is a row of dates, which would otherwise pass for data."""
    for index in range(min(10, len(grid.lines) - 1) if len(grid.columns) > 3 else 0):
        above, below = (
            [kind_of(column[i].as_py() or "") for column in grid.columns[-3:]]
            for i in (index, index + 1)
        )
        if set(above) == {Kind.DATE} and Kind.DATE not in below:
            names, rest = grid.row(index), grid.between(index + 1, len(grid.lines))
            table = Table(grid.source, names, rest.columns, rest.lines, grid.delimiter)
            filled = np.any([np.array(column.is_valid()) for column in table.columns[1:]], axis=0)
            return table.rows(np.flatnonzero(filled)) if filled.any() else None
    return None


def _lacks_corner(names: list[str], profile: Profile) -> bool:
    """Whether the header is one name short because the first column has none."""
    times = [i for i, name in enumerate(names) if key(name) in words.TIMES]
    return times == [profile.anchor - 1] or (not times and profile.anchor == 0)


def _first_data_row(grid: Grid, profile: Profile, start: int, may_be_header: bool) -> int:
    n_rows, widths = len(grid.lines), grid.widths[:_MOST_TITLE_ROWS]
    # Short lines above a header are notes, even if they hold numbers.
    wide = int(np.argmax(2 * widths > np.median(grid.widths)))
    start = wide if wide > start and not profile.fits(grid.row(wide)) else start
    for index in range(start, min(n_rows, _MOST_TITLE_ROWS)):
        row = grid.row(index)
        if not profile.fits(row) or row[0].startswith("#") or key(row[0]) in words.TIMES:
            continue
        later = (grid.row(i) for i in range(index + 1, min(n_rows, index + 5)))
        following = next((cells for cells in later if any(cells)), None)
        if following is None:
            return index
        if not profile.fits(following):
            if Kind.NUMBER in profile.numbers_in(following) and _looks_whole(row, following):
                return index
        elif (
            profile.dated
            or not may_be_header
            or not _is_numeric_header(grid, index, row, following)
        ):
            return index
    raise InputError(f"{grid.source} is empty: it has no rows of numbers.")


def _looks_whole(row: list[str], following: list[str]) -> bool:
    """Whether a row is data although the next is damaged, rather than a dated title."""
    return sum(map(bool, row)) >= sum(map(bool, following)) and key(following[0]) not in words.TIMES


def _is_numeric_header(grid: Grid, index: int, row: list[str], following: list[str]) -> bool:
    """Whether a row of whole numbers names the columns, as 0,1,2 or station numbers do."""
    names = [cell for cell in row if cell]
    if not all(cell.isdecimal() for cell in names) or len(set(names)) < len(names):
        return False
    if index and any(kind_of(cell) is Kind.TEXT for cell in grid.row(index - 1)[1:]):
        return False
    if not row[0] and following[0].isdecimal():
        return True
    fractions = all(re.search(r"[.,]\d", cell) for cell in following if cell)
    counted = names == [str(i) for i in range(len(names))]
    return fractions and len(names) > 1 and (counted or all(len(name) >= 3 for name in names))


def _data_rows(grid: Grid, profile: Profile, first: int) -> Array:
    anchor = pc.utf8_lower(pc.utf8_normalize(grid.columns[profile.anchor], "NFKC"))
    shape = DATE_SHAPE if profile.dated else r"^[-+−–($€£¥\s]*[.,]?\d[\d\s.,'e%)+-]*$"
    is_data = np.array(pc.match_substring_regex(anchor, shape).fill_null(False))
    is_data[:first] = False
    others = first + np.flatnonzero(~is_data[first:])
    blank = np.ones(len(others), bool)
    for column in grid.columns if len(others) else ():
        blank &= np.array(pc.utf8_trim_whitespace(column.take(others)).fill_null("")) == ""
    strangers = []
    for index in others[~blank].tolist():
        row = grid.row(index)
        # Of blocks side by side, the first may end before the others.
        goes_on = profile.dated and not row[profile.anchor] and Kind.DATE in map(kind_of, row)
        if goes_on or (not profile.dated and (profile.fits(row) or _all_missing(row))):
            is_data[index] = True
        elif not row[0].startswith("#") and not _all_missing(row):
            strangers.append(index)
            if is_data[index:].any():
                break
    if strangers:
        _judge_stranger(grid, profile, strangers[0], is_data)
        is_data[strangers[0] :] = False
    return np.flatnonzero(is_data)


def _all_missing(row: list[str]) -> bool:
    return all(cell.lower() in MISSING_WORDS for cell in row)


def _judge_stranger(grid: Grid, profile: Profile, index: int, is_data: Array) -> None:
    """A row that is not data ends the table. Make sure that no data are lost unannounced."""
    row, line = grid.row(index), grid.lines[index]
    cell = row[profile.anchor]
    later = index + np.flatnonzero(is_data[index:])
    has_numbers = Kind.NUMBER in profile.numbers_in(row)
    apart = not any(grid.row(index - 1))
    wanted = "date" if profile.dated else "number"
    damaged = InputError(
        f"{grid.source}, line {line}, column {profile.anchor + 1}: {cell!r} is not a {wanted}. "
        "Correct or remove the row."
    )
    if len(later) == 0:
        remark = apart or any(_SUMMARY.match(text) for text in row)
        if not remark and cell[:1].isdigit() and (has_numbers or " " not in cell):
            raise damaged
        if not remark and (has_numbers or len(grid.columns) == 1):
            notice(f"{grid.source}: line {line} and what follows were taken for notes.")
        elif sum(Kind.NUMBER in profile.numbers_in(grid.row(i)) for i in _next(grid, index)) > 2:
            _second_table_notice(grid, line)
        return
    between = [cells for i in range(index, later[0]) if any(cells := grid.row(i))]
    headed = any(_is_header_like(cells, profile) for cells in between)
    if headed and (apart or len(between) > 1):
        _second_table_notice(grid, line)
    elif headed and len(grid.columns) > 1:
        raise InputError(
            f"{grid.source}, line {line}, column 1: a second table starts here. "
            f"Pass over the first with {option('skiprows')}, or put each in a file of its own."
        )
    else:
        raise damaged


def _next(grid: Grid, index: int) -> range:
    return range(index, min(index + 10, len(grid.lines)))


def _is_header_like(row: list[str], profile: Profile) -> bool:
    kinds = profile.numbers_in(row)
    return key(row[profile.anchor]) in words.TIMES or (
        Kind.TEXT in kinds and Kind.NUMBER not in kinds
    )


def _second_table_notice(grid: Grid, line: int) -> None:
    notice(
        f"{grid.source}: a second table starts at line {line}. Only the first was read; "
        f"{option('skiprows')} can pass over it."
    )


def _check_widths(
    table: Table, widths: Array, width: int, used: list[int], profile: Profile
) -> None:
    beyond = [i for i in used if i >= width and i != profile.anchor]
    if not table.has_header:
        usual = int(np.bincount(widths).argmax())
        width, beyond = min(width, usual), [i for i in used if i >= usual]
    for column in beyond:
        cells = np.array(pc.utf8_trim_whitespace(table.columns[column]).fill_null(""))
        filled = np.flatnonzero(cells != "")
        if len(filled):
            raise table.error(
                filled[0], column, f"{table.cell(filled[0], column)} stands beyond the last named "
                "column. A number that holds the delimiter needs quotes; if the header was not "
                f"found, give {option('skiprows')} or {option('header')}.",
            )  # fmt: skip
    short = np.flatnonzero(widths < width)
    # Some programs leave out trailing blanks. With spaces, a blank cell shifts those after it.
    cut_off = len(short) == 1 and short[0] == len(widths) - 1
    if len(short) and (cut_off or table.delimiter in (" ", "  ")):
        problem = f"the row has {widths[short[0]]} cells, not {width}."
        hint = " Is the file truncated?" if cut_off else " Mark missing values with NA."
        raise table.error(short[0], widths[short[0]], problem + hint)

"""Read columns of text as numbers, whatever their spelling."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import option
from ..._base.notices import notice
from ..._base.types import Array
from ..options import ReadOptions
from .grid import ERROR_CELL, MISSING_WORDS, Table, is_text

_CURRENCY = r"(?:[a-z]{0,2}[$€£¥₹]|\b(?:usd|eur|gbp|chf|jpy)\b)"
_UNIT = r"(?P<unit> ?[a-z°][a-z°/]{1,4}| [a-z])$"
_MULTIPLES = {
    "k": 1e3,
    "m": 1e6,
    "b": 1e9,
    "bn": 1e9,
}
_MULTIPLE = r"(?P<digit>\d)(?P<suffix>[kmb]|bn)$"
_TRACES = ["t", "tr", "trace"]
_OTHER_MARK = {".": ",", ",": "."}


def _spelling(decimal: str) -> str:
    """The pattern of a number with this decimal mark, grouped in threes or as in India."""
    group = f"[{_OTHER_MARK[decimal]} '’]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    return rf"^-?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?|inf|infinity)$"


def read_numbers(
    table: Table, columns: Sequence[int], options: ReadOptions, words: Sequence[str] = ()
) -> Array:
    """(column, row). One decimal mark serves the table, unless a column shows otherwise.

    `words` stand for missing values, beside the usual ones and the user's.
    """
    blanks = {*MISSING_WORDS, *(word.lower() for word in (*options.missing_words, *words))}
    common = pa.array([*blanks, *(word.upper() for word in blanks), "NaN", "None"])
    out = np.empty((len(columns), len(table.lines)))
    places = {column: place for place, column in enumerate(columns)}
    plain, unusual, factors = [], {}, {}
    has_words = False  # looking for them costs as much as parsing, so wait for a first sign
    for column, place in places.items():
        cells = table.columns[column]
        numbers = None if has_words and is_text(cells) else _as_they_stand(cells)
        if numbers is None and is_text(cells):
            has_words = True
            numbers = _as_they_stand(pc.if_else(pc.is_in(cells, common), None, cells))
        if numbers is None:
            unusual[column], factors[column] = _tidy(table, column, blanks)
        else:
            out[place] = numbers
            plain += [column] if is_text(cells) else []
    marks = {column: _evident_mark(cells) for column, cells in unusual.items()}
    if options.decimal == "," or "," in marks.values() or table.delimiter == ";":
        # Here 1.234 may be a thousand and more.
        unusual |= {column: _tidy(table, column, blanks)[0] for column in plain}
        marks |= {column: _evident_mark(unusual[column]) for column in plain}
    evident = set(marks.values()) - {None}
    if not evident and any(
        (out[places[column]] % 1 > 0).any() for column in plain if column not in unusual
    ):
        evident = {"."}
    for column, cells in unusual.items():
        mark = options.decimal or marks[column] or _presumed_mark(table, column, cells, evident)
        out[places[column]] = _convert(table, column, cells, mark) * factors.get(column, 1)
    return out


def decimal_marks(table: Table, columns: Sequence[int]) -> set[str]:
    """The marks that some cell can only have as its decimal one."""
    texts = [table.columns[i] for i in columns if is_text(table.columns[i])]
    if not texts:
        return set()
    joined = pa.concat_arrays(texts)
    cells, _ = _tidy(Table(table.source, [""], [joined], np.arange(len(joined))), 0, {""})
    fits = {mark: _fits(cells, mark) for mark in _OTHER_MARK}
    return {mark for mark, other in _OTHER_MARK.items() if (fits[mark] & ~fits[other]).any()}


def are_truths(cells: Any) -> bool:
    texts = {text.strip().lower() for text in cells.drop_null().unique()[:20].to_pylist()}
    return texts - {*MISSING_WORDS} in ({"true"}, {"false"}, {"true", "false"})


def _as_they_stand(cells: Any) -> Array | None:
    try:
        cells.slice(0, 20).cast(pa.float64(), safe=False)  # a failure is slow, so fail on little
        return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _tidy(table: Table, column: int, blanks: set[str]) -> tuple[Any, Array | float]:
    """The bare digits with any minus in front, and the factors that K, M and B stand for."""
    try:
        cells = table.columns[column].cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise table.error(0, column, "this column holds no numbers.") from None
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.utf8_normalize(cells, "NFKC")
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    cells = pc.if_else(pc.is_in(cells, pa.array(list(blanks))), None, cells)
    if not pc.any(pc.match_substring_regex(cells, r"[^-\d.,]|.-")).as_py():
        return cells, 1.0
    if are_truths(cells):
        return pc.equal(cells, "true").cast(pa.int8()).cast(pa.string()), 1.0
    cells = _without_markers(table, cells)
    for pattern, replacement in (
        ("[−–]", "-"),
        (rf"\s*(?:{_CURRENCY}|%)\s*|^['+]", ""),
        (r"^\((.*)\)$", r"-\1"),
        (r"^(.*\d)-$", r"-\1"),
        (r"^- +", "-"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    # A unit is dropped only if every cell has the same one: 3 mm beside 2 cm is not 3 and 2.
    units = pc.struct_field(pc.extract_regex(cells.drop_null(), rf"\d{_UNIT}"), "unit")
    if len(units) > 1 and units.null_count == 0 and len(units.unique()) == 1:
        cells = pc.replace_substring_regex(cells, _UNIT, "")
    suffixes = pc.struct_field(pc.extract_regex(cells, _MULTIPLE), "suffix")
    if suffixes.null_count == len(suffixes):
        return cells, 1.0
    places = pc.index_in(suffixes, pa.array(list(_MULTIPLES))).fill_null(len(_MULTIPLES))
    factors = np.array([*_MULTIPLES.values(), 1.0])[places.to_numpy()]
    if not _has_capitals(table.columns[column]) and len(suffixes.drop_null().unique()) == 1:
        return cells, 1.0  # 3m may be metres
    return pc.replace_substring_regex(cells, _MULTIPLE, r"\1"), factors


def _has_capitals(cells: Any) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, r"\d[KkMB]")).as_py())


def _without_markers(table: Table, cells: Any) -> Any:
    failed = pc.match_substring_regex(cells, ERROR_CELL)
    if failed.true_count:
        notice(f"{table.source}: cells with errors such as #DIV/0! were read as missing.")
        cells = pc.if_else(failed, None, cells)
    traces = pc.is_in(cells, pa.array(_TRACES))
    if traces.true_count and not pc.any(pc.starts_with(cells, "-0")).as_py():
        notice(
            f"{table.source}: T, a trace of rain, was read as 0. If it means something else, list "
            f"it in {option('missing')}."
        )
        cells = pc.if_else(traces, "0", cells)
    return cells


def _fits(cells: Any, mark: str) -> Array:
    return np.array(pc.match_substring_regex(cells, _spelling(mark)).fill_null(True))


def _evident_mark(cells: Any) -> str | None:
    point, comma = _fits(cells, "."), _fits(cells, ",")
    for_point, for_comma = np.count_nonzero(point & ~comma), np.count_nonzero(comma & ~point)
    return None if for_point == for_comma == 0 else "." if for_point >= for_comma else ","


def _presumed_mark(table: Table, column: int, cells: Any, evident: set[str | None]) -> str:
    """For a column whose every mark is followed by three digits, as in 1,234."""
    marked = np.flatnonzero(pc.match_substring_regex(cells, "[.,]").fill_null(False))
    if len(evident) == 1 or len(marked) == 0:
        return next(iter(evident), None) or "."
    mark = "," if "," in cells[int(marked[0])].as_py() else "."
    hundreds = pc.any(pc.match_substring_regex(cells, r"^-?\d{3}$")).as_py()
    if table.delimiter == ",":
        return "."
    if not hundreds and (table.delimiter == ";" or mark == "."):
        return mark
    raise table.error(
        marked[0],
        column,
        f"in {table.cell(marked[0], column)} the mark may be decimal or part thousands. "
        f"Set {option('decimal')} to '.' or ','.",
    )


def _convert(table: Table, column: int, cells: Any, mark: str) -> Array:
    unreadable = np.flatnonzero(~_fits(cells, mark))
    if len(unreadable) and _fits(cells, _OTHER_MARK[mark]).all():
        problem = f"has {_OTHER_MARK[mark]!r} as its decimal mark. Check {option('decimal')}."
        raise table.error(unreadable[0], column, f"{table.cell(unreadable[0], column)} {problem}")
    if len(unreadable):
        raise table.error(
            unreadable[0],
            column,
            f"{table.cell(unreadable[0], column)} is not a number. Correct it, or list it in "
            f"{option('missing')}.",
        )
    digits = pc.replace_substring_regex(cells, f"[{_OTHER_MARK[mark]} '’]", "")
    numbers = pc.replace_substring(digits, ",", ".").cast(pa.float64())
    return np.asarray(numbers.to_numpy(zero_copy_only=False))

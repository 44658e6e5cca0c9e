"""From the bytes of a delimited file to a grid of cells."""

import codecs
import csv
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..._base.errors import InputError, option
from ..._base.notices import notice
from ..options import ReadOptions, check_cells
from .grid import Grid, Kind, kind_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DELIMITERS = ("\t", ";", "|", ",", "  ", " ")
_SAMPLE_CELLS = 400
_PADDING = b"\x1a\x00 \n"
_BLOCK_BYTES = 2**21


def text_grid(
    source: str,
    content: bytes,
    options: ReadOptions,
    delimiter: str | None = None,
    first_line: int = 1,
) -> Grid:
    content = as_utf8(source, content, options.encoding, first_line)
    if b"\r" in content:
        content = re.sub(rb"\r+\n|\r", b"\n", content)
    if options.skiprows:
        *_, content = content.split(b"\n", options.skiprows)
        first_line += options.skiprows
    if content[-1:] != b"\n" or content[-2:-1] in _PADDING:
        content = content.rstrip(_PADDING) + b"\n"
    if content.isspace():
        raise InputError(f"{source} is empty.")
    if b"\x00" in content:
        raise InputError(f"{source} is not a table, NetCDF or Zarr: it holds binary data.")
    if re.match(rb"\s*<(!doctype|html|\?xml)", content[:100], re.IGNORECASE):
        raise InputError(f"{source} is a web page or XML, not a table. Did the download fail?")
    sample = _sample(content)
    stated = re.match(rb'"?sep=(.)"?[ ,;]*(?=\n)', content, re.IGNORECASE)
    if stated:
        content, delimiter = content[stated.end() :], stated[1].decode()
    elif delimiter is None:
        delimiter = _choose_delimiter(source, sample, options)
    width = Counter(len(_split(line, delimiter)) for line in sample).most_common(1)[0][0]
    check_cells(source, content.count(b"\n"), width)
    if delimiter in ("", " ", "  "):
        rows = (_split(line, delimiter) for line in content.decode().split("\n"))
        content = "\n".join("\x1f".join(row) for row in rows).encode()
    elif b'"' in content and b' "' in content:  # the parser wants it straight after the delimiter
        escaped = re.escape(delimiter.encode())
        content = re.sub(rb"(^|" + escaped + rb') +"', rb'\1"', content, flags=re.MULTILINE)
    return _parse(source, content, delimiter, width, first_line)


def as_utf8(source: str, content: bytes, encoding: str | None, first_line: int) -> bytes:
    if encoding is None:
        if content.isascii() and b"\x00" not in content[:200]:
            return content
        encoding = guess_encoding(source, content)
    try:
        return content.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + first_line
        raise InputError(
            f"{source}, line {line}: this is not {encoding} text. Set {option('encoding')}."
        ) from None


def guess_encoding(source: str, content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high_bytes = content[start:400:2]
        if high_bytes.count(0) > 0.7 * len(high_bytes) > 0:
            return encoding
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd") - content.count("\ufffd".encode())
    # UTF-8 with a stray byte is refused: as cp1252, one asset's name would become two.
    if not damaged or len(re.findall(r"[^\x00-\x7f\ufffd]", text[:1_000_000])) > 5 * damaged:
        return "utf-8"
    # Western words hold an accent or two. Whole words of high bytes are another script.
    words = set(
        re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff]*", content[:1_000_000])
    )
    foreign = sorted(word for word in words if re.search(rb"[\x80-\xff]{4}", word))
    # In Shift JIS every other byte may be ASCII, which cuts such words apart.
    kana = re.findall(rb"(?:[\x82\x83][\x40-\xf1]){3,}", content[:1_000_000])
    if kana:
        notice(f"{source} was read as cp932; {option('encoding')} overrides that.")
        return "cp932"
    if foreign and b"\x00" not in content:
        from charset_normalizer import from_bytes

        usual = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
        guess = from_bytes(b" ".join(foreign), cp_isolation=usual).best()
        if guess is not None:
            notice(f"{source} was read as {guess.encoding}; {option('encoding')} overrides that.")
            return guess.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"


def _sample(content: bytes) -> list[str]:
    """Lines from all over the file, so that titles and notes are outvoted."""
    starts = {content.rfind(b"\n", 0, len(content) * i // 40) + 1 for i in range(40)}
    lines = [content[start : content.find(b"\n", start)].decode() for start in sorted(starts)]
    return [line for line in lines if line.strip()] or [content.strip().decode()]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == "":
        return [line.strip().strip('"')]
    if delimiter in (" ", "  ") and line.startswith("#"):  # the mark is not a column
        line = "#" + line[1:].lstrip()
    if delimiter == "  ":
        return [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
    if delimiter == " ":
        cells = re.findall(r'"[^"]*"|Adj Close|\S+', line)
        return [cell.strip('"') for cell in cells] or [""]
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [""])
    except csv.Error:
        return [line]


def _choose_delimiter(source: str, sample: list[str], options: ReadOptions) -> str:
    """The delimiter that leaves the most text inside readable numbers and dates."""

    def readable(delimiter: str) -> int:
        total = 0
        for line in sample:
            # One long line says as much as several short ones, and costs as much.
            cells = _split(line[: _SAMPLE_CELLS // 2], delimiter)
            if len(cells) > 1 or not delimiter:
                values = [c for c in cells if kind_of(c) in (Kind.NUMBER, Kind.DATE)]
                total += sum(c.isalnum() for cell in values for c in cell)
        return total

    present = [d for d in _DELIMITERS if any(d in line.strip() for line in sample)]
    scores = {delimiter: readable(delimiter) for delimiter in (*present, "")}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if best in (" ", "  "):  # spaces also part the words of titles and dates
        close = [d for d in (*present, "") if scores[d] >= 0.8 * scores[best] and d != " "]
        regular = [d for d in close if d != "  " or _evenly_split(sample, d)]
        best = regular[0] if regular else " "
    if best == "," and scores[""] >= 0.9 * scores[","] and '"' not in sample[-1]:
        return _comma_or_one_column(source, sample, options)
    return best


def _evenly_split(sample: list[str], delimiter: str) -> bool:
    rows = [_split(line, delimiter) for line in sample[len(sample) // 4 :]]
    cells = [cell for row in rows for cell in row if re.fullmatch(r"[-+\d. ]+", cell)]
    return not any(" " in cell for cell in cells)


def _comma_or_one_column(source: str, sample: list[str], options: ReadOptions) -> str:
    """Lines such as 1,25 may be one number or two."""
    if kind_of(sample[0]) is not Kind.NUMBER:
        return "," if "," in sample[0] else ""
    if options.decimal is None:
        raise InputError(
            f"{source}, line 1: {sample[0]!r} may be one number or two. "
            f"Set {option('decimal')} to ',' for one, or to '.' for two."
        )
    return "" if options.decimal == "," else ","


def _parse(source: str, content: bytes, delimiter: str, width: int, first_line: int) -> Grid:
    """Arrow reads the rows of the usual width; the others are put back in their places."""
    quoted = delimiter not in ("", " ", "  ")
    separator = delimiter if quoted else "\x1f"
    has_quotes = quoted and b'"' in content
    ragged: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number] = _split(row.text, separator)
        return "skip"

    names = [str(i) for i in range(width)]
    # Blocks stay in the cache, but each must hold the longest row, and many rows.
    block = min(max(_BLOCK_BYTES, 8192 * width), 2**30)
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                quote_char='"' if quoted else False,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{source} is not a readable table: {error}") from None
    n_rows = len(table) + len(ragged)
    if has_quotes and content.count(b'"') % 2 and n_rows < content.count(b"\n") - 1:
        last = first_line + n_rows - 1
        raise InputError(f"{source}, line {last}: a quotation mark is never closed.")
    columns = [column.combine_chunks() for column in table.columns]
    lines, widths = np.arange(1, n_rows + 1), np.full(n_rows, width)
    if ragged:
        odd = np.fromiter(ragged, np.int64)
        widths[odd - 1] = [len(row) for row in ragged.values()]
        check_cells(source, n_rows, widths.max())
        order = pa.array(np.argsort(np.concatenate([np.delete(lines, odd - 1), odd])))
        columns += [pa.nulls(len(table), pa.string())] * (widths.max() - width)
        for i, column in enumerate(columns):
            cells = [row[i] or None if i < len(row) else None for row in ragged.values()]
            columns[i] = pa.concat_arrays([column, pa.array(cells, pa.string())]).take(order)
    return Grid(source, columns, lines + (first_line - 1), widths, delimiter)

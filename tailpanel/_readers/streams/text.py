"""Cut a CSV file into blocks of lines.

Each block is read as a small file of its own, between the header and a few known rows. So the
rules for titles, notes and damaged rows are those of a whole file.
"""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from ..._base.types import Array
from ..._files.locations import Location, file_errors
from ..files import opened
from ..formats import HEAD_BYTES, format_of
from ..options import ReadOptions
from ..tables.grid import Grid
from ..tables.opening import is_ghcn_daily, with_partitions
from ..tables.reshaping import repeated_blocks
from ..tables.structure import find_table
from ..tables.text import as_utf8, guess_encoding, text_grid
from .blocks import Block, Described, IrregularError, describe_sample, require_numbers

BLOCK_BYTES = 2**23
_KNOWN_ROWS = 6
_MOST_PIECES = 128
_MOST_LINES_IN_CELL = 100
_DAMAGED = (OSError, EOFError, lzma.LZMAError, zipfile.BadZipFile, zlib.error, pa.ArrowException)


class _Lines(NamedTuple):
    content: bytes
    first: int  # the number of the first
    is_end: bool = False

    @property
    def numbers(self) -> Array:
        return self.first + np.arange(self.content.count(b"\n"))


@dataclass(frozen=True)
class TextFile:
    location: Location
    options: ReadOptions
    summary: Described
    header: bytes
    known: bytes  # the first rows of data
    names: list[str]  # as the header gives them

    @classmethod
    def of(cls, location: Location, options: ReadOptions, among_others: bool) -> "TextFile":
        source, pieces, options = _sampled(location, options)
        grid = text_grid(source, b"".join(piece.content for piece in pieces), options)
        grid.lines = np.concatenate([piece.numbers for piece in pieces])[grid.lines - 1]
        table = find_table(_only(repeated_blocks(grid), location), options)
        lines = pieces[0].content.splitlines(keepends=True)
        start, stop = table.lines[0] - 1, table.lines[:_KNOWN_ROWS][-1]
        if stop > len(lines) or any(line.count(b'"') % 2 for line in lines[:stop]):
            raise IrregularError(location)
        header, known = b"".join(lines[:start]), b"".join(lines[start:stop])
        summary = describe_sample(location, table, options, among_others)
        return cls(location, options, summary, header, known, table.names)

    def blocks(self) -> Iterator[Block]:
        for _, lines in _cut(self.location):
            yield partial(self._read, lines)

    def _read(self, lines: _Lines) -> list[Described]:
        (header, how), is_start = self.summary, lines.first == 1
        before = b"" if is_start else self.header + self.known
        after = b"" if lines.is_end else self.known
        grid = text_grid(
            header.source,
            before + lines.content + after,
            self.options,
            header.delimiter,
            lines.first - before.count(b"\n"),
        )
        table = find_table(_only(repeated_blocks(grid), self.location), self.options)
        if table.names != self.names or (after and table.lines[-1] != grid.lines[-1]):
            raise IrregularError(self.location)
        start, stop = np.searchsorted(
            table.lines, [lines.first, grid.lines[-1] + 1 - after.count(b"\n")]
        )
        columns = [column.slice(start, stop - start) for column in table.columns]
        table = with_partitions(
            replace(table, columns=columns, lines=table.lines[start:stop]), self.options
        )
        require_numbers(self.location, table, how)
        return [(replace(table, names=header.names), how)] if stop > start else []


def _only(grids: list[Grid], location: Location) -> Grid:
    if len(grids) > 1:
        raise IrregularError(location)
    return grids[0]


def _cut(location: Location) -> Iterator[tuple[str, _Lines]]:
    """The last block is never short, so that any notes below the table are all in it."""
    with file_errors("read", location, _DAMAGED), opened(location) as found:
        if found is None:
            raise IrregularError(location)
        source, file = found
        pieces, number = _whole_lines(file), 1
        held = next(pieces, b"")
        if not _is_plain_text(source, held):
            raise IrregularError(location)
        for piece in pieces:
            if len(piece) < BLOCK_BYTES // 2:
                held += piece
                continue
            yield source, _Lines(held, number)
            held, number = piece, number + held.count(b"\n")
        yield source, _Lines(held, number, is_end=True)


def _is_plain_text(source: str, start: bytes) -> bool:
    """Not a packed workbook, UTF-16, or lines that end in a bare carriage return."""
    is_text = format_of(source, start[:HEAD_BYTES]) == "text" and b"\x00" not in start[:400]
    has_lines = b"\n" in start and start.count(b"\r") <= start.count(b"\r\n")
    return is_text and has_lines and not is_ghcn_daily(start)


def _whole_lines(file: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while more := file.read(BLOCK_BYTES):
        rest += more
        if end := _end_of_row(rest):
            yield rest[:end]
            rest = rest[end:]
    if rest:
        yield rest


def _end_of_row(content: bytes) -> int:
    """The last line end that is not inside quotation marks. A stray mark must not stop the cut."""
    end = last = content.rfind(b"\n") + 1
    marks = content.count(b'"', 0, end) if b'"' in content else 0
    for _ in range(_MOST_LINES_IN_CELL):
        if marks % 2 == 0:
            return end or last
        earlier = content.rfind(b"\n", 0, end - 1) + 1
        marks, end = marks - content.count(b'"', earlier, end), earlier
    return last


def _sampled(location: Location, options: ReadOptions) -> tuple[str, list[_Lines], ReadOptions]:
    """The file's start and pieces from all over it, and the options with its encoding."""
    pieces: list[_Lines] = []
    seen, stride = 0, 1
    for source, lines in _cut(location):
        if not lines.content.isascii():
            encoding = options.encoding or guess_encoding(source, lines.content)
            as_utf8(source, lines.content, encoding, lines.first)
            options = replace(options, encoding=encoding)
        for piece in _pieces(lines):
            pieces += [piece] * (seen % stride == 0)
            seen += 1
        if len(pieces) > _MOST_PIECES:
            pieces, stride = pieces[::2], 2 * stride
    return source, pieces, options


def _pieces(lines: _Lines) -> Iterator[_Lines]:
    content, number, done, marks = lines.content, lines.first, 0, 0
    for eighth in range(8):
        start = content.rfind(b"\n", 0, len(content) * eighth // 8) + 1
        is_head = lines.first == 1 and eighth == 0
        length = len(content) // 8 if is_head else BLOCK_BYTES // 1024
        piece = content[start : content.find(b"\n", start + length) + 1]
        piece = piece[: _end_of_row(piece)] if piece or not is_head else content + b"\n"
        if start < done:
            continue
        number += content.count(b"\n", done, start)
        marks += content.count(b'"', done, start)
        if piece and (is_head or marks % 2 == piece.count(b'"') % 2 == 0):
            yield _Lines(piece, number)
        number, marks = number + piece.count(b"\n"), marks + piece.count(b'"')
        done = start + len(piece)

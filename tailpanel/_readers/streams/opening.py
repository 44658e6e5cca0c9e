"""Decide whether tables are read whole or as a stream, and how each file is cut."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import xarray as xr

from ..._base.errors import size_text
from ..._base.notices import held_notices, notice
from ..._files.identity import Files
from ..._files.locations import Location, file_errors
from ..files import CODECS
from ..options import ReadOptions, TooManyCellsError
from ..tables.dates import IntradayError
from ..tables.panel import read_files
from . import parquet, text
from .blocks import Cut, IrregularError, WholeFiles
from .stream import Stream
from .survey import survey

# Neither depends on the budget, so that a run can resume under another.
WHOLE_BYTES = 32e6
WHOLE_CELLS = 20_000_000
_PACKED_RATIO = 4
_LOG = logging.getLogger("tailpanel")


def open_tables(
    locations: list[Location], formats: list[str], options: ReadOptions, leeway: int = 1
) -> tuple[xr.DataArray, Stream | None, dict[str, str]]:
    """Tables of up to `leeway` times the usual size are read whole, which is quicker."""
    sizes = [_size(*file) for file in zip(locations, formats, strict=True)]
    if sum(sizes) <= leeway * WHOLE_BYTES:
        with suppress(TooManyCellsError), _unless_it_fails():
            frame, facts = read_files(locations, options, WHOLE_CELLS)
            return frame, None, facts
    _LOG.info("Looking through about %s of tables.", size_text(sum(sizes)))
    files = list(zip(locations, formats, sizes, strict=True))
    irregular: set[str] = set()
    is_intraday = False
    while True:
        try:
            with held_notices() as held:
                cuts = [*_cuts(files, options, irregular)]
                found = survey(
                    [*map(_as_intraday, cuts)] if is_intraday else cuts, options, Files(locations)
                )
        except IntradayError:
            is_intraday = True
            continue
        except IrregularError as error:
            irregular.add(error.args[0].url)
            continue
        if found is None:
            break
        for said in held:
            notice(*said)
        return found
    frame, facts = read_files(locations, options)
    return frame, None, facts


def _as_intraday(cut: Any) -> Any:
    """A sample of zoned stamps may happen to hold one a day."""
    if cut.summary is None:
        return cut
    header, how = cut.summary
    return replace(cut, summary=(header, replace(how, when=replace(how.when, daily=False))))


@contextmanager
def _unless_it_fails() -> Iterator[None]:
    """Give the notices of an attempt, each once."""
    with held_notices() as held:
        yield
    for said in held:
        notice(*said)


def _size(location: Location, kind: str) -> float:
    """About what it would take as text."""
    if kind == "parquet":
        return 8 * parquet.n_cells(location)
    with file_errors("read", location):
        size: int = location.fs.size(location.path) or 0
    return size * (_PACKED_RATIO if kind in (*CODECS, "zip") else 1)


def _cuts(
    files: list[tuple[Location, str, float]], options: ReadOptions, irregular: set[str]
) -> Iterator[Cut]:
    """Small files are gathered into blocks."""
    many, held = len(files) > 1, 0.0
    small: list[Location] = []
    for location, kind, size in files:
        cut: Cut | None = None
        if size > text.BLOCK_BYTES and location.url not in irregular:
            with suppress(IrregularError), _unless_it_fails():
                if kind == "parquet":
                    cut = parquet.ParquetFile.of(location, options, many)
                elif kind in ("text", "zip", *CODECS):
                    cut = text.TextFile.of(location, options, many)
        if small and (cut is not None or held + size > text.BLOCK_BYTES):
            yield WholeFiles(small, options, many)
            small, held = [], 0.0
        if cut is not None:
            yield cut
            continue
        if size > 4 * WHOLE_BYTES:
            notice(f"{location} cannot be read in parts, so the run may exceed its memory budget.")
        small, held = [*small, location], held + size
    if small:
        yield WholeFiles(small, options, many)

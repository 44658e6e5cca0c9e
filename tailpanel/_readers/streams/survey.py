"""One pass over the blocks finds the panel's series and times, as merging whole tables would."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from ..._base.errors import InputError
from ..._base.types import Array
from ..._files.identity import Files
from ..missing import CodeSurvey
from ..options import ReadOptions
from ..tables.file_names import name_after_files
from ..tables.merge import normalised, notice_twins, require_all_dated
from ..tables.panel import Account
from ..tables.read import Records, read
from ..tables.zones import is_finer_than_daily, twice_in_a_day
from .blocks import Cut
from .stream import Axes, Stream


@dataclass
class _Survey:
    options: ReadOptions
    account: Account = field(default_factory=Account)
    code_survey: CodeSurvey = field(default_factory=CodeSurvey)
    codes: set[float] = field(default_factory=set)
    # In order of appearance. A series that is named after its file is (source,) until the end.
    assets: dict[str | tuple[str], None] = field(default_factory=dict)
    coords: dict[str, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    outlines: list[Records] = field(default_factory=list)  # with their first and last time alone
    times: list[Array] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    n_values: int = 0

    def look_through(self, cut: Cut) -> None:
        if cut.summary is not None:
            self.account.add(*cut.summary)
        for block in cut.blocks():
            sources: set[str] = set()
            for table, how in block():
                sources.add(table.source)
                if parts := read(table, how, self.options):
                    self._add(parts)
                if cut.summary is None:
                    self.account.add(table, how)
            pa.default_memory_pool().release_unused()
            self.sources.append(sources.pop() if len(sources) == 1 else "The input")

    def _add(self, parts: list[Records]) -> None:
        """The parts of one table."""
        first, stamps = parts[0], np.concatenate([part.stamps for part in parts])
        names = normalised(first.assets)
        self.assets |= dict.fromkeys([(first.source,)] if first.after_file else names)
        for name, values in first.coords.items():
            known = np.flatnonzero(~pd.isna(values))
            self.coords[name] |= dict(zip([names[i] for i in known], values[known], strict=True))
        if len(stamps):
            span = np.array([stamps.min(), stamps.max()])
            self.outlines.append(
                Records(first.source, np.arange(2), [], span, [], span[:0], None, first.after_file)
            )
            require_all_dated([self.outlines[0], self.outlines[-1]])
        filled = [~np.isnan(part.values) for part in parts]
        has_value = np.concatenate([cells.any(axis=0) for cells in filled])
        _gather(self.times, stamps[has_value])
        self.n_values += sum(int(np.count_nonzero(cells)) for cells in filled)
        for part in parts:
            self.codes |= part.codes
            if self.options.default_codes:
                self.code_survey.add(part.values)


def _gather(known: list[Array], more: Array) -> None:
    """Merged only when they have doubled, or a long table would be sorted over and over."""
    known.append(pd.unique(more))
    if sum(map(len, known[1:])) > len(known[0]):
        known[:] = [_distinct(known)]


def _distinct(known: list[Array]) -> Array:
    times = np.sort(np.concatenate(known), kind="stable")  # quick on stretches that are in order
    return np.asarray(times[np.append(True, times[1:] != times[:-1])[: len(times)]])


def survey(
    cuts: list[Cut], options: ReadOptions, files: Files
) -> tuple[xr.DataArray, Stream, dict[str, str]] | None:
    """The labels, the values and the facts; None if only whole series can tell their days."""
    found = _Survey(options)
    for cut in cuts:
        found.look_through(cut)
    if not found.outlines or not found.times:
        raise InputError("The input is empty: no file holds a table of series.")
    name_after_files(found.outlines)
    file_names = {part.source: part.assets[0] for part in found.outlines if part.after_file}
    names = (key if isinstance(key, str) else file_names[key[0]] for key in found.assets)
    assets = pd.Index(dict.fromkeys(normalised(list(names))), dtype=object)
    notice_twins(assets)
    places, far_out = found.account.selected(assets.tolist(), options), found.code_survey.codes()
    axes = Axes(assets if places is None else assets[places], _distinct(found.times))
    stream = Stream(cuts, options, axes, far_out, file_names, files, found.sources, found.n_values)
    if places is not None or far_out:  # some times may have lost all their values
        stream = replace(stream, axes=axes._replace(times=_times_in(stream)))
    if not stream.shape[0]:
        raise InputError(f"{found.outlines[0].source} is empty: every value is missing.")
    if is_finer_than_daily(stream.axes.times) and not _is_intraday(stream):
        return None
    frame = _frame(stream, found.coords)
    return frame, stream, found.account.finish(frame, found.codes | set(far_out), options)


def _times_in(stream: Stream) -> Array:
    known = [stream.axes.times[:0]]
    for block in stream.blocks():
        for _, times, _ in stream.values_in(block):
            _gather(known, times)
    return _distinct(known)


def _is_intraday(stream: Stream) -> bool:
    steps = stream.axes.times
    found = (stream.cells(block) for block in stream.blocks())
    return any(twice_in_a_day(cells["series"], steps[cells["step"]]) for cells in found)


def _frame(stream: Stream, carried: dict[str, dict[str, Any]]) -> xr.DataArray:
    assets, times = stream.axes
    coords = {"time": ("time", times)}
    for name, known in carried.items():
        blank, dtype = ("", object) if name == "ticker" else (np.nan, np.float64)
        coords[name] = ("asset", np.array([known.get(asset, blank) for asset in assets], dtype))
    coords["asset"] = ("asset", assets.to_numpy())
    return xr.DataArray(np.broadcast_to(np.nan, stream.shape), coords, ("time", "asset"))

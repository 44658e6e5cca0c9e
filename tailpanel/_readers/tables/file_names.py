"""Name a series after its file, so that one ticker's files for several periods become one."""

import os
import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from ..files import stem
from .read import Records

_DATE = r"(?:1[89]|2[0-3])\d\d(?:[-_.]?(?:q[1-4]|\d\d(?:[-_.]?\d\d){0,2}))?"
_PERIOD = re.compile(rf"[-_. ]?(?<!\d)({_DATE})(?:(?:[-_]|_?to_?){_DATE})?(?!\d)", re.IGNORECASE)
_PART = re.compile(r"part[-_.]\d+|data_\d+$|[0-9a-f]{32}|0+$")


def name_after_files(parts: list[Records]) -> None:
    files: dict[str, list[Records]] = defaultdict(list)
    for part in parts:
        if part.after_file and len(part.lines):
            files[part.source].append(part)
    spans = {source: _span(own) for source, own in files.items()}
    names = {source: _own_name(source) for source in files}
    bare = {source: _without_period(source, names[source], spans[source]) for source in files}
    groups = _grouped(bare)
    if any(len(group) > 1 for group in groups):
        for group in groups:
            if _follow_on([spans[source] for source in group]):
                names |= {source: bare[source] for source in group}
    for group in _grouped({source: re.sub(r"[\W\d_]", "", name) for source, name in names.items()}):
        if len({names[source] for source in group}) > 1 and _abut([spans[s] for s in group]):
            start = os.path.commonprefix([names[source] for source in group])  # noqa: RUF071
            names |= dict.fromkeys(group, re.sub(r"[\W_]*\d*$", "", start) or _folder(group[0]))
    for group in _grouped(names):  # AAPL/prices.csv beside MSFT/prices.csv
        folders = {source: _folder(source) for source in group}
        if len(set(folders.values())) > 1 and _at_once([spans[source] for source in group]):
            names |= folders
    for part in parts:
        if part.after_file:
            part.assets = [names.get(part.source, _own_name(part.source))]


_Span = tuple[np.datetime64, np.datetime64] | None


def _span(parts: list[Records]) -> _Span:
    times = [
        part.times for part in parts if part.times is not None and part.times.dtype.kind == "M"
    ]
    return (min(t.min() for t in times), max(t.max() for t in times)) if times else None


def _grouped(names: dict[str, str]) -> list[list[str]]:
    groups = defaultdict(list)
    for source, name in names.items():
        groups[name].append(source)
    return list(groups.values())


def _folder(source: str) -> str:
    folders = [name for name in re.split(r"[/\\]", source)[:-1] if name and "=" not in name]
    return stem(folders[-1]) if folders else "series"


def _own_name(source: str) -> str:
    name = stem(source)
    return _folder(source) if _PART.match(name) and re.search(r"[/\\]", source) else name


def _without_period(source: str, name: str, span: _Span) -> str:
    """A number is a period only if the file's dates agree: 2001 may be a gauge."""
    if span is None:
        return name
    first, last = (int(end.astype("M8[Y]").astype(int)) + 1970 for end in span)
    for found in _PERIOD.finditer(name):
        if first - 1 <= int(found[1][:4]) <= last + 1:
            return (name[: found.start()] + name[found.end() :]).strip("-_. ") or _folder(source)
    return name


def _follow_on(spans: list[_Span]) -> bool:
    known = sorted(span for span in spans if span)
    return len(known) == len(spans) and all(a[1] <= b[0] for a, b in pairwise(known))


def _abut(spans: list[_Span]) -> bool:
    """Two stations' records hardly ever meet end to end, so the names need not say a period."""
    known = sorted(span for span in spans if span)
    waits = (b[0] - a[1] for a, b in pairwise(known))
    return _follow_on(spans) and all(wait <= np.timedelta64(31, "D") for wait in waits)


def _at_once(spans: list[_Span]) -> bool:
    """Two downloads of one ticker overlap too, but seldom start together."""
    starts = [span[0] for span in spans if span]
    return len(set(starts)) < len(starts)

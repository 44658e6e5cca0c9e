"""Find the columns whose cells name the series of a long table."""

import re

import pandas as pd

from ..._base.errors import ArgumentError, option
from .. import vocabulary as words
from ..vocabulary import find, key
from .grid import Kind
from .view import View


def label_columns(view: View, among: list[int]) -> tuple[int, ...]:
    if view.options.asset_names:
        return _given(view)
    if len(among) < 2:
        return ()
    repeated = view.moments.max() + 1 < 0.9 * len(view.moments)
    best = _best_label(view, among, repeated)
    places = tuple(position_columns(view, among).values())
    if repeated and places and (best is None or not _tells_apart(view, best)):
        return places
    return () if best is None else (best,)


def position_columns(view: View, among: list[int]) -> dict[str, int]:
    """Latitude and longitude, if there are both."""
    names = view.table.names
    lat, lon = find(names, words.LATITUDES, among), find(names, words.LONGITUDES, among)
    if lat is None or lon is None or view.is_words(lat) or view.is_words(lon):
        return {}
    return {"lat": lat, "lon": lon}


def _given(view: View) -> tuple[int, ...]:
    table, names = view.table, view.options.asset_names
    if len(names) == 1 and words.lookup(table.labels, names[0]) is None:
        names = tuple(name.strip() for name in names[0].split(","))
    columns = tuple(words.named(table.labels, name, "asset", table.source) for name in names)
    texts = table.coded(columns[0])[1]
    if len(columns) == 1 and _are_fractions(texts) and 3 * len(texts) > len(table.lines):
        raise ArgumentError(
            f"{table.source}: {names[0]!r} holds values, but {option('asset')} is for a column of "
            f"names. To read that series alone, give it to {option('columns')}."
        )
    return columns


def _are_fractions(texts: list[str]) -> bool:
    return 2 * sum(bool(re.search(r"\d[.,]\d+$", text)) for text in texts[:100]) > len(texts[:100])


def _separation(view: View, column: int) -> int:
    codes, names = view.table.coded(column)
    return len(pd.unique(view.moments * len(names) + codes))


def _tells_apart(view: View, column: int) -> bool:
    is_field = key(view.table.names[column]) in words.FIELDS
    return not is_field and len(view.table.coded(column)[1]) > 1


def _best_label(view: View, among: list[int], repeated: bool) -> int | None:
    names = view.table.names
    ranks = {i: rank for i in among if (rank := words.asset_rank(names[i])) is not None}
    known = sorted(ranks, key=lambda i: ranks[i])
    unknown = [i for i in among[:12] if i not in known and repeated and view.is_words(i)]
    unknown.sort(key=lambda i: key(names[i]) in words.FIELDS)
    candidates = [i for i in known + unknown if _may_name(view, i, repeated)]
    if not candidates and repeated:  # a whole number under another name, such as an account
        numbered = [i for i in among[:2] if _may_name(view, i, False) and not view.is_words(i)]
        return next((i for i in numbered if _separation(view, i) == len(view.moments)), None)
    if len(candidates) < 2:
        return next(iter(candidates), None)
    # The first of those that tell the rows of one date apart best.
    best = max(candidates, key=lambda column: _separation(view, column))
    is_surest = candidates[0] in known and key(names[candidates[0]]) == "permno"
    if is_surest or (candidates[0] in known[:1] and key(names[best]) in words.FIELDS):
        return candidates[0]
    return best


def _may_name(view: View, column: int, repeated: bool) -> bool:
    table, name = view.table, key(view.table.names[column])
    codes, texts = table.coded(column)
    if table.kind(column) is Kind.NUMBER:  # SITE is a ticker, and ID a state
        is_number = len(name) > 4 and name.endswith(("id", "no", "number"))
        few = repeated or is_number or len(texts) == 1 or 5 * len(texts) < len(codes)
        return few and not _are_fractions(texts)
    if name == "series" and view.close(view.rest) is not None:  # India's classes of shares
        return not all(len(text) == 2 for text in texts)
    return texts != [""] and (name != "currency" or len({*texts} - {""}) > 1)

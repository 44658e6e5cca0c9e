"""Tables to a panel: sniff each, read it, and merge them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ..._base.errors import InputError, TailpanelError, listing, option
from ..._base.notices import notice
from ..._base.types import Array
from ..._files.locations import Location
from ..._time.clock import are_years
from .. import vocabulary
from ..files import stem, unpack
from ..missing import CodeSurvey, blank_codes, codes_notice
from ..options import ReadOptions
from .binary import object_table
from .description import Description
from .file_names import name_after_files
from .grid import Table
from .merge import merge
from .opening import blocks_of, tables_in
from .read import Records, read
from .sniff import sniff
from .zones import is_a_day_early

_LISTING = re.compile(r"(^|[-_ ])(stations?|sources|elements|sites|inventory|metadata)$", re.I)


@dataclass
class Account:
    """How the tables were read."""

    descriptions: list[Description] = field(default_factory=list)
    facts: dict[str, dict[str, None]] = field(default_factory=dict)  # each an ordered set

    def add(self, table: Table, how: Description) -> None:
        if how.remark and all(how.remark != earlier.remark for earlier in self.descriptions):
            notice(f"{table.source}: {how.remark}")
        self.descriptions.append(how)
        for name, fact in how.facts(table).items():
            self.facts.setdefault(name, {})[fact] = None

    def finish(
        self, panel: xr.DataArray, codes: set[float], options: ReadOptions
    ) -> dict[str, str]:
        """Name the panel, say what was chosen, and return the facts."""
        if options.default_codes:
            codes_notice(codes)
        prices = sorted({how.variable or "" for how in self.descriptions if how.is_price})
        if prices:
            notice(
                f"Read the prices in {listing(prices)}; {option('variable')} chooses another "
                "column."
            )
        variables = {how.variable or None for how in self.descriptions}
        panel.name = variables.pop() if len(variables) == 1 else None
        self._set_units(panel, options)
        self._notice_times(panel["time"].values, options)
        found = {"missing": listing(f"{code:g}" for code in sorted(codes))} if codes else {}
        return {name: listing(facts, 3) for name, facts in self.facts.items()} | found

    def _set_units(self, panel: xr.DataArray, options: ReadOptions) -> None:
        units = [*dict.fromkeys(unit for how in self.descriptions for unit in how.units)]
        kinds = [unit for unit in units if unit and not vocabulary.CURRENCY.fullmatch(unit)]
        if options.units or (len(units) == 1 and units[0]):
            panel.attrs["units"] = options.units or units[0]
        elif len({unit.casefold() for unit in kinds}) > 1:
            notice(
                f"The columns are in different units ({listing(kinds, 6)}), so they are different "
                f"measurements and not like series. Choose one with {option('variable')}."
            )

    def _notice_times(self, times: Array, options: ReadOptions) -> None:
        if times.dtype.kind != "M":
            if options.time is None and not (times.dtype.kind in "iuf" and are_years(times)):
                notice(
                    "No dates were found, so seasons and gaps are not known. Name their columns "
                    f"with {option('time')}; time=False (--no-time) numbers the rows."
                )
            return
        is_zoned = any(how.when.zoned for how in self.descriptions)
        has_hours = (times[:20] != times[:20].astype("M8[D]")).any()
        if not options.timezone and (is_zoned or has_hours) and is_a_day_early(times):
            notice(
                "The days run from Sunday to Thursday, as when midnight in an eastern zone is "
                f"written in UTC. If they are a day early, name the zone with {option('timezone')}."
            )

    def selected(self, assets: list[str], options: ReadOptions) -> list[int] | None:
        if not any(how.selects for how in self.descriptions):
            return None
        places = (
            vocabulary.named(assets, name, "columns", "The input") for name in options.column_names
        )
        return list(dict.fromkeys(places))


def read_files(
    locations: list[Location], options: ReadOptions, most_cells: int | None = None
) -> tuple[xr.DataArray, dict[str, str]]:
    return _panel(described(locations, options, len(locations) > 1), options, most_cells)


def read_object(table: Any, options: ReadOptions) -> tuple[xr.DataArray, dict[str, str]]:
    blocks = blocks_of(object_table(table), options)
    return _panel((sniff(block, options, one_of_many=False) for block in blocks), options)


def described(
    locations: list[Location], options: ReadOptions, among_others: bool
) -> Iterator[tuple[Table, Description]]:
    for location in locations:
        members = list(unpack(location))
        many = among_others or len(members) > 1
        while members:
            source = members[0][0]
            found = (
                sniff(
                    table,
                    options,
                    one_of_many=many and "=" not in source.removeprefix(options.above),
                )
                for table in tables_in(*members.pop(0), options)
            )
            yield from (
                _unless_listing(source, found) if many and _LISTING.search(stem(source)) else found
            )


def _unless_listing(
    source: str, found: Iterator[tuple[Table, Description]]
) -> list[tuple[Table, Description]]:
    """Archives keep a list of their stations among the data."""
    try:
        tables = [
            (table, how)
            for table, how in found
            if how.when.spelling not in ("row numbers", "numbers")
        ]
    except TailpanelError:
        tables = []
    if not tables:
        notice(f"Skipped {source}, which looks like a list of stations rather than data.")
    return tables


def _panel(
    tables: Iterable[tuple[Table, Description]], options: ReadOptions, most_cells: int | None = None
) -> tuple[xr.DataArray, dict[str, str]]:
    account, survey = Account(), CodeSurvey()
    parts: list[Records] = []
    for table, how in tables:
        parts += read(table, how, options)
        account.add(table, how)
    if not parts:
        raise InputError("The input is empty: no file holds a table of series.")
    for part in parts if options.default_codes else ():
        survey.add(part.values)
    far_out = survey.codes()
    codes = set().union(*(part.codes | blank_codes(part.values, far_out) for part in parts))
    name_after_files(parts)
    panel = merge(parts, most_cells)
    if (places := account.selected(panel["asset"].values.tolist(), options)) is not None:
        panel = panel.isel(asset=places).dropna("time", how="all")
    return panel, account.finish(panel, codes, options)

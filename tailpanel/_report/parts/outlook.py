"""The outlook, in the data's units."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from ... import plot
from ..._summary.outlooks import ENOUGH_CASES
from ..._summary.words import Words, capital, group_name, percent
from ..figures import drawn
from ..findings import MOST_GROUPS
from ..view import Section, View


def section(view: View) -> Section | None:
    counted, cell, group = view.counted, view.cell, view.group
    if counted is None:
        return None
    words = Words.about(view.cube, "outlook")
    wording, table = _Wording(words, view.n_series > 1), []
    if group:
        counted = counted.sel(cell).dropna(group, subset=["chance"])
        each = [counted.isel({group: i}) for i in range(counted.sizes[group])]
        ranked = sorted(each, key=lambda one: (one["cases"] >= ENOUGH_CASES, one["chance"]))
        sure = [one for one in ranked if one["cases"] >= ENOUGH_CASES] or ranked[-1:]
        sentences = [
            f"In {group_name(group, one[group].item())}, {wording.sentence(one)}"
            for one in (sure[-1:] + sure[:-1][:1])
        ]
        table = _table(each[:MOST_GROUPS], group, words.driver) if each else []
    else:
        sentences = [capital(wording.sentence(one)) for one in _cells(counted, cell)]
    if not sentences:
        return None
    first = 2 if group else 1
    draw = partial(plot.outlook, view.cube, beyond=cell["beyond"], within=int(cell["within"]))
    return Section(
        10,
        "outlook",
        "How likely is another?",
        sentences[:first],
        sentences[first:],
        table,
        [] if group else drawn(draw, "The outlook"),
        "These are averages over the whole record, and no forecast for a given "
        f"{view.words.step}."
        + (" They count the cases of all series together." if view.n_series > 1 else "")
        + ("" if "lower" in counted else " For intervals, make the cube with --overall."),
    )


def _cells(counted: xr.Dataset, cell: dict[str, float]) -> Iterator[xr.Dataset]:
    """The leading cell; the same a step ahead; and after the rarest level that has enough cases."""
    soonest = counted["within"].min().item()
    cases = counted["cases"].sel(beyond=cell["beyond"], within=cell["within"])
    rarest = cases.where(cases >= ENOUGH_CASES / 2, cases.max() + 1).idxmin().item()
    others = [cell | {"within": soonest}]
    if cases.sel(today=rarest) < cases.sel(today=cell["today"]):
        others.append(cell | {"today": rarest})
    if counted["chance"].sel(cell).notnull():
        yield counted.sel(cell)
    for other in others:
        if other != cell and counted["chance"].sel(other) > 0:
            yield counted.sel(other)


def _range(one: xr.Dataset) -> str:
    if "lower" in one and one["lower"].notnull():
        return f"{percent(one['lower'].item()).rstrip('%')} to {percent(one['upper'].item())}"
    return ""


def _table(each: list[xr.Dataset], group: str, words: Words) -> list[list[str]]:
    followed = f"Followed {words.within(int(each[0]['within']))}"
    rows = [[group.capitalize(), "Level", followed, "Interval", f"After any {words.step}", "Cases"]]
    rows += [
        [
            group_name(group, one[group].item()),
            words.amount(one["today_value"].item()),
            percent(one["chance"].item()),
            _range(one),
            percent(one["usual"].item()),
            f"{int(one['cases']):,}",
        ]
        for one in each
    ]
    return rows if "lower" in each[0] else [row[:3] + row[4:] for row in rows]


class _Wording:
    def __init__(self, words: Words, many: bool) -> None:
        self._words, self._many, options = words, many, words.spec.options
        self._kind, self._driver = options["level_kind"], options.get("given")
        self._tail, self._next_tail = options["tail"], options["next_tail"]
        self._explained: set[str] = set()

    def sentence(self, one: xr.Dataset) -> str:
        words = self._words
        is_same = one["today"] == one["beyond"] and self._tail == self._next_tail
        first = self._after(one)
        then = (
            "another"
            if is_same and not self._driver
            else self._level(one, "beyond", self._next_tail, self._many)
        )
        sure = f"in {int(one['cases']):,} cases"
        if ends := _range(one):
            sure = f"{100 * one.attrs['confidence']:g}% interval: {ends}"
        about = "about " if one.attrs.get("fitted") else ""
        return (
            f"{first}, {then} follows {words.within(int(one['within']))} "
            f"{about}{percent(one['chance'].item())} of the time ({sure}), against "
            f"{percent(one['usual'].item())} after any {words.step}."
        )

    def _after(self, one: xr.Dataset) -> str:
        options, driver = self._words.spec.options, self._driver
        when = f"when {options['when']} holds, " if "when" in options else ""
        first = self._level(one, "today", self._tail, self._many and not driver)
        return f"{when}after {first}{f' of {driver}' if driver else ''}"

    def _level(self, one: xr.Dataset, dim: str, tail: str, many: bool) -> str:
        words, level = self._words.driver if dim == "today" else self._words, one[dim].item()
        value = one[f"{dim}_value"].item()
        passing = words.passing(value, tail)
        if self._kind == "level" and not (many and one.attrs[f"{dim}_varies"]):
            return passing
        names = {"level": "own level", "return_period": f"{level:g}-year level"}
        name = names.get(self._kind) or words.outermost(level, tail, self._kind)
        if not many:
            kind = "" if self._kind in names else f" of {words.step}s"
            kind += ", in a typical series" if one.attrs[f"{dim}_varies"] else ""
            short, full = passing, f"{passing} (the {name}{kind})"
        else:
            where = "beyond" if self._kind in names else "among"
            short = f"{words.a_step} {where} a series’ {name}"
            full = f"{short} (typically {words.beyond(value, tail)})"
        if full in self._explained:
            return short
        self._explained.add(full)
        return full

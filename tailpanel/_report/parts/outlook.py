"""The outlook, in the data's units."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from ... import plot
from ..._analyses.outlook import headline
from ..._summary.measures import with_dims
from ..._summary.outlooks import counted_outlook
from ..._summary.words import Words, capital, group_name, percent
from ..figures import drawn
from ..findings import MOST_GROUPS
from ..view import Section, View

_ENOUGH_CASES = 30
_GRID = ("today", "beyond", "within")


def section(view: View) -> Section | None:
    cube, group = with_dims(view.cube, *_GRID), view.group
    if not {"outlook", "outlook_cases", "today_value"} <= set(cube) or not set(_GRID) <= set(
        cube.dims
    ):
        return None
    counted = counted_outlook(cube)
    words = Words.about(cube, "outlook")
    by_quantile = words.spec.options["level_kind"] == "quantile"
    cell = _leading_cell(counted.median(group) if group else counted, by_quantile)
    wording, table = _Wording(words, view.n_series > 1), []
    if group:
        counted = counted.sel(cell).dropna(group, subset=["chance"])
        each = [counted.isel({group: i}) for i in range(counted.sizes[group])]
        ranked = sorted(each, key=lambda one: (one["cases"] >= _ENOUGH_CASES, one["chance"]))
        sure = [one for one in ranked if one["cases"] >= _ENOUGH_CASES] or ranked[-1:]
        findings = [
            f"In {group_name(group, one[group].item())}, {wording.sentence(one)}"
            for one in (sure[-1:] + sure[:-1][:1])
        ]
        table = _table(each[:MOST_GROUPS], group, words.driver) if each else []
    else:
        findings = [capital(wording.sentence(one)) for one in _cells(counted, cell)]
    if not findings:
        return None
    return Section(
        1,
        "outlook",
        "How likely is another?",
        findings,
        table=table,
        pictures=[]
        if group
        else drawn(partial(plot.outlook, cube, beyond=cell["beyond"]), "The outlook"),
        note="These are averages over the whole record, and no forecast for a given "
        f"{view.words.step}. "
        + (
            f"The ranges are {100 * counted.attrs['confidence']:g}% intervals."
            if "lower" in counted
            else "For intervals, make the cube with “--with outlook --overall”, or overall=True."
        ),
    )


def _leading_cell(counted: xr.Dataset, by_quantile: bool) -> dict[str, float]:
    """The usual headline, or milder levels where the record has too few cases of it."""
    cell, cases = headline(counted), counted["cases"]
    if cases.sel(cell) >= _ENOUGH_CASES or not by_quantile:
        return cell
    today = cases.sel(within=cell["within"]).max("beyond").idxmax().item()
    beyond = min(counted["beyond"].values.tolist(), key=lambda level: abs(level - today))
    return cell | {"today": today, "beyond": beyond}


def _cells(counted: xr.Dataset, cell: dict[str, float]) -> Iterator[xr.Dataset]:
    """The leading cell; the same a step ahead; and after the rarest level that has enough cases."""
    soonest = counted["within"].min().item()
    cases = counted["cases"].sel(beyond=cell["beyond"], within=cell["within"])
    rarest = cases.where(cases >= _ENOUGH_CASES / 2, cases.max() + 1).idxmin().item()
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
    rows = [[group.capitalize(), "Level", followed, "Range", f"After any {words.step}", "Cases"]]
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
        words, driver = self._words, self._driver
        first = self._level(one, "today", self._tail, self._many and not driver)
        is_same = one["today"] == one["beyond"] and self._tail == self._next_tail and not driver
        then = "another" if is_same else self._level(one, "beyond", self._next_tail, self._many)
        sure = _range(one) or f"of {int(one['cases']):,} cases"
        when = f"when {words.spec.options['when']} holds, " if "when" in words.spec.options else ""
        about = "about " * bool(one.attrs.get("fitted"))
        return (
            f"{when}after {first}{f' of {driver}' if driver else ''}, {then} follows "
            f"{words.within(int(one['within']))} {about}{percent(one['chance'].item())} "
            f"of the time ({sure}); on any {words.step} the chance is "
            f"{percent(one['usual'].item())}."
        )

    def _level(self, one: xr.Dataset, dim: str, tail: str, many: bool) -> str:
        words, level = self._words.driver if dim == "today" else self._words, one[dim].item()
        passing = words.passing(one[f"{dim}_value"].item(), tail)
        if self._kind == "level" and not (many and one.attrs[f"{dim}_varies"]):
            return passing
        names = {"level": "own level", "return_period": f"{level:g}-year level"}
        name = names.get(self._kind) or words.outermost(level, tail, self._kind)
        if not many:
            return f"{passing} (the {name})"
        where = "beyond" if self._kind in names else "among"
        short = f"{words.a_step} {where} a series’ {name}"
        full = f"{short} (typically {passing.removeprefix(words.a_step).strip()})"
        if full in self._explained:
            return short
        self._explained.add(full)
        return full

"""Whether the two halves of the record differ."""

import xarray as xr

from .._summary.outlooks import ENOUGH_CASES
from .._summary.words import Words, percent
from .view import Bar, Chart, Picture, Section, View

_SURE = 0.025  # for each of two tests
_N_VARIABLES = 8
_FEWEST_YEARS = 8  # else the seasons weigh on the halves


def section(view: View) -> Section | None:
    names = [name for name in view.cube if str(name).startswith("overall_half_")]
    counted, words = view.counted, Words.about(view.cube, "outlook")
    is_whole = view.cube.sizes.get("overall_half") == 2 and len(names) == _N_VARIABLES
    # The rate counts all steps, and so says nothing of those that meet a condition.
    if view.group or not is_whole or "when" in words.spec.options:
        return None
    # A selection has no interval, and the halves too are those of the whole panel.
    if counted is None or "lower" not in counted or "fitted" in counted.attrs:
        return None
    one, halves = counted.sel(view.cell), view.cube[names].sel(view.cell).compute()
    years = [stamp.partition("-") for stamp in (words.spec.first, words.spec.last)]
    is_short = all(dash for _, dash, _ in years) and _span(years) < _FEWEST_YEARS
    if one["cases"] < ENOUGH_CASES or is_short or halves["overall_half_rate_p"].isnull():
        return None
    level = words.driver.beyond(one["today_value"].item(), words.tail)
    level = f"typically {level}" if one.attrs["today_varies"] else level
    next_tail = words.spec.options["next_tail"]
    is_same = one["today"] == one["beyond"] and words.tail == next_tail and not words.of
    later = "another" if is_same else words.passing(one["beyond_value"].item(), next_tail)
    later += " (typically)" if one.attrs["beyond_varies"] and later != "another" else ""
    followed = f"followed by {later} {words.within(int(one['within']))}"
    whose = words.of.replace(" of", " for", 1)
    subjects = {
        "rate": f"share of {words.step}s that were extreme{whose} ({level})",
        "outlook": f"share of them that were {followed}",
    }
    titles = {"rate": f"Extreme {words.step}s", "outlook": f"Extremes {followed}"}
    sentences, pictures, differ = [], list[Picture | Chart](), False
    for name, subject in subjects.items():
        shares, p = halves[f"overall_half_{name}"], float(halves[f"overall_half_{name}_p"])
        if shares.notnull().all():
            first, second = shares.values.tolist()
            verdict = "more than chance explains" if p < _SURE else "which could be chance"
            early, late = _told_apart(first, second)
            change = f"went from {early} to {late}, {verdict}"
            sentences.append(f"The {subject} {change if early != late else f'was {late} in both'}.")
            pictures.append(Chart(titles[name], _bars(halves, f"overall_half_{name}")))
            differ |= p < _SURE
    answer = "The halves differ." if differ else "No difference stands out from chance."
    return Section(
        40,
        "halves",
        "Do the two halves of the record differ?",
        sentences=[f"{answer} {' '.join(sentences)}"],
        pictures=pictures,
        note="Extremes come in bunches, so even a large change can be chance. The levels are those "
        "of the whole record, and the lines are intervals. A change may "
        "come from the instruments or from which series are present.",
    )


def _span(years: list[tuple[str, str, str]]) -> int:
    first, last = (int(year) if year.isdigit() else 0 for year, _, _ in years)
    return last - first + 1


def _share(share: float) -> str:
    return f"{100 * share:.2f}%" if share < 0.02 else percent(share)


def _told_apart(first: float, second: float) -> tuple[str, str]:
    """With one more decimal, if they would look the same."""
    if (text := _share(first)) != _share(second):
        return text, _share(second)
    decimals = len(text.rstrip("%").partition(".")[2]) + 1
    return f"{first:.{decimals}%}", f"{second:.{decimals}%}"


def _bars(halves: xr.Dataset, name: str) -> list[Bar]:
    middle = halves["overall_half_rate"].attrs.get("second_from", "the middle")
    columns = (halves[f"{name}{end}"].values for end in ("", "_lower", "_upper"))
    return [
        Bar(f"{half} {middle}", share, _share(share), (low, high))
        for half, share, low, high in zip(("Before", "From"), *columns, strict=True)
    ]

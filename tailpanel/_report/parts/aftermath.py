"""How much follows an extreme in all."""

from ..._analyses._today import level_words, nearest
from ..._summary.measures import with_dims
from ..._summary.medians import median_of
from ..._summary.words import Words, capital
from ..view import Bar, Chart, Section, View

_TOTALS = ("aftermath", "aftermath_observed", "aftermath_usual")
_NEEDED = (*_TOTALS, "aftermath_status", "aftermath_cases", "aftermath_level")
_FEWEST_CASES = 10


def section(view: View) -> Section | None:
    if view.group or not {*_NEEDED, "today", "within", "quantile"} <= set(view.cube.variables):
        return None
    cube = with_dims(view.cube, "today", "within", "quantile")
    words = Words.about(cube, "aftermath")
    cell = nearest(cube, today=view.cell.get("today", 0.99), within=view.cell.get("within", 5))
    own = cube[[*_NEEDED]].sel(cell).compute()
    sound = view.sound(own["aftermath_status"]) & (own["aftermath_cases"] >= _FEWEST_CASES)
    if 2 * sound.sum() <= own["aftermath"].isel(quantile=0).count():
        return None
    typical, steps = median_of(own.where(sound), sound.dims), int(cell["within"])
    cases = typical["aftermath_cases"].item()
    whose = "a typical series’" if view.n_series > 1 else "the"
    # Temperatures and flows do not add up to anything, so they are averaged.
    parts = 1 if words.adds_up else steps
    span = f"the next {words.steps(steps)}"
    what = span if steps == 1 else f"the {'total' if words.adds_up else 'mean'} of {span}"
    first = words.driver.passing(typical["aftermath_level"].item(), words.tail)
    if view.n_series > 1 and words.spec.options["level_kind"] != "level":
        first = f"{words.a_step} {level_words(words.spec, cell['today'], 'tail')}"
    start = f"{'in a typical series, ' if view.n_series > 1 else ''}after {first}{words.of}"
    start += f", when {words.spec.options['when']} holds" if "when" in words.spec.options else ""
    words = words.totals if words.adds_up else words
    sentences, bars, counts = list[str](), list[Bar](), list[str]()
    for q in sorted({nearest(cube, quantile=wanted)["quantile"] for wanted in (0.5, 0.9)}):
        total, counted, usual = (typical[name].sel(quantile=q).item() / parts for name in _TOTALS)
        name, size = "median", f"has a median of {words.amount(total)}"
        size = f"is typically {words.change(total)}" if words.in_percent else size
        if q != 0.5:
            name = words.outermost(q, words.tail)
            size = f"is {words.beyond(total, words.tail)} in {100 * (1 - q):.6g}% of cases"
        subject = "It" if sentences else capital(f"{start}, {what}")
        sentences.append(f"{subject} {size}, against {words.change(usual)} after any {words.step}.")
        counts.append(words.amount(counted))
        bars.append(Bar(capital(f"{name}, after an extreme"), total, words.amount(total)))
        bars.append(Bar(capital(f"{name}, usually"), usual, words.amount(usual), is_faint=True))
    return Section(
        30,
        "aftermath",
        "How much follows in all?",
        sentences=[" ".join(sentences)],
        pictures=[Chart(capital(what), bars)],
        note=f"These are averages over the record. A plain count of {whose} {cases:,.0f} cases "
        f"gives {' and '.join(counts)}.",
    )

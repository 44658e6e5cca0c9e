"""How large a ten-year extreme is."""

import numpy as np
import xarray as xr

from ..._analyses._today import nearest
from ..._analyses._trends import in_last_climate
from ..._kernels.peaks.record import N_SHOWN
from ..._summary.measures import with_dims
from ..._summary.medians import median_of
from ..._summary.words import Words, capital
from .. import across
from ..view import Bar, Chart, Section, View, measure_of

_NEEDED = ("return_level", "return_status", "return_passed", "return_years")


def with_shrunk_counts(cube: xr.Dataset) -> xr.Dataset:
    """The page shows one level with the events beyond it: the shrunk one, if those are known."""
    if not {"return_level_shrunk", "return_passed"} <= set(cube):
        return cube
    has_peaks = "return_peak" in cube and cube["return_peak"].sizes.get("return_rank") == N_SHOWN
    if not has_peaks or "at" in cube["return_passed"].coords or "at" in cube.dims:
        return cube.drop_vars(
            [name for name in cube if str(name).startswith("return_level_shrunk")]
        )
    sign = -1 if Words.about(cube, "return_levels").tail == "lower" else 1
    is_beyond = sign * cube["return_peak"] > sign * cube["return_level_shrunk"]
    own = cube["return_passed"]
    counts = is_beyond.sum("return_rank").where(~is_beyond.all("return_rank"), own)
    return cube.assign(
        return_passed=own.copy(data=counts.transpose(*own.dims).data.astype(own.dtype))
    )


def section(view: View) -> Section | None:
    measure = measure_of(view.values, "return_level_shrunk", "return_level")
    if view.group or measure is None or not set(_NEEDED) <= set(view.cube):
        return None
    words = Words.about(view.cube, "return_levels")
    cube, climate = in_last_climate(with_dims(view.cube, "duration", "return_period"), words.spec)
    cell = nearest(cube, duration=0, return_period=10)
    names = [
        name for name in (*_NEEDED, "return_level_lower", "return_level_upper") if name in cube
    ]
    periods = cube[names].sel(duration=cell["duration"]).compute()
    own, years = periods.sel(return_period=cell["return_period"]), cell["return_period"]
    sound = view.sound(own["return_status"])
    # Else the few that are left would stand for the panel.
    if 2 * sound.sum() <= own["return_level"].count():
        return None
    measure = measure if view.n_series > 1 else own["return_level"]  # as its interval is
    levels = measure.where(sound.variable).assign_attrs(measure.attrs)
    level, once = (
        float(median_of(levels)),
        f"about once in {years:g} year{'s' * (years != 1)}{climate}",
    )
    event = words.passing(level, words.tail)
    if cell["duration"] == 1 and words.in_percent:
        event += f" in one {words.step}"
    elif cell["duration"] > 1:
        words = words.totals
        total = (
            ""
            if (beyond := words.beyond(level, words.tail)).startswith("a ")
            else f"a {words.statistic} "
        )
        event = f"{total}{beyond} over {words.steps(int(cell['duration']))}"
    passed, length = (float(own[k].where(sound).sum()) for k in ("return_passed", "return_years"))
    expected = f"{length / years:,.{0 if length > 10 * years else 1}f}"
    counted = f"{passed:,.0f} event{'s' * (passed != 1)} beyond {{}}, where {expected} are expected"
    if view.n_series > 1:
        which, ends = ("middle half of the ", [0.25, 0.75]) if sound.sum() > 7 else ("", [0, 1])
        low, high = (words.amount(v) for v in np.nanquantile(levels, ends))
        finding = f"In a typical series, {event} comes {once}."
        sentences = [
            f"The {which}{int(sound.sum()):,} series that can support such a level lie "
            f"between {low} and {high}. Their records hold {counted.format('their own levels')}.",
            across.spread_sentence(view, levels),
        ]
        pictures = across.pictures_of(view, levels)
    else:
        finding = capital(f"{event} comes {once}{_interval(own, words)}.")
        sentences = [f"The record of {length:.0f} years holds {counted.format('it')}."]
        pictures = [Chart("The level that is passed once in", _bars(periods, words))]
    findings = [finding]
    if length < years * sound.sum():
        caution = "From so short a record this is an extrapolation, and less sure than it looks."
        findings, sentences = [], [f"{finding} {caution}", *sentences]
    return Section(
        20,
        "return_levels",
        f"How large is a {years:g}-year extreme?",
        findings,
        sentences,
        pictures=pictures,
        note=f"The chance of passing it in any one year is {-100 * np.expm1(-1 / years):.2g}%, if "
        f"the future is like {'that climate' if climate else 'the record'}. "
        "Months that the record never covers are left out.",
    )


def _limits(one: xr.Dataset) -> tuple[float, ...]:
    ends = [
        one[name].item() for name in ("return_level_lower", "return_level_upper") if name in one
    ]
    return tuple(ends) if np.isfinite(ends).all() else ()


def _interval(one: xr.Dataset, words: Words) -> str:
    if not (limits := _limits(one)):
        return ""
    low, high = map(words.amount, limits)
    return f" ({100 * words.spec.options['confidence']:g}% interval: {low} to {high})"


def _bars(periods: xr.Dataset, words: Words) -> list[Bar]:
    each = (periods.sel(return_period=years) for years in periods["return_period"].values[:8])
    return [
        Bar(f"{one['return_period'].item():g} years", level, words.amount(level), _limits(one))
        for one in each
        for level in [one["return_level"].item()]
        if one["return_status"] == 0
    ]

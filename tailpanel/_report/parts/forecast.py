"""Which series are at risk now."""

import numpy as np
import pandas as pd

from ..._analyses._today import level_words, nearest
from ..._base.text import stamp_text
from ..._summary.measures import with_dims
from ..._summary.words import Words, capital, percent
from .. import across
from ..view import Bar, Chart, Section, View, measure_of

_NEEDED = tuple(f"forecast{end}" for end in ("", "_usual", "_status", "_level", "_time", "_skill"))
_MOST_LISTED = 10
_RAISED = 2  # times the usual chance


def section(view: View) -> Section | None:
    measure = measure_of(view.values, "forecast")
    if (
        view.group
        or measure is None
        or not {*_NEEDED, "beyond", "within"} <= set(view.cube.variables)
    ):
        return None
    cube, words = with_dims(view.cube, "beyond", "within"), Words.about(view.cube, "forecast")
    cell = nearest(cube, beyond=view.cell.get("beyond", 0.99), within=view.cell.get("within", 5))
    own = cube[[*_NEEDED]].sel(cell).transpose(*measure.dims, ...).compute()
    sound = view.sound(own["forecast_status"])
    if not sound.any():
        return None
    measure = measure.where(sound.variable).assign_attrs(measure.attrs)
    now, usual = measure.values.ravel(), own["forecast_usual"].values.ravel()
    order = np.argsort(-now, kind="stable")[: min(_MOST_LISTED, int(sound.sum()))]
    names, top = view.names(measure, order), order[0]
    last = own["forecast_time"].to_numpy().ravel()[sound.values.ravel()].max()
    last = pd.Timestamp(last) if isinstance(last, np.datetime64) else last
    event = words.passing(own["forecast_level"].values.flat[top], words.tail)
    chance = f"chance of {event} {words.within(int(cell['within']))}"
    highest = percent(now[top]) if now[top] >= 0.001 else "under 0.1%"
    figures = f"{highest}, against {percent(usual[top])} usually"
    as_of, sentences = f"As of {stamp_text(last)}", []
    finding = f"{as_of}, the {chance} is {figures}."
    bars = [Bar("Now", now[top], percent(now[top]))]
    bars += [Bar("Usually", usual[top], percent(usual[top]), is_faint=True)]
    if view.n_series > 1:
        finding = f"{as_of}, {names[0]} is most at risk: its {chance} is {figures}."
        if not (now > usual).any():
            sentences.append(f"The highest is {names[0]}: its {chance} is {figures}.")
            finding = f"{as_of}, no series is at more than its usual risk."
        elif raised := np.count_nonzero(now > _RAISED * usual):
            sentences.append(
                f"Of the {int(sound.sum()):,} series with a current forecast, {raised:,} "
                f"{'are' if raised > 1 else 'is'} at more than twice the usual chance."
            )
        bars = [Bar(name, now[i], percent(now[i])) for name, i in zip(names, order, strict=True)]
        bars.insert(1, Bar(f"{names[0]}, usually", usual[top], percent(usual[top]), is_faint=True))
    what = f"{words.a_step} {level_words(words.spec, cell['beyond'], 'tail')}"
    title = capital(f"chance of {what} {words.within(int(cell['within']))}")
    return Section(
        50,
        "forecast",
        "Which series are at risk now?" if view.n_series > 1 else "What is the risk now?",
        [finding],
        sentences,
        pictures=across.pictures_of(view, measure, top)
        if across.is_map(view)
        else [Chart(title, bars)],
        note="The forecast knows only the past of these series. On a part of the record that its "
        f"fit had not seen, it was {percent(float(own['forecast_skill'].mean()))} less surprised "
        "by what happened than the usual chance was.",
    )

"""When the panel was hit as a whole, and the worst episode's footprint."""

from functools import partial

import numpy as np
import xarray as xr

from ... import plot
from ..._base.terms import RECURRENCE_FLAGS
from ..._base.text import stamp_text
from ..._summary.measures import series_names
from ..._summary.words import Words, capital, percent
from ...plot._episodes import episode_title
from .. import across
from ..figures import drawn
from ..view import Bar, Chart, Picture, Section, View

_ROWS, _BARS = 10, 8
_OF_PANEL = [
    f"episode_{end}" for end in ("time", "size", "extent", "recurrence", "status", "coverage")
]
_WHOLE = 0.995  # a smaller share of the weight is worth a column


def is_shown(view: View) -> bool:
    """A selection of the series has lost the panel that the episodes are of."""
    cube = view.cube
    if view.group or view.n_series < 2 or "episode" not in cube.dims:
        return False
    if not {*_OF_PANEL, "footprint", "contribution"} <= set(cube):
        return False
    return bool(np.isclose(cube["contribution"].sum().compute(), 1))


def section(view: View) -> Section | None:
    if not is_shown(view):
        return None
    words = Words.about(view.cube, "episodes")
    options, panel = words.spec.options, view.cube[_OF_PANEL].compute()
    panel = panel.isel(episode=np.flatnonzero(panel["episode_size"].notnull())[:_ROWS])
    each, whole = [panel.isel(episode=i) for i in range(panel.sizes["episode"])], _whole(words)
    columns = {
        "When" if options["duration"] == 1 else f"Last {words.step}": [
            f"{t:g}" if isinstance(t, float) else stamp_text(t)
            for t in panel["episode_time"].to_index()
        ],
        capital(whole): [words.totals.amount(one["episode_size"].item()) for one in each],
        "Share that was extreme": [percent(one["episode_extent"].item()) for one in each],
        "Comes once in": [_period(one) for one in each],
    }
    if (panel["episode_coverage"] < _WHOLE).any():
        columns["Share with values"] = [percent(one["episode_coverage"].item()) for one in each]
    worst = each[0]
    sentence = (
        f"The worst for the panel as a whole was {episode_title(worst, words)}, when the {whole} "
        f"was {words.totals.amount(worst['episode_size'].item())}."
    )
    table = {name: cells for name, cells in columns.items() if any(cells)}
    return Section(
        65,
        "episodes",
        "When was the whole panel hit?",
        sentences=[sentence],
        table=[list(table), *map(list, zip(*table.values(), strict=True))],
        pictures=_footprint(view, words, worst),
        note=f"Here a series is extreme if {_level(words)}. Where series lack values, the others "
        "stand in for them.",
    )


def _whole(words: Words) -> str:
    names = {"mean": "mean of the series", "sum": "sum of the series", "portfolio": "book’s return"}
    return names[words.spec.options["how"]]


def _level(words: Words) -> str:
    level, kind = (words.spec.options[name] for name in ("level", "level_kind"))
    if isinstance(level, str) or kind == "level":
        return f"{words.a_step} passes its level"
    if kind == "return_period":
        return f"{words.a_step} passes its {level:g}-year level"
    return f"{words.a_step} is among its {words.outermost(level, words.tail, kind)}"


def _period(one: xr.Dataset) -> str:
    years, status = one["episode_recurrence"].item(), int(one["episode_status"])
    if status & (RECURRENCE_FLAGS["too_far"] | RECURRENCE_FLAGS["at_least"]):
        return "longer than the record can tell"
    if status & ~RECURRENCE_FLAGS["against_count"]:
        return ""
    return "under a year" if years < 0.95 else f"{float(f'{years:.2g}'):g} years"


def _footprint(view: View, words: Words, worst: xr.Dataset) -> list[Picture | Chart]:
    totals = view.cube["footprint"].sel(episode=worst["episode"].item(), drop=True).compute()
    title = capital(episode_title(worst, words))
    if across.is_map(view):
        draw = partial(plot.footprint, view.cube, worst["episode"].item())
        return drawn(draw, f"Map: {title}", across.map_height(totals))
    flat = totals.values.ravel()
    order = np.argsort(flat if words.tail == "lower" else -flat, kind="stable")
    order = order[: min(_BARS, int(totals.count()))]
    names = series_names(totals, totals.dims, order)
    bars = [
        Bar(n, v, words.totals.amount(v)) for n, v in zip(names, flat[order].tolist(), strict=True)
    ]
    return [Chart(f"{title}: the series that were hit hardest", bars)] if bars else []

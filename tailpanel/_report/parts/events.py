"""The largest spells, and when many series were extreme together."""

import shlex
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ... import plot
from ..._analyses.events import Spells
from ..._base import spelling
from ..._base.periods import parse_groups
from ..._base.text import stamp_text
from ..._base.types import Array
from ..._engine.shared import Shared
from ..._results.specs import series_dims
from ..._summary.words import Words
from ...plot._series import extreme_together
from ..figures import drawn
from ..view import Section, View

_ROWS = 10
_NEEDED = {f"event_{name}" for name in ("start", "time", "end", "peak", "before", "after")}


def section(view: View) -> Section | None:
    cube, words = view.cube.sel(threshold=view.level), Words.about(view.cube, "events")
    if not set(cube) >= _NEEDED or not {"event", "timeline"} <= set(cube.dims):
        return None
    stamps = cube.indexes["timeline"]
    if len(stamps) != words.spec.options.get("steps") or not stamps.is_monotonic_increasing:
        return None  # a selection has lost what the spells' places count
    tail = words.tail
    peaks, times = _flat(cube, "event_peak"), _flat(cube, "event_time")
    chosen = _largest({"upper": peaks, "lower": -peaks, "abs": abs(peaks)}[tail], times)
    if not len(chosen):
        return None
    series = chosen // peaks.shape[1]
    spell = {name: _flat(cube, name).ravel()[chosen] for name in _NEEDED}
    places = {name: spell[f"event_{name}"].astype(int) for name in ("start", "time", "end")}
    doubted, names = view.are_doubted[series], view.names(cube, series)
    columns = {"When": [stamp_text(stamps[at]) for at in places["time"]]}
    columns |= {"Peak": [words.amount(peak) for peak in spell["event_peak"]]}
    columns |= {"Series": names} if view.n_series > 1 or doubted.any() else {}
    columns["Spell"] = [
        f"one {words.step}"
        if start == end
        else f"{stamp_text(stamps[start])} to {stamp_text(stamps[end])}"
        for start, end in zip(places["start"], places["end"], strict=True)
    ]
    for name in ("before", "after"):
        values = spell[f"event_{name}"]
        columns[f"{words.step.capitalize()} {name}"] = [
            "" if pd.isna(v) else words.amount(v) for v in values
        ]
    sentences: list[str] = []
    pictures = []
    if view.n_series > 1 and _is_whole(cube, view):
        together, extreme = extreme_together(cube), words.an_extreme
        columns["Series extreme then"] = [f"{count:,}" for count in together[places["time"]]]
        present = extreme_together(cube, "timeline_present")
        widest = int(together.argmax())
        others = int((together == together[widest]).sum()) - 1
        sentences.append(
            f"The most widespread was {stamp_text(stamps[widest])}, when {together[widest]:,} of "
            f"{present[widest]:,} series had an {extreme}"
            + (
                f"; as many did on {others:,} later {words.step}{'s' * (others > 1)}."
                if others
                else "."
            )
        )
        pictures = drawn(partial(plot.timeline, view.cube, threshold=view.level), "The timeline", 3)
    most = "lowest" if tail == "lower" and not words.in_percent else "largest"
    return Section(
        70,
        "events",
        f"When did the {most} happen?",
        sentences=sentences,
        table=[list(columns), *map(list, zip(*columns.values(), strict=True))],
        pictures=pictures,
        note=f"{words.extremes_here(view.level)} "
        + f"Of spells that peak on the same {words.step}, the largest is listed. "
        * (view.n_series > 1)
        + f"The {words.step}s before and after are those next to the spell. "
        + _how_to_list(words, view),
    )


def _how_to_list(words: Words, view: View) -> str:
    spec, level = words.spec, view.level
    asked = {**spec.arguments, "tail": spec.options["tail"], "threshold": level}
    own = {"threshold_kind": spec.threshold_kind, "side": spec.side}
    own["run_length"] = spec.options["run_length"]
    asked |= {k: v for k, v in own.items() if v != getattr(Shared, k, Spells.run_length)}
    if spec.by and "by" not in asked:
        return ""  # labels that only the user has
    if spec.files:
        if not (inputs := view.origin.inputs_of(spec)):
            return ""
        command = shlex.join(["tailpanel", "events", *inputs, *spelling.as_flags(asked)])
        percentages = ", with these percentages as peak_percent" * words.in_percent
        return f"The command “{command}” lists them all{percentages}."
    asked |= {"by": parse_groups(asked["by"])} if spec.by else {}
    call = ", ".join(
        f"{k}={v!r}" for k, v in asked.items() if hasattr(Shared, k) or hasattr(Spells, k)
    )
    data = "prepared data" if spec.data.transform else "data"
    return f"For the same {data}, “tp.events(data, {call})” lists them all."


def _flat(cube: xr.Dataset, name: str) -> Array:
    values = cube[name].transpose(*series_dims(cube), "event").values
    return np.asarray(values.reshape(-1, cube.sizes["event"]))


def _largest(sizes: Array, times: Array) -> Array:
    """Flat positions, one for each time. Below any series' last kept spell, others are unknown."""
    (known,) = np.nonzero(sizes.ravel() >= np.nanmax(np.append(sizes[:, -1], -np.inf)))
    known = known[np.argsort(-sizes.ravel()[known], kind="stable")]
    _, firsts = np.unique(times.ravel()[known], return_index=True)
    return np.asarray(known[np.sort(firsts)[:_ROWS]])


def _is_whole(cube: xr.Dataset, view: View) -> bool:
    """The timeline counts the whole panel, and says nothing of a selection from it."""
    if not {"timeline_extreme", "timeline_present"} <= set(cube):
        return False
    if "n_obs" not in view.values or view.words.of:
        return bool(cube["timeline_present"].max() <= view.n_series)
    return bool(cube["timeline_present"].sum() == view.values["n_obs"].sum())

"""Who leads, and where extremes travel."""

from functools import partial

import numpy as np
import xarray as xr

from ... import plot
from ..._base.terms import FALSE_DISCOVERY_RATE
from ..._summary.leads import has_partners, lead_table
from ..._summary.words import Words, group_name, percent
from ..across import is_map, map_height
from ..figures import drawn
from ..view import Section, View

_COMPASS = (
    "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
)  # fmt: skip
_ROWS = 8
_MOST_CELLS = 3e7  # a larger network is not searched for its clearest pairs
_CLEAR_SHARE = 0.4  # a quarter of random bearings lie within 45° of any direction


def section(view: View) -> Section | None:
    cube, values = view.cube, view.values
    if "n_leads" not in values or not has_partners(cube):
        return None
    words = Words.about(cube, "network")
    n_leads, at = int(values["n_leads"].sum()), cube.sel(threshold=[view.level])
    has_drift = "drift_bearing" in values and bool(values["drift_bearing"].count())
    if not n_leads:
        if at["lead_z"].size > _MOST_CELLS or not at["lead_z"].count():
            return None
        answer = "No series leads another by more than chance explains."
        return Section(
            60, "network", "Who leads?", sentences=[answer], note=words.extremes_here(view.level)
        )
    findings = _drift(values["drift_bearing"], words) if has_drift else []
    table: list[list[str]] = []
    if not findings and at["lead_z"].size <= _MOST_CELLS:
        findings, table = _leads(at, view, words)
    pictures = []
    if not view.group and has_drift and is_map(view):
        pictures = drawn(partial(plot.drift, at), "Arrows of drift", map_height(values["n_leads"]))
    elif not view.group and at["lead_z"].size <= _MOST_CELLS:
        pictures = drawn(partial(plot.network, at, n=20), "The pairs", 4.8)
    radius = words.spec.options.get("radius_km")
    within = f" within {radius:g} km" if radius else ""
    each = f", counted for each {view.group}" if view.group else ""
    listed = f" The table lists the {len(table) - 1} clearest." if 0 < len(table) <= n_leads else ""
    return Section(
        60,
        "network",
        "Where do extremes travel?" if has_drift and not table else "Who leads?",
        findings,
        [
            f"In {n_leads:,} pair{'s' * (n_leads > 1)}{within}{each}, one series leads the "
            f"other by more than chance explains.{listed}"
        ],
        table,
        pictures,
        words.extremes_here(view.level)
        + " A lead is not a cause. Markets that close at different hours, and gauges that are read "
        f"at different hours, lead each other by the clock. About {FALSE_DISCOVERY_RATE:.0%} of "
        "these leads may be chance.",
    )


def _drift(bearings: xr.DataArray, words: Words) -> list[str]:
    known = bearings.values[np.isfinite(bearings.values)]
    mean = np.degrees(np.angle(np.exp(1j * np.radians(known)).mean()))
    point = round(mean / 45) % 8
    share = float(np.mean(np.abs((known - 45 * point + 180) % 360 - 180) <= 45))
    if share < _CLEAR_SHARE:
        return []
    return [
        f"Extremes tend to travel {_COMPASS[point]}: at {percent(share)} of the places, the drift "
        f"from one {words.step} to the next points within 45° of {_COMPASS[point]}."
    ]


def _leads(at: xr.Dataset, view: View, words: Words) -> tuple[list[str], list[list[str]]]:
    pairs = lead_table(at, 10 * _ROWS)
    # The test is of who comes first, which says nothing unless the follower's chance is raised.
    usual_share = 1 - view.level if words.kind == "quantile" else 0
    pairs = pairs[(pairs["lead_q"] < FALSE_DISCOVERY_RATE) & (pairs["follows"] > usual_share)][
        :_ROWS
    ]
    if pairs.empty:
        return [], []
    when = [""] * len(pairs)
    if view.group:
        when = [f" in {group_name(view.group, label)}" for label in pairs[view.group]]
    first = pairs.iloc[0]
    tail, leader = words.tail, first["series"]
    extreme, usual = f"an {words.an_extreme} of {leader}", ""
    if words.kind == "quantile":
        usual = f", against about {100 * (1 - view.level):.6g}% after any {words.step}"
        if tail != "abs":
            extreme = f"{words.a_step} among {leader}’s {words.outermost(view.level, tail)}"
    finding = (
        f"{leader} leads {first['partner']} most clearly{when[0]}: after {extreme}, "
        f"{first['partner']} has one of its own {words.later} {percent(first['follows'])} of the "
        f"time{usual}."
    )
    table = [["Leader", "Follower", f"Follows {words.later}", f"Extreme the same {words.step}"]]
    table += [
        [pair.series + group, pair.partner, percent(pair.follows), percent(pair.same_step)]
        for pair, group in zip(pairs.itertuples(), when, strict=True)
    ]
    return [finding], table

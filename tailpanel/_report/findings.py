"""Plain sentences that say what a cube shows."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._analyses.estimate import COUNTED, STEPS, beyond
from .._summary.measures import best_curve
from .._summary.medians import median_of
from .._summary.words import Words, capital, group_name, percent
from .view import View

MOST_GROUPS = 200
_SIZES = ("n_upper", "n_lower", "n_obs")
_STEPS = (("B1", -1), ("B1", 1), ("A1", 1), ("A1", -1), ("A-1", -1), ("B-1", -1), ("A-1", 1))


def chance_beyond(pooled: xr.Dataset, increment: str, x: float) -> float | None:
    chance = beyond(pooled, increment, x)
    return None if chance is None or chance.isnull() else float(chance)


def counted_share(cube: xr.Dataset, increment: str, x: float, basis: str = "") -> float | None:
    """Over all series at one threshold, how often the neighbour of an extreme outdoes it."""
    counts = cube["n_upper" if increment[0] == "A" else "n_lower"]
    shares: xr.DataArray | None
    if COUNTED[x] + basis in cube:
        shares = cube[COUNTED[x] + basis].sel(increment=increment)
    elif not basis:
        shares = beyond(cube, increment, x) if "forward" in cube else None
    else:  # the average extreme is outdone by half of its own tail; of the other, nothing is known
        shares = (counts - 1) / 2 / cube["n_obs"] if x > 0 else None
    if shares is None:
        return None
    total, weight = (float(terms.sum()) for terms in (shares * counts, shares.notnull() * counts))
    return total / weight if weight else None


def _counts_alone(cube: xr.Dataset) -> xr.Dataset:
    """In memory, since a large cube takes seconds to read."""
    return cube[[k for k in cube if str(k).startswith("larger_") or k in _SIZES]].compute()


def step_sentences(cube: xr.Dataset, pooled: xr.Dataset, words: Words) -> list[str]:
    """At x = 1 and -1 alone, rarer means larger. Elsewhere a rank ratio is about rarity only."""
    sentences: list[str] = []
    cube = _counts_alone(cube)
    for increment, x in _STEPS:
        chance, baseline = (counted_share(cube, increment, x, b) for b in ("", "_independent"))
        if COUNTED[x] not in cube and "forward" in pooled:  # an older cube
            chance = chance_beyond(pooled, increment, x)
        if not chance:
            continue
        larger, extreme = words.larger(increment, x), words.extreme(increment)
        if "-" not in increment:
            start = f"After {extreme}, {larger} follows {words.later}"
        elif x < 0 or len(sentences) < 3:
            start = f"Before {extreme}, {larger} came {words.earlier}"
        else:
            continue
        against = "" if baseline is None else f"; independence gives {percent(baseline)}"
        sentences.append(f"{start} in {percent(chance)} of cases{against}.")
    return sentences


def ratio_sentences(pooled: xr.Dataset, words: Words) -> Iterator[str]:
    for increment in ("A1", "B1"):
        if chance := chance_beyond(pooled, increment, 0.5):
            scale = "rare" if words.ranked else "large"
            yield (
                f"After {words.extreme(increment)}, a {words.sides[increment[0]]} more than half "
                f"as {scale} follows {words.later} in {percent(chance)} of cases."
            )


def extremes_sentence(view: View) -> str:
    """What counts as extreme, also in the data's units."""
    words, values = view.words.driver, view.values
    whose = (
        f"The extremes{words.of}"
        if view.n_series == 1 or words.of
        else "In each series, the extremes"
    )
    text = f"{whose} are {words.threshold(view.level)}"
    levels = values.get("threshold_value", values["alpha"] * np.nan).where(
        values["alpha"].notnull()
    )
    if words.kind == "level" or not levels.count():
        return f"{text}."
    level, typically = float(median_of(levels)), "typically " * (levels.count().item() > 1)
    if words.side != "both" or not values["n_lower"].any():
        passing = words.passing(level, "lower" if words.side == "lower" else "upper")
    elif words.in_percent:
        passing = f"{words.passing(level, 'upper')} or {words.passing(-level, 'lower')}"
    else:
        passing = f"{words.passing(level, 'upper')} or below {words.amount(-level)}"
    return f"{text}: {typically}{passing}."


def group_table(view: View) -> list[list[str]]:
    """The counted steps again, for each group of times."""
    group, cube, values = view.group, view.cube, view.values
    if group is None or best_curve(cube) is None:
        return []
    steps = {name: step for name, step in STEPS.items() if name in values}
    table = [[group.capitalize(), *(capital(values[name].attrs["meaning"]) for name in steps)]]
    cube = cube.sel(threshold=view.level)
    cube = _counts_alone(cube) if COUNTED[1] in cube else cube
    for label in cube[group].values[:MOST_GROUPS].tolist():
        chances = (counted_share(cube.sel({group: label}), *step) for step in steps.values())
        table.append(
            [group_name(group, label), *("" if c is None else percent(c) for c in chances)]
        )
    one_tailed = not values["n_lower"].any()
    kept = [
        any(column[1:]) and not (one_tailed and name == "upper_then_lower")
        for name, column in zip([group, *steps], zip(*table, strict=True), strict=True)
    ]
    return [[cell for cell, keep in zip(row, kept, strict=True) if keep] for row in table]

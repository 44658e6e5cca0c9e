"""Plain sentences that say what a cube shows."""

import xarray as xr

from .._analyses.estimate import beyond
from .._summary.words import Words, percent

_NOT_COUNTED = "that is an estimate of the limit, and too high where extremes come alone"


def chance_beyond(pooled: xr.Dataset, increment: str, x: float) -> float | None:
    chance = beyond(pooled, increment, x)
    return None if chance is None or chance.isnull() else float(chance)


def _by_independence(values: xr.Dataset, increment: str, x: float) -> float:
    """The average extreme is outdone by half of a series' extremes."""
    own, other = ("n_upper", "n_lower") if increment[0] == "A" else ("n_lower", "n_upper")
    rate = values[own if x > 0 else other] / values["n_obs"].where(values["n_obs"] > 0)
    return float((values[own] * rate).sum() / values[own].sum() / 2)


def step_sentences(pooled: xr.Dataset, values: xr.Dataset, words: Words) -> list[str]:
    """At x = 1 and -1 alone, rarer means larger. Elsewhere a rank ratio is about rarity only."""
    sentences: list[str] = []
    for increment, x in (
        ("B1", -1),
        ("B1", 1),
        ("A1", 1),
        ("A1", -1),
        ("A-1", -1),
        ("B-1", -1),
        ("A-1", 1),
    ):
        chance = chance_beyond(pooled, increment, x)
        if chance is None or (baseline := _by_independence(values, increment, x)) == 0:
            continue
        larger, extreme = (
            words.larger(increment, x),
            words.extreme(increment),
        )
        if "-" not in increment:
            start = f"After {extreme}, {larger} follows {words.later}"
        elif x < 0 or len(sentences) < 3:
            start = f"Before {extreme}, {larger} came {words.earlier}"
        else:
            continue
        # Only a count of cases can be held against that baseline.
        against = f"independence gives {percent(baseline)}" if "forward" in pooled else _NOT_COUNTED
        sentences.append(f"{start} in {percent(chance)} of cases; {against}.")
    for increment in ("A1", "B1"):
        chance = chance_beyond(pooled, increment, 0.5)
        if chance is not None and len(sentences) < 4:
            scale = "rare" if words.ranked else "large"
            meaning = " (a size reached less than twice as often)" if words.ranked else ""
            sentences.append(
                f"After {words.extreme(increment)}, another more than half as {scale}{meaning} "
                f"follows {words.later} in {percent(chance)} of cases."
            )
    return sentences

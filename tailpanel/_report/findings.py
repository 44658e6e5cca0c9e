"""Plain sentences that say what a cube shows."""

import xarray as xr

from .._analyses.estimate import COUNTED, beyond
from .._summary.words import Words, percent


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


def step_sentences(pooled: xr.Dataset, cube: xr.Dataset, words: Words) -> list[str]:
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
        chance, baseline = (counted_share(cube, increment, x, b) for b in ("", "_independent"))
        if chance is None or not (chance or baseline):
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
        against = "" if baseline is None else f"; independence gives {percent(baseline)}"
        sentences.append(f"{start} in {percent(chance)} of cases{against}.")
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

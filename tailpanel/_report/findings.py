"""Plain sentences that say what a cube shows."""

import xarray as xr

from .._summary.measures import beyond
from .._summary.quality import Quality
from .._summary.words import Words, percent

_NOT_COUNTED = "that is an estimate of the limit, and too high where extremes come alone"
_TESTS = {
    "reversibility": "the build-up to an extreme differs from its aftermath",
    "symmetry": "the two tails have different aftermaths, or unequal weights",
    "model": "extremes do not behave as they would under {model}",
}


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


def panel_sentences(values: xr.Dataset, quality: Quality) -> list[str]:
    sentences = []
    if quality.alpha:
        factor = 2 ** min(quality.alpha[1], 30)
        sentences.append(
            f"The typical tail index alpha is {quality.typical_alpha}: if the tails follow a power "
            f"law, an extreme twice as large is about {factor:,.0f} times as rare."
        )
    model = Words(values.attrs).benchmark
    for test, finding in _TESTS.items():
        q = values.get(f"{test}_q")
        if q is not None and q.count():
            sentences.append(
                f"{_how_many(int((q < 0.05).sum()), int(q.count()))} evidence that "
                f"{finding.format(model=model)} (at a false discovery rate of 5%)."
            )
    if "mean_cluster_size" in values and values["mean_cluster_size"].count():
        fitted, chance = (
            float(values[f"mean_cluster_size{s}"].median()) for s in ("", "_independent_chain")
        )
        sentences.append(
            f"By the fitted tail chain, a typical cluster holds {fitted:.2f} extremes; a chain "
            f"fitted to independent data gives {chance:.2f}."
        )
        if flagged := int(values["not_markov"].sum()):
            sentences.append(
                f"In {flagged:,} of {quality.done:,} series, extremes cluster for much longer than "
                "one step can explain. There the tail chain understates the clustering."
            )
    if "extremal_index" in values and values["extremal_index"].count():
        index, chance = (float(values[f"extremal_index{s}"].median()) for s in ("", "_independent"))
        sentences.append(
            f"The typical extremal index is {index:.2f}; independence gives {chance:.2f}."
        )
    return sentences


def _how_many(rejected: int, tested: int) -> str:
    if tested == 1:
        return "There is" if rejected else "There is no"
    share = f"{rejected:,}" if rejected else "None"
    return f"{share} of the {tested:,} series tested {'give' if rejected > 1 else 'gives'}"

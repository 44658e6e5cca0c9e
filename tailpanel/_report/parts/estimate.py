"""The tail index."""

from collections.abc import Iterator

from ..view import View

_LIGHT = 10


def sentences(view: View) -> Iterator[str]:
    if not view.quality or not view.quality.alpha:
        return
    alpha, start = (
        view.quality.alpha[1],
        f"The typical tail index alpha is {view.quality.typical_alpha}",
    )
    if alpha > _LIGHT:
        yield f"{start}: the tails are too light, or too far from zero, for a power law."
        return
    large = "large" if view.words.side == "both" else "far from the median"
    yield (
        f"{start}: if the tails follow a power law, an extreme twice as {large} is about "
        f"{2**alpha:,.0f} times as rare."
    )

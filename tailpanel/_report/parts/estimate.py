"""The tail index."""

from collections.abc import Iterator

from ..view import View


def sentences(view: View) -> Iterator[str]:
    if view.quality.alpha:
        factor = 2 ** min(view.quality.alpha[1], 30)
        yield (
            f"The typical tail index alpha is {view.quality.typical_alpha}: if the tails follow a "
            f"power law, an extreme twice as large is about {factor:,.0f} times as rare."
        )

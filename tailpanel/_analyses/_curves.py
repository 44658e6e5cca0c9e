"""What the analyses that give curves have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._base.options import NUMBERS, choice, declare, whole
from .._base.terms import INCREMENTS, MARGINS, MAX_LAG
from .._engine.declaration import Variable

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._base.types import Array


COORDINATES = {
    "increment": "increment of the tail chain",
    "increment_description": "the increment in words",
    "x": "ratio of the neighbour to the extreme",
}
_INCREMENT_WORDS = (
    "step after an upper extreme",
    "step after a lower extreme",
    "step before an upper extreme",
    "step before a lower extreme",
)


@dataclass(frozen=True, kw_only=True)
class Ratios:
    x: ArrayLike | None = declare(None, NUMBERS, "Ratios of neighbour to extreme.", "-3:3:0.05")
    margins: str = declare("rank", choice(MARGINS), "Compare rarity, or size.")
    lag: int = declare(1, whole(1, MAX_LAG), "Look this many steps from the extreme.")


def curve(long_name: str) -> Variable:
    return Variable(long_name, ("increment", "threshold", "x"), "float32")


def curve_coords(x: Array) -> dict[str, ArrayLike]:
    return {"increment": INCREMENTS, "increment_description": _INCREMENT_WORDS, "x": x}

"""Words for a cube's tails, steps and results, fitted to its data."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr


def percent(share: float) -> str:
    return f"{100 * share:.1f}%" if share < 0.0995 else f"{100 * share:.0f}%"


class Words:
    def __init__(self, attrs: Mapping[Any, Any]) -> None:
        returns = "log_returns" in str(attrs.get("transform", ""))
        self.sides = {"A": "gain", "B": "loss"} if returns else {"A": "high", "B": "low"}
        self.ranked = attrs.get("margins", "rank") == "rank"
        shuffled = attrs.get("model", "independent") == "independent"
        self.benchmark = "independence" if shuffled else "the model"
        self.side = attrs.get("side", "both")
        self.kind = attrs.get("threshold_kind", "quantile")
        step, lag = str(attrs.get("time_step", "")), int(attrs.get("lag", 1))
        named = {"1 day": "day", "1 hour": "hour", "1 minute": "minute", "7 days": "week"}
        self.step = (
            "month" if re.fullmatch(r"3[01](\.\d+)? days", step) else named.get(step, "step")
        )
        self.later = f"the next {self.step}" if lag == 1 else f"{lag} {self.step}s later"
        self.earlier = f"the {self.step} before" if lag == 1 else f"{lag} {self.step}s earlier"

    def extreme(self, increment: str) -> str:
        return f"an extreme {self.sides[increment[0]]}"

    def neighbour(self, increment: str, x: float) -> str:
        """The side on which a ratio of this sign puts the neighbour."""
        return self.sides["A" if (increment[0] == "A") == (x > 0) else "B"]

    def larger(self, increment: str, x: float) -> str:
        """A neighbour that outdoes the extreme in size."""
        side = self.neighbour(increment, x)
        if side in ("gain", "loss"):
            return f"an even larger {side}"
        return f"an even {side}er value" if x > 0 else f"a {side} of even greater size"

    @property
    def ratio(self) -> str:
        if self.ranked:
            return "x: rarity of the neighbour ÷ rarity of the extreme"
        return "x: neighbour ÷ extreme"

    def threshold(self, value: float) -> str:
        most, size, beyond = {
            "both": ("largest", " in size", "sizes above"),
            "upper": ("highest", "", "values above"),
            "lower": ("lowest", "", "values below"),
        }[self.side]
        if self.kind == "quantile":
            return f"the {most} {100 * (1 - value):.6g}%{size}"
        return f"the {value:,.0f} {most}{size}" if self.kind == "count" else f"{beyond} {value:g}"

    def meaning(self, measure: xr.DataArray) -> str:
        """Of one of `measures`."""
        if measure.name == "alpha":
            return "tail index alpha (smaller is heavier)"
        return self.fill(measure.attrs["meaning"], name=measure.name)

    def fill(self, template: str, **more: object) -> str:
        words = {
            "upper": self.sides["A"],
            "lower": self.sides["B"],
            "upper_beyond_upper": self.larger("A1", 1),
            "lower_beyond_upper": self.larger("A1", -1),
            "lower_beyond_lower": self.larger("B1", 1),
            "upper_beyond_lower": self.larger("B1", -1),
            "step": self.step,
            "later": self.later,
            **more,
        }
        return re.sub(r"{(\w+)}", lambda found: str(words.get(found[1], found[0])), template)

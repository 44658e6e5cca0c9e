"""Words for a cube's tails, steps and results, fitted to its data."""

import math
import re
from collections.abc import Mapping
from typing import Any, cast

import xarray as xr

_NUMBERS = dict(enumerate(["two", "three", "four", "five", "six", "seven", "eight", "nine"], 2))
_UNITS = {"degc": "°C", "deg_c": "°C", "celsius": "°C", "degrees_celsius": "°C", "degf": "°F"}


_MONTHS = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
)  # fmt: skip
_RAIN = re.compile(r"rain|precip|prcp|^(pr|pre|rr|tp)\b", re.IGNORECASE)


def group_name(dim: object, label: object) -> str:
    if dim == "month" and label in range(1, 13):
        return _MONTHS[int(cast(int, label)) - 1]
    return str(label)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent(share: float) -> str:
    return f"{100 * share:.1f}%" if share < 0.0995 else f"{100 * share:.0f}%"


class Words:
    def __init__(self, attrs: Mapping[Any, Any]) -> None:
        returns = "log_returns" in str(attrs.get("transform", ""))
        units = str(attrs.get("data_units", ""))
        self.units = _UNITS.get(units.lower(), units)
        self.in_percent = attrs.get("transform") in ("log_returns", "log_returns clean")
        self.sides = {"A": "gain", "B": "loss"} if returns else {"A": "high", "B": "low"}
        self.of = f" of {attrs['given']}" if "given" in attrs else ""
        self._is_rain = "transform" not in attrs and bool(
            _RAIN.search(f"{attrs.get('variable', '')} {attrs.get('variable_long_name', '')}")
        )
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
        self.a_step = {"hour": "an hour", "step": "a value"}.get(self.step, f"a {self.step}")
        self.later = f"the next {self.step}" if lag == 1 else f"{lag} {self.step}s later"
        self.earlier = f"the {self.step} before" if lag == 1 else f"{lag} {self.step}s earlier"

    def extreme(self, increment: str) -> str:
        return f"an extreme {self.sides[increment[0]]}{self.of}"

    def neighbour(self, increment: str, x: float) -> str:
        """The side on which a ratio of this sign puts the neighbour."""
        return self.sides["A" if (increment[0] == "A") == (x > 0) else "B"]

    def amount(self, value: float) -> str:
        """In the data's units. A log return is put as the change in price."""
        if self.in_percent:
            return f"{100 * math.expm1(min(value, 50)):.1f}%".replace("-", "−")
        digits = f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
        return digits.replace("-", "−") + ("" if self.units in ("", "1") else f" {self.units}")

    def passing(self, value: float, tail: str) -> str:
        """A step beyond a level, such as "a day above 31 mm"."""
        if self.in_percent and (value < 0) == (tail == "lower"):
            kind = self.sides["B" if tail == "lower" else "A"]
            return f"a {kind} of more than {self.amount(value).lstrip('−')}"
        return f"{self.a_step} {'below' if tail == 'lower' else 'above'} {self.amount(value)}"

    def outermost(self, quantile: float, tail: str) -> str:
        """Such as "wettest 1%"."""
        most = "lowest" if tail == "lower" else "wettest" if self._is_rain else "highest"
        if self.in_percent:
            most = "worst" if tail == "lower" else "best"
        return f"{most} {100 * (1 - quantile):.6g}%"

    def extreme_in(self, tail: str) -> str:
        return "extreme" if tail == "abs" else f"extreme {self.sides['AB'[tail == 'lower']]}"

    def within(self, steps: int) -> str:
        if steps == 1:
            return f"the next {self.step}"
        return f"within {_NUMBERS.get(steps, steps)} {self.step}s"

    def larger(self, increment: str, x: float) -> str:
        """A neighbour that outdoes the extreme in size."""
        side = self.neighbour(increment, x)
        if self.of:  # the units may differ
            return f"an even rarer {side}"
        if side in ("gain", "loss"):
            return f"an even larger {side}"
        return f"an even {side}er value" if x > 0 else f"a {side} of even greater size"

    @property
    def ratio(self) -> str:
        if self.ranked:
            return "x: rarity of the neighbour ÷ rarity of the extreme"
        return "x: neighbour ÷ extreme"

    def threshold(self, value: float, side: str | None = None) -> str:
        most, size, beyond = {
            "both": ("largest", " in size", "sizes above"),
            "upper": ("highest", "", "values above"),
            "lower": ("lowest", "", "values below"),
        }[side or self.side]
        if self.kind == "quantile":
            return f"the {most} {100 * (1 - value):.6g}%{size}"
        return f"the {value:,.0f} {most}{size}" if self.kind == "count" else f"{beyond} {value:g}"

    def extremes_here(self, value: float, tail: str) -> str:
        """For an analysis that has a tail of its own."""
        if tail == "abs" or tail == self.side:
            return f"Here the extremes are {self.threshold(value)}."
        level = -value if self.kind == "level" and tail == "lower" else value
        return f"Here the extremes are {self.threshold(level, tail)}."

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
            "of": self.of,
            "step": self.step,
            "later": self.later,
            **more,
        }
        return re.sub(r"{(\w+)}", lambda found: str(words.get(found[1], found[0])), template)

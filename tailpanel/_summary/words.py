"""Words for a cube's tails, steps and results, fitted to its data."""

import math
import re
from copy import copy
from dataclasses import replace
from typing import cast

import xarray as xr

from .._base.text import stamp_text
from .._engine.spec import VARYING, Spec
from .._results.specs import spec_of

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
    if dim == "window" and not isinstance(label, str):
        return f"window to {stamp_text(label)}"
    return f"hour {label}" if dim == "hour" and isinstance(label, int) else str(label)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent(share: float) -> str:
    return f"{100 * share:.1f}%" if share < 0.0995 else f"{100 * share:.0f}%"


class Words:
    def __init__(self, spec: Spec) -> None:
        data, options = spec.data, spec.options
        self.spec, self.units = spec, _UNITS.get(data.units.lower(), data.units)
        self.in_percent = data.transform in ("log_returns", "log_returns clean")
        returns = "log_returns" in data.transform
        self.sides = {"A": "gain", "B": "loss"} if returns else {"A": "high", "B": "low"}
        self.of = f" of {spec.driver.name}" if spec.driver else ""
        self._is_rain = data.transform in ("", "differences") and bool(
            _RAIN.search(f"{data.name} {data.long_name}")
        )
        is_depth = data.units.startswith("mm") and not data.transform
        self.adds_up = (
            self._is_rain or is_depth or self.in_percent or data.transform == "differences"
        )
        self.ranked = options.get("margins", "rank") == "rank"
        shuffled = options.get("model", "independent") == "independent"
        self.benchmark = "independence" if shuffled else "the model"
        self.side, self.kind = spec.side, spec.threshold_kind
        step, lag = spec.time_step, options.get("lag", 1)
        named = {"1 day": "day", "1 hour": "hour", "1 minute": "minute", "7 days": "week"}
        self.step = (
            "month" if re.fullmatch(r"3[01](\.\d+)? days", step) else named.get(step, "step")
        )
        self.a_step = {"hour": "an hour", "step": "a value"}.get(self.step, f"a {self.step}")
        self.later = f"the next {self.step}" if lag == 1 else f"{lag} {self.step}s later"
        self.earlier = f"the {self.step} before" if lag == 1 else f"{lag} {self.step}s earlier"

    @classmethod
    def about(cls, values: xr.Dataset | xr.DataArray, *analyses: str) -> "Words":
        return cls(spec_of(values, *analyses))

    @property
    def driver(self) -> "Words":
        """For the values whose extremes come first."""
        return Words(replace(self.spec, data=self.spec.driver)) if self.spec.driver else self

    @property
    def totals(self) -> "Words":
        """For sums over several steps, whose units may be others."""
        units = self.spec.options.get("total_units", self.spec.data.units)
        words = copy(self)
        words.units = _UNITS.get(units.lower(), re.sub(r"^degC\b", "°C", units))
        return words

    @property
    def statistic(self) -> str:
        return str(self.spec.options.get("statistic", "total"))

    @property
    def tail(self) -> str:
        """That of the analysis' extremes: "abs", "upper" or "lower"."""
        tail = str(self.spec.options.get("tail", "abs"))
        return self.side if tail == "abs" and self.side != "both" else tail

    def extreme(self, increment: str) -> str:
        return f"an extreme {self.driver.sides[increment[0]]}{self.of}"

    def neighbour(self, increment: str, x: float) -> str:
        """The side on which a ratio of this sign puts the neighbour."""
        return self.sides["A" if (increment[0] == "A") == (x > 0) else "B"]

    def amount(self, value: float) -> str:
        """In the data's units. A log return is put as the change in price."""
        if self.in_percent:
            return f"{100 * math.expm1(min(value, 50)):z.1f}%".replace("-", "−")
        digits = f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:z.3g}"
        return digits.replace("-", "−") + ("" if self.units in ("", "1") else f" {self.units}")

    def change(self, value: float) -> str:
        """Like `amount`, but a return is a gain or a loss."""
        if not self.in_percent:
            return self.amount(value)
        if self.amount(value) == "0.0%":
            return "no change"
        return f"a {self.sides['B' if value < 0 else 'A']} of {self.amount(value).lstrip('−')}"

    def beyond(self, value: float, tail: str) -> str:
        """Such as "above 31 mm", or "a loss of more than 5%"."""
        if self.in_percent and (value < 0) == (tail == "lower"):
            kind = self.sides["B" if tail == "lower" else "A"]
            return f"a {kind} of more than {self.amount(value).lstrip('−')}"
        return f"{'below' if tail == 'lower' else 'above'} {self.amount(value)}"

    def passing(self, value: float, tail: str) -> str:
        """A step beyond a level, such as "a day above 31 mm". Without units it says of what."""
        beyond, data = self.beyond(value, tail), self.spec.data
        if beyond.startswith("a "):
            return beyond
        is_bare = data.name and not (self.units or data.transform or data is self.spec.driver)
        return f"{self.a_step}{f' with {data.name}' if is_bare else ''} {beyond}"

    def outermost(self, level: float, tail: str, kind: str = "quantile") -> str:
        """Such as "wettest 1%"."""
        most = "lowest" if tail == "lower" else "wettest" if self._is_rain else "highest"
        if self.in_percent:
            most = "worst" if tail == "lower" else "best"
        return f"{most} {level:,.0f}" if kind == "count" else f"{most} {100 * (1 - level):.6g}%"

    @property
    def an_extreme(self) -> str:
        """Without its article, and with its tail."""
        sides = {"upper": self.sides["A"], "lower": self.sides["B"]}
        return f"extreme {sides.get(self.tail) or ' or '.join(sides.values())}"

    def within(self, steps: int) -> str:
        if steps < 2:
            return f"the {'next' if steps else 'same'} {self.step}"
        return f"within {self.steps(steps)}"

    def steps(self, count: int) -> str:
        return self.step if count == 1 else f"{_NUMBERS.get(count, count)} {self.step}s"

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
        if str(self.spec.options.get("threshold")).startswith(VARYING):
            return "the values beyond each series’ own level"
        most, size, beyond = {
            "both": ("largest", " in size", "sizes above"),
            "upper": ("highest", "", "values above"),
            "lower": ("lowest", "", "values below"),
        }[side or self.side]
        value = abs(value) if (side or self.side) == "both" else value
        if self.kind == "quantile":
            return f"the {most} {100 * (1 - value):.6g}%{size}"
        if self.kind == "return_period":
            return f"the {most}{size}, one to every {value:g} years"
        return f"the {value:,.0f} {most}{size}" if self.kind == "count" else f"{beyond} {value:g}"

    def extremes_here(self, value: float) -> str:
        """For an analysis that has a tail of its own."""
        tail = self.tail
        if tail == "abs" or tail == self.side:
            return f"Here the extremes are {self.threshold(value)}."
        level = -abs(value) if (self.kind, tail, self.side) == ("level", "lower", "both") else value
        return f"Here the extremes are {self.threshold(level, tail)}."

    def fill(self, template: str, **more: object) -> str:
        words = {
            "upper": self.sides["A"],
            "lower": self.sides["B"],
            "upper_beyond_upper": self.larger("A1", 1),
            "lower_beyond_upper": self.larger("A1", -1),
            "lower_beyond_lower": self.larger("B1", 1),
            "upper_beyond_lower": self.larger("B1", -1),
            "extreme": self.an_extreme,
            "of": self.of,
            "step": self.step,
            "later": self.later,
            **more,
        }
        template = re.sub(r"\ba {step}", "an hour", template) if self.step == "hour" else template
        return re.sub(r"{(\w+)}", lambda found: str(words.get(found[1], found[0])), template)

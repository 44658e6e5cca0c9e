"""Whether two spellings of units mean the same. Nothing is converted."""

import math
import re
from collections import Counter
from typing import NamedTuple

from .errors import InputError

KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344}
_SECONDS = {"s": 1, "min": 60, "h": 3_600, "d": 86_400}
_SIZES: dict[str, tuple[float, dict[str, int]]] = {
    **{name: (1e3 * size, {"m": 1}) for name, size in KILOMETRES.items()},
    **{name: (size, {"s": 1}) for name, size in _SECONDS.items()},
    "month": (2_629_800, {"s": 1}),
    "cfs": (0.3048**3, {"m": 3, "s": -1}),
    "ft": (0.3048, {"m": 1}),
    "cm": (1e-2, {"m": 1}),
    "mm": (1e-3, {"m": 1}),
    "l": (1e-3, {"m": 3}),
    "kg": (1e-3, {"m": 3}),  # of water, so that kg m-2 is mm
    "cumec": (1.0, {"m": 3, "s": -1}),
    "pa": (1.0, {"pa": 1}),
    "hpa": (100.0, {"pa": 1}),
}
_SPELLINGS = {
    "m": "met(er|re)s?",
    "km": "kilomet(er|re)s?",
    "ft": "foot|feet",
    "cm": "centimet(er|re)s?",
    "mm": "millimet(er|re)s?",
    "l": "lit(er|re)s?",
    "s": "sec(ond)?s?",
    "min": "min(ute)?s?",
    "h": "h(ou)?rs?",
    "d": "days?",
    "month": "mon(th)?s?",
    "%": "percent|pct",
    "hpa": "mb(ar)?|millibars?",
    "cumec": "cumecs|cms",
    "degc": "c|celsius",
    "degf": "f|fahrenheit",
    "k": "kelvins?",
}
_DEGREES = re.compile(r"(?:°|º|deg(?:ree)?s?)[ _.]*(?=[cfk])")
_FACTOR = re.compile(r"(/)?\s*([^\W\d]+|%)(?:\^|\*\*)?(-?\d+)?")
_PER_TIME = re.compile(r"\s*(/|\sper\s)\s*[a-z]+$|[ .*·][a-z]+(\^|\*\*)?(-1|⁻¹)$", re.IGNORECASE)
_STEPS = (
    ("year", 31_557_600),
    ("month", 2_629_800),
    ("day", 86_400),
    ("h", 3_600),
    ("min", 60),
    ("s", 1),
)
_SUPERSCRIPTS = str.maketrans("⁻¹²³−", "-123-")


class _Unit(NamedTuple):
    size: float
    powers: dict[str, int]  # of metres, seconds, and any word that is not known


def _parsed(text: str) -> _Unit:
    plain = _DEGREES.sub("", text.lower().translate(_SUPERSCRIPTS).replace(" per ", "/"))
    number = re.match(r"\s*\d+(\.\d*)?(e-?\d+)?", plain)
    size, powers = float(number[0]) if number else 1.0, Counter[str]()
    for divided, word, written in _FACTOR.findall(plain[number.end() if number else 0 :]):
        name = next((k for k, spelt in _SPELLINGS.items() if re.fullmatch(spelt, word)), word)
        power = int(written or 1) * (-1 if divided else 1)
        own_size, bases = _SIZES.get(name, (1.0, {name: 1}))
        size *= own_size ** max(-9, min(power, 9))
        powers.update({base: own * power for base, own in bases.items()})
    return _Unit(size, {base: power for base, power in powers.items() if power})


def are_same(first: str, second: str, step_seconds: float = 0) -> bool:
    """Units that are not stated agree with any. An amount in one step agrees with its rate."""
    if not first.strip() or not second.strip():
        return True
    ours, theirs = _parsed(first), _parsed(second)
    seconds = ours.powers.pop("s", 0) - theirs.powers.pop("s", 0)
    if ours.powers != theirs.powers or abs(seconds) > (step_seconds > 0):
        return False
    return math.isclose(
        ours.size, theirs.size * step_seconds**seconds, rel_tol=0.03 if seconds else 1e-6
    )


def require_same_units(
    first: tuple[str, str], second: tuple[str, str], step_seconds: float = 0
) -> None:
    """Each is a name and its units."""
    if not are_same(first[1], second[1], step_seconds):
        raise InputError(
            f"The units of {first[0]} are {first[1]}, and those of {second[0]} are {second[1]}. "
            "Convert one of them; or, if they are the same, give both the same attribute `units`."
        )


def metres_in(units: str) -> float:
    """0 for what is no length. The US survey foot differs from the foot in the sixth digit."""
    unit = _parsed(re.sub(r"(?i)us[ _]survey[ _]", "", units))
    return unit.size if unit.powers == {"m": 1} else 0.0


def is_physical(units: str) -> bool:
    """Whether they are made of lengths, times, pressures and temperatures alone; no price's are."""
    bases = set(_parsed(units).powers)
    return bool(bases) and bases <= {"m", "s", "pa", "k", "degc", "degf"}


def is_temperature(units: str) -> bool:
    return _parsed(units).powers in ({"k": 1}, {"degc": 1}, {"degf": 1})


def total_units(units: str, step_seconds: float) -> str:
    """Of a sum over steps. Amounts keep theirs; rates and temperatures are times the step."""
    unit = _parsed(units)
    if not step_seconds or not (unit.powers.get("s", 0) < 0 or is_temperature(units)):
        return units
    amount = _PER_TIME.sub("", units)
    if amount != units and are_same(amount, units, step_seconds):
        return amount
    name, length = next((step for step in _STEPS if step_seconds >= 0.9 * step[1]), _STEPS[-1])
    count = step_seconds / length
    return f"{units} {name}" if abs(count - 1) < 0.05 else f"{units} ({count:g} {name})"

"""How flags spell lists, ranges and mappings."""

import json
import re
from typing import Any

_MOST_STEPS = 1_000_000


def numbers(text: str) -> list[float]:
    """`0.9,0.95`, or `start:stop:step` with both ends included."""
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        start, stop, step = map(float, text.split(":"))
        count = int((stop - start) / step + 1e-9)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError(
            f"{text!r} is not numbers such as 0.9,0.95 or a range such as -3:3:0.1."
        ) from None
    if not 0 <= count <= _MOST_STEPS:
        raise ValueError(f"The range {text!r} is empty or far beyond the limit.")
    return [round(start + i * step, 12) for i in range(count + 1)]


def numbers_or_file(text: str) -> list[float] | str:
    """A file's name ends in a point and letters."""
    return (
        text
        if re.search(r"\.[a-z][a-z0-9]+/?$", text, re.I) and not _is_number(text)
        else numbers(text)
    )


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[-+.,:\de]+", text, re.I) is not None


def durations(text: str) -> list[float] | list[str]:
    """Numbers of steps, or times such as 3D."""
    return numbers(text) if _is_number(text) and "d" not in text.lower() else names(text)


def word_or_truth(text: str) -> str | bool:
    return truth(text) if text.lower() in ("true", "false") else text


def whole(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a whole number.") from None


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number.") from None


def truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"{text!r} is neither true nor false.")
    return text.lower() == "true"


def lags(text: str) -> int | list[float]:
    return int(text) if text.isdigit() else numbers(text)


def names(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def mapping(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (TypeError, ValueError):
        # The text may hold credentials, so it is not repeated.
        raise ValueError("It must be a JSON object, such as '{\"anon\": true}'.") from None


def as_flags(options: dict[str, Any]) -> list[str]:
    """The reverse: Python's options as the command's words."""
    words = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            value = "none" if value is None else value
            words += [
                f"--{flag}",
                ",".join(map(str, value if isinstance(value, list) else [value])),
            ]
    return words

"""How flags spell lists, ranges and mappings."""

import json
from collections.abc import Callable
from typing import Any

import click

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


def parsed(parse: Callable[[str], Any]) -> Callable[..., Any]:
    """A click callback. A flag that may be repeated joins its values with commas."""

    def callback(_context: click.Context, _flag: click.Parameter, given: Any) -> Any:
        if given is None or given == ():
            return None
        try:
            return parse(given if isinstance(given, str) else ",".join(given))
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


storage_options = click.option(
    "--storage-options",
    metavar="JSON",
    callback=parsed(mapping),
    help="Options that fsspec needs for URLs.",
)

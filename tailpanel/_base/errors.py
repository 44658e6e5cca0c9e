"""Errors and notices, and the helpers that word them."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[1])
_HELD: ContextVar[dict[str, None] | None] = ContextVar("held_notices", default=None)


class TailpanelError(Exception):
    """Base of every error that tailpanel raises for bad arguments or bad input."""


class ArgumentError(TailpanelError, ValueError):
    """An option has a value that cannot be used."""


class InputError(TailpanelError, ValueError):
    """The data are malformed or ambiguous."""


class FileError(TailpanelError, OSError):
    """A file or store is missing, damaged, unfinished, in use or in the way."""


class TailpanelWarning(UserWarning):
    """A notice: the work went on, but tailpanel made a choice that you should know of."""


def notice(message: str) -> None:
    """Warn, pointing at the caller's line rather than at ours."""
    if (held := _HELD.get()) is not None:
        held[message] = None
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TailpanelWarning, stacklevel=level)


@contextmanager
def held_notices() -> Iterator[dict[str, None]]:
    """Collect this thread's notices, each once. `warnings.catch_warnings` affects all threads."""
    held: dict[str, None] = {}
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def option(name: str) -> str:
    """Spell an option for both audiences, since Python and the command share messages."""
    return f"{name}= (--{name.replace('_', '-')})"


def flags_only(message: str) -> str:
    """Keep the command's spelling of each `option`."""
    return re.sub(r"\w+= \((--[\w-]+)\)", r"\1", message)


def listing(items: Iterable[object], most: int = 30) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def size_text(n_bytes: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:,.1f} TB"

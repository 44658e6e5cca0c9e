"""Notices are data: whoever listens gets them, and only the outermost call shows them.

`warnings.catch_warnings` would affect every thread, so nothing here uses it.
"""

import re
import sys
import warnings
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from .errors import TailpanelWarning

_PACKAGE = str(Path(__file__).parents[1])


class Notice(NamedTuple):
    text: str
    topic: str = ""  # for code to go by, which never goes by the text


def _warn(said: Notice) -> None:
    """Point at the caller's line rather than at ours."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(said.text, TailpanelWarning, stacklevel=level)


LISTENER: ContextVar[Callable[[Notice], None]] = ContextVar("listener", default=_warn)


def notice(text: str, topic: str = "") -> None:
    LISTENER.get()(Notice(text, topic))


@contextmanager
def held_notices(*, pass_on: bool = False, unless: Container[str] = ()) -> Iterator[list[Notice]]:
    """Collect this call's notices, each once. With `pass_on`, its caller hears them too.

    That leaves out those whose topic is in `unless`.
    """
    held: list[Notice] = []
    outer = LISTENER.get()

    def hold(said: Notice) -> None:
        if said not in held:
            held.append(said)
            if pass_on and said.topic not in unless:
                outer(said)

    token = LISTENER.set(hold)
    try:
        yield held
    finally:
        LISTENER.reset(token)


@contextmanager
def ignoring(pattern: str) -> Iterator[None]:
    """Hide a library's warning, and take only this filter away again."""
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", re.compile(pattern), Warning, None, 0))
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(entry)

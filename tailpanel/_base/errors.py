"""Errors, and the helpers that word them."""

import re
from collections.abc import Iterable


class TailpanelError(Exception):
    """Base of every error that tailpanel raises for bad arguments or bad input."""


class ArgumentError(TailpanelError, ValueError):
    """An option has a value that cannot be used."""


class InputError(TailpanelError, ValueError):
    """The data are malformed or ambiguous."""


class FileError(TailpanelError, OSError):
    """A file or store is missing, damaged, unfinished, in use or in the way."""


class MissingFileError(FileError):
    """Nothing has that name, which may then be the name of something else."""


class TailpanelWarning(UserWarning):
    """A notice: the work went on, but tailpanel made a choice that you should know of."""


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


FEWER_DRAWS = (
    f", or ask for less: a smaller {option('n_boot')} or {option('n_sim')}, or fewer levels"
)

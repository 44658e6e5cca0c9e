"""Which tailpanel this is."""

from functools import cache
from typing import Any

__version__ = "0.4.0"


def code_identity() -> str:
    """The version, and a digest that tells apart two states of the code between releases."""
    return f"tailpanel {__version__} ({_digest()})"


@cache
def _digest() -> str:
    import hashlib
    from importlib.resources import files

    def sources(folder: Any) -> bytes:
        entries = sorted(folder.iterdir(), key=lambda entry: entry.name)
        own = (
            sources(e) if e.is_dir() else e.read_bytes()
            for e in entries
            if e.is_dir() or e.name.endswith(".py")
        )
        return b"".join(own)

    return hashlib.sha256(sources(files(__package__)).replace(b"\r", b"")).hexdigest()[:8]

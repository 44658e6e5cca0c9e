"""Keep users' text harmless where it is shown."""

import unicodedata


def printable(text: object) -> str:
    """Spell out control characters, which could steer a terminal."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") or "\u202a" <= c <= "\u202e" else c
        for c in str(text)
    )


def stamp_text(stamp: object) -> str:
    return str(stamp).removesuffix(" 00:00:00")

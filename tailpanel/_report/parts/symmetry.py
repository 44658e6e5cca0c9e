"""The test of symmetry."""

from collections.abc import Iterator

from ..view import View
from ._tests import evidence


def sentences(view: View) -> Iterator[str]:
    finding = "the two tails have different aftermaths, or unequal weights"
    return evidence(view.values.get("symmetry_q"), finding)

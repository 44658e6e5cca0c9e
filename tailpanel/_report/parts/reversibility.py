"""The test of reversibility."""

from collections.abc import Iterator

from ..view import View
from ._tests import evidence


def sentences(view: View) -> Iterator[str]:
    finding = "the build-up to an extreme differs from its aftermath"
    return evidence(view.values.get("reversibility_q"), finding)

"""The test of independence."""

from collections.abc import Iterator

from ..view import View
from ._tests import evidence


def sentences(view: View) -> Iterator[str]:
    finding = f"extremes do not behave as they would under {view.words.benchmark}"
    return evidence(view.values.get("model_q"), finding)

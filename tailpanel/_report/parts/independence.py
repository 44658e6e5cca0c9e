"""The test of independence."""

from collections.abc import Iterator

from ..._summary.words import Words
from ..view import View
from ._tests import evidence


def sentences(view: View) -> Iterator[str]:
    benchmark = Words.about(view.cube, "independence").benchmark
    finding = f"extremes do not behave as they would under {benchmark}"
    return evidence(view.values.get("model_q"), finding)

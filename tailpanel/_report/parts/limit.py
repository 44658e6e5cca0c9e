"""The limit curve."""

from collections.abc import Iterator

from ..._base.terms import LIMIT_FLAGS
from ..view import View


def sentences(view: View) -> Iterator[str]:
    if "limit_status" not in view.values:
        return
    status = view.values["limit_status"].fillna(0).astype(int)
    reasons = {
        "out_of_reach": "the curves still move quickly at the highest thresholds, so that "
        "the limit is not within reach",
        "too_short": "there are too few values for a limit curve",
    }
    for flag, reason in reasons.items():
        if count := int(((status & LIMIT_FLAGS[flag]) > 0).sum()):
            yield f"In {count:,} of {status.size:,} series, {reason}."

"""The extremal index."""

from collections.abc import Iterator

import numpy as np

from ..._summary.medians import median_of
from ..._summary.words import Words
from ..view import View


def sentences(view: View) -> Iterator[str]:
    values = view.values
    if "extremal_index" in values and values["extremal_index"].count():
        index, chance = (
            float(median_of(values[f"extremal_index{s}"])) for s in ("", "_independent")
        )
        yield (
            f"After an {Words.about(values, 'extremal_index').an_extreme}, the typical extremal "
            f"index is {index:.2f}; independence gives {chance:.2f}."
        )
        if flagged := int(values.get("extremal_index_not_markov", np.zeros(1)).sum()):
            yield f"In {flagged:,} series, clusters outlast the tail chain: this is too high."

"""The size of clusters."""

from collections.abc import Iterator

from ..._summary.medians import median_of
from ..view import View


def sentences(view: View) -> Iterator[str]:
    values = view.values
    if "mean_cluster_size" not in values or not values["mean_cluster_size"].count():
        return
    fitted, chance = (
        float(median_of(values[f"mean_cluster_size{s}"])) for s in ("", "_independent_chain")
    )
    yield (
        f"By the fitted tail chain, a typical cluster holds {fitted:.2f} extremes; a chain "
        f"fitted to independent data gives {chance:.2f}."
    )
    if flagged := int(values["not_markov"].sum()):
        yield (
            f"In {flagged:,} of {int(values['mean_cluster_size'].count()):,} series, extremes "
            "cluster for much longer than one step can explain. There the tail chain understates "
            "the clustering."
        )

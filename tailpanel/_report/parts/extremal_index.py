"""The extremal index."""

from collections.abc import Iterator

from ..view import View


def sentences(view: View) -> Iterator[str]:
    values = view.values
    if "extremal_index" in values and values["extremal_index"].count():
        index, chance = (float(values[f"extremal_index{s}"].median()) for s in ("", "_independent"))
        yield f"The typical extremal index is {index:.2f}; independence gives {chance:.2f}."

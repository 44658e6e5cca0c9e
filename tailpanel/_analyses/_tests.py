"""What the tests of significance have in common."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._base.options import SEED, declare
from .._base.terms import FALSE_DISCOVERY_RATE
from .._engine.declaration import Variable

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class Draws:
    seed: int = declare(0, SEED, "Of the random draws.")


def test_variables(test: str, null: str) -> dict[str, Variable]:
    return {
        f"{test}_p": Variable(f"p value for: {null}"),
        f"{test}_q": Variable(f"Benjamini-Hochberg q value for: {null}", q_of=f"{test}_p"),
        f"{test}_extrapolated": Variable(
            "1 where no draw reached the statistic, so that p is an order of magnitude only",
            dtype="uint8",
            detail=True,
        ),
    }


def rejections(q: xr.DataArray) -> tuple[int, int]:
    """How many series reject, and how many were tested."""
    return int((q < FALSE_DISCOVERY_RATE).sum()), int(q.count())


def tally(title: str, name: str, values: xr.Dataset) -> Iterator[tuple[str, str]]:
    rejected, tested = rejections(values[name])
    yield title, f"rejected for {rejected:,} of {tested:,} tested (q < {FALSE_DISCOVERY_RATE})"

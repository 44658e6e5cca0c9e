"""What the tests of significance have in common."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from .._base.options import SEED, declare
from .._base.terms import FALSE_DISCOVERY_RATE
from .._engine.declaration import Stage, Variable

if TYPE_CHECKING:
    import xarray as xr

    from .._base.types import Array, Arrays


@dataclass(frozen=True, kw_only=True)
class Draws:
    seed: int = declare(0, SEED, "Of the random draws.")


def test_variables(test: str, null: str) -> dict[str, Variable]:
    return {
        f"{test}_p": Variable(f"p value for: {null}"),
        f"{test}_extrapolated": Variable(
            "1 where no draw reached the statistic, so that p is an order of magnitude only",
            dtype="uint8",
            detail=True,
        ),
        f"{test}_q": Variable(f"Benjamini-Hochberg q value for: {null}"),
    }


def q_stages(test: str) -> tuple[Stage, ...]:
    """Tally the p values of each threshold over the panel, and give each its q value."""
    from .._kernels.significance.discoveries import merged

    p, q = f"{test}_p", f"{test}_q"
    return (
        Stage(_tallies, takes=(p,), combine=_rankings, merge=merged),
        Stage(partial(_q_values, q), (q,), (p, "combined"), label="Testing"),
    )


def _tallies(p: Array) -> Arrays:
    from .._kernels.significance.discoveries import tally

    return {str(j): tally(-p[..., j]) for j in range(p.shape[-1])}


def _rankings(tallies: Arrays) -> dict[str, tuple[Array, Array]]:
    from .._kernels.significance.discoveries import benjamini_hochberg

    return {j: (t[:, 0], benjamini_hochberg(-t[:, 0], t[:, 1])) for j, t in tallies.items()}


def _q_values(name: str, p: Array, rankings: dict[str, tuple[Array, Array]]) -> Arrays:
    from .._kernels.significance.discoveries import look_up

    q = p.copy()
    for j, ranking in rankings.items():
        q[..., int(j)] = look_up(*ranking, -p[..., int(j)])
    return {name: q}


def rejections(q: xr.DataArray) -> tuple[int, int]:
    """How many series reject, and how many were tested."""
    return int((q < FALSE_DISCOVERY_RATE).sum()), int(q.count())


def tally(title: str, name: str, values: xr.Dataset) -> Iterator[tuple[str, str]]:
    rejected, tested = rejections(values[name])
    yield title, f"rejected for {rejected:,} of {tested:,} tested (q < {FALSE_DISCOVERY_RATE})"

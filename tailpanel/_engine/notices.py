"""Tell the user of suspect series, without drowning a large panel in notices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._base.errors import listing
from .._base.notices import notice
from .._base.suspects import SUSPICIONS, Suspicion
from .._base.types import Array
from .._base.units import is_physical
from .._kernels.core.batches import as_rows
from .._kernels.series.suspicion import screen
from .passes import Times
from .spec import SPEC, Spec

_SCREENED = 24
_CHANCE_SHARE = 0.2  # chance, or a few odd members, flag fewer of a panel's series


class Alert(NamedTuple):
    suspicion: Suspicion
    flagged: int
    total: int
    examples: list[str]
    advice: str

    @property
    def is_notable(self) -> bool:
        return not self.suspicion.by_chance or self.flagged >= _CHANCE_SHARE * self.total

    def __str__(self) -> str:
        names = f" ({listing(self.examples)}{', …' * (self.flagged > len(self.examples))})"
        where = f"In {self.flagged:,} of {self.total:,} series{names if self.examples else ''}"
        start = "In this series" if self.total == 1 else where
        return f"{start}, {self.suspicion.finding}. {self.advice}".strip()


def alerts(suspect: xr.DataArray, spec: Spec | None = None) -> Iterator[Alert]:
    """They advise nothing that was done already."""
    spec = spec or (Spec.parse(suspect.attrs[SPEC]) if SPEC in suspect.attrs else Spec())
    done = {*spec.data.transform.split(), *spec.by, *["season"] * ("month" in spec.by)}
    done |= set() if spec.side == "both" else {"side"}
    may_be_prices = not (is_physical(spec.data.units) or spec.data.transform or "side" in done)
    done |= set() if may_be_prices else {"log_returns"}
    flags = np.nan_to_num(suspect.values).astype(np.int64)
    named = [dim for dim in suspect.dims[:1] if suspect[dim].dtype.kind in "OUT"]
    for suspicion in SUSPICIONS.values():
        raised = (flags & suspicion.mask) > 0
        if raised.any():
            rows = np.unique(np.nonzero(raised)[0])[:3].tolist() if named else []
            examples = [str(suspect[named[0]].values[row]) for row in rows]
            yield Alert(suspicion, int(raised.sum()), flags.size, examples, suspicion.advice(done))


def notice_suspects(suspect: xr.DataArray) -> None:
    for alert in alerts(suspect):
        if alert.is_notable and not alert.suspicion.of_prices:
            notice(str(alert))


class Screen(NamedTuple):
    """Looks at a sample of a block's series, in each tail that the analyses look at."""

    times: Times
    spec: Spec
    tails: frozenset[str]
    has_flags: bool  # whether `suspect` is among the results, and gets a notice of its own
    harmless: int  # the flags that every analysis allows for

    def __call__(self, values: Array) -> None:
        """The text holds no count, so Python shows it only once."""
        tails = self.tails - {self.spec.side, "abs"}
        if self.has_flags and not tails:
            return
        rows = as_rows(values)
        sample = rows[:: max(1, len(rows) // _SCREENED)]

        def flags_of(side: str) -> Array:
            members = self.times.members
            groups = (sample[:, own] for own in members) if members else [sample]
            each = zip(groups, self.times.clocks, strict=True)
            return np.stack([screen(own, clock, side) for own, clock in each])

        plain = flags_of(self.spec.side)
        flags = np.bitwise_or.reduce([plain, *map(flags_of, tails)])
        flags ^= flags & self.harmless
        if self.has_flags:
            flags &= ~np.bitwise_or.reduce(plain, axis=None)
        for alert in alerts(xr.DataArray(flags), self.spec):
            if (
                alert.is_notable
                and alert.flagged >= min(2, alert.total) * alert.suspicion.by_chance
            ):
                notice(f"In some series, {alert.suspicion.finding}. {alert.advice}".strip())

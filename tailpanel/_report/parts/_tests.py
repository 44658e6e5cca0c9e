"""How the outcome of a test is put."""

from collections.abc import Iterator

import xarray as xr

from ..._analyses._tests import rejections
from ..._base.terms import FALSE_DISCOVERY_RATE


def evidence(q: xr.DataArray | None, finding: str) -> Iterator[str]:
    if q is not None and q.count():
        yield (
            f"{_how_many(*rejections(q))} evidence that {finding} (at a false discovery rate of "
            f"{FALSE_DISCOVERY_RATE:.0%})."
        )


def _how_many(rejected: int, tested: int) -> str:
    if tested == 1:
        return "There is" if rejected else "There is no"
    share = f"{rejected:,}" if rejected else "None"
    return f"{share} of the {tested:,} series tested {'give' if rejected > 1 else 'gives'}"

"""`nearby`: pools that are each series' own neighbourhood."""

import math
import numbers
import re
from contextlib import suppress
from dataclasses import dataclass

from .docstrings import documented
from .errors import ArgumentError
from .units import KILOMETRES

_DISTANCE = re.compile(r"\s*([\d.]+(?:e[-+]?\d+)?)\s*(km|mi|m)?\s*")


@dataclass(frozen=True)
class Nearby:
    radius: float
    in_kilometres: bool  # else in the units of the axes

    def __str__(self) -> str:
        return f"within {self.radius:g}{' km' * self.in_kilometres}"


@documented
def nearby(radius: str | float) -> Nearby:
    """For `pool`: each series borrows from the series within a distance, itself among them.

    `pooled_NAME` then has the panel's dimensions, and `shrink` draws each series towards the mean
    of its own neighbourhood. Series that differ along another dimension, such as the members of
    an ensemble, are never neighbours.

    Parameters
    ----------
    radius
        A distance such as "150km", "90mi" or "5000m", by great circles where there are longitudes
        and latitudes. A plain number is in the units of the panel's axes.

    Returns
    -------
    object
        A value for the option `pool`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, tailpanel as tp
    >>> noise = np.random.default_rng(0).standard_t(3, (3000, 4, 5))
    >>> grid = xr.DataArray(noise, {"lat": range(4), "lon": range(5)}, ("time", "lat", "lon"))
    >>> tp.tail_index(grid, pool=tp.nearby("150km")).pooled_tail_index.dims
    ('lat', 'lon', 'threshold')
    """
    size, unit = _distance(radius)
    return Nearby(size * KILOMETRES[unit or "km"], unit is not None)


def kilometres(radius: object) -> float:
    """A plain number is in kilometres already."""
    size, unit = _distance(radius)
    return size * KILOMETRES[unit or "km"]


def _distance(radius: object) -> tuple[float, str | None]:
    found = _DISTANCE.fullmatch(str(radius).lower())
    with suppress(ValueError):
        if found and isinstance(radius, str | numbers.Real) and 0 < float(found[1]) < math.inf:
            return float(found[1]), found[2]
    raise ArgumentError(f"radius must be a distance such as '200km', not {radius!r}.")

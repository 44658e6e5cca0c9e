"""A cube as the report sees it, at one threshold."""

from dataclasses import dataclass

import xarray as xr

from .._summary.quality import Quality
from .._summary.words import Words


@dataclass(frozen=True)
class View:
    cube: xr.Dataset  # lazy
    values: xr.Dataset  # its measures, in memory
    quality: Quality
    words: Words

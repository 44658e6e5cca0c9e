"""The columns that one cell of an analysis' results gives the table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from .._engine.declaration import Analysis, Column

if TYPE_CHECKING:
    import xarray as xr


def cell_columns(
    analysis: Analysis[Any],
    cube: xr.Dataset,
    names: Iterable[str],
    cell: Mapping[str, Any],
    meanings: Mapping[str, str],
    *,
    are_chances: bool = False,
    detail: bool = False,
) -> Iterator[Column]:
    """For each of `names` that the cube has, a column such as return_level_1_10.

    The labels of the `cell` end its name. Its meaning is in `meanings`, or else is as declared.
    """
    for name in (name for name in names if name in cube):
        at = {dim: label for dim, label in cell.items() if dim in cube[name].dims}
        yield Column(
            "_".join([name, *(f"{label:g}" for label in at.values())]),
            cube[name].sel(at, drop=True),
            meanings.get(name, analysis.variables[name].long_name),
            is_chance=are_chances and cube[name].dtype.kind == "f",
            detail=detail,
        )

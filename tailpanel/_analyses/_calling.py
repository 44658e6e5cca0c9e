"""From the arguments of a public function, as `locals()` gives them, to its result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from .._base.docstrings import documented
from .._base.options import taken
from .._engine.declaration import Analysis
from .._engine.shared import Shared

if TYPE_CHECKING:
    import xarray as xr

    from .._engine.job import Job


def job_of(analysis: Analysis[Any], arguments: dict[str, Any]) -> Job:
    from .._engine.job import Job

    own = {f.name: arguments[f.name] for f in fields(analysis.options) if f.name in arguments}
    shared = taken(Shared, dict(arguments))
    return Job(arguments["data"], shared, [(analysis, analysis.options(**own))])


def analyse(analysis: Analysis[Any], arguments: dict[str, Any]) -> xr.Dataset:
    from .._engine.lifting import lift

    return lift(job_of(analysis, arguments))


def document(function: Callable[..., Any], analysis: Analysis[Any]) -> None:
    """Add the shared options to a docstring, and each variable that the analysis declares."""
    lines = [
        f"    - `{name}` ({', '.join(v.dims)}): {v.long_name}".replace(" ():", ":")
        for name, v in analysis.variables.items()
        if not v.is_added
    ]
    heading = (
        "    The options decide which of these it holds. Their own dimensions are in brackets."
    )
    documented(function, returns="\n".join(["xarray.Dataset", heading, "", *lines]))

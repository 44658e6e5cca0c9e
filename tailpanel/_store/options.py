"""How and where a run does its work."""

from dataclasses import dataclass
from typing import Any

from .._base import spelling
from .._base.options import SWITCH, Kind, declare, whole


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    memory: str | float | None = declare(
        None, Kind("SIZE"), "Such as 2GB.", "half of what is available"
    )
    workers: int | None = declare(None, whole(1, 10_000), "Threads.", "one for each core")
    scheduler: Any = declare(None, Kind("ADDRESS"), "Run on this Dask cluster.")
    scratch: Any = declare(None, Kind("FOLDER"), "For staging.", "inside the output")
    storage_options: dict[str, Any] | None = declare(
        None, Kind("JSON", spelling.mapping), "Options that fsspec needs for URLs."
    )
    resume: bool = declare(False, SWITCH, "Do only what an interrupted run has left.")
    overwrite: bool = declare(False, SWITCH, "Replace a cube, once the new one is whole.")
    dry_run: bool = declare(False, SWITCH, "Print the plan, and write nothing.")
    progress: bool | None = declare(
        None, SWITCH, "Show a progress bar.", "shown for a cube or a report"
    )

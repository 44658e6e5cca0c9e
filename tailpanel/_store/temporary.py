"""Results that are wanted once: computed in bounded memory, through a store that is removed."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import psutil
import xarray as xr

from .._analyses import aggregate
from .._base.options import taken
from .._engine.declaration import Analysis
from .._engine.job import Job
from .._engine.lifting import lift
from .._engine.replicating import Replicating
from .._files.locations import Location, file_errors
from .._results.routing import Asked
from .aggregating import first_request, second_request
from .cube import read_cube
from .options import RunOptions
from .request import Request
from .run import carry_out, settled
from .site import Site

SMALL_BYTES = 100e6
_AMPLE_BYTES = 4e9


def requested(source: Any, options: dict[str, Any]) -> tuple[Request, RunOptions]:
    running = settled(taken(RunOptions, options))
    has_room = _is_plain(running) and psutil.virtual_memory().available > _AMPLE_BYTES
    request = Request.of(source, options, running.storage_options, 3 if has_room else 1)
    if request.preparing.aggregate:
        first = result_of(first_request(request), aggregate.ANALYSIS, running)
        request = second_request(request, *first)
    return request, running


def _is_plain(running: RunOptions) -> bool:
    return all(getattr(running, name) is None for name in ("memory", "workers", "scheduler"))


def needs_no_store(request: Request, running: RunOptions) -> bool:
    """A small input takes none, unless the user says how to run it."""
    source = request.source
    return _is_plain(running) and source.stream is None and source.frame.nbytes < SMALL_BYTES


@contextmanager
def temporary_cube(
    request: Request, job: Job, running: RunOptions, *, chunked: bool = False
) -> Iterator[xr.Dataset]:
    """It lies in the scratch folder, if there is one, since a cluster's workers must see that."""
    parent = running.scratch or Location.of(tempfile.gettempdir())
    store = parent / f"tailpanel-{os.urandom(6).hex()}"
    if store.is_local:
        with file_errors("write to", parent):
            os.makedirs(store.url, mode=0o700)
    try:
        carry_out(request, job, Site(store, durable=False), replace(running, scratch=None))
        yield read_cube(store, chunks={} if chunked else None)
    finally:
        store.remove()


@contextmanager
def lazy_result(request: Request, job: Job, running: RunOptions) -> Iterator[xr.Dataset]:
    """Of a job from `job_for`. It can be read until the context ends."""
    if needs_no_store(request, running):
        request.announce()
        yield lift(job).compute()
        return
    with temporary_cube(request, job, running, chunked=True) as cube:
        found: dict[str, Any] = {
            name: (job.dims_of(name), cube[name].data, job.attrs[name]) for name in job.variables
        }
        found |= {k: cube[k].variable for k in found if "calendar" in job.attrs[k]}  # as dates
        yield job.frame.assign(found)


def job_for(
    request: Request, asked: Asked, running: RunOptions, replicating: Replicating | None = None
) -> Job:
    make = request.job_on_data if needs_no_store(request, running) else request.job
    return make(asked, replicating)


def result_of(
    request: Request, analysis: Analysis[Any], running: RunOptions, options: Any = None
) -> tuple[Job, xr.Dataset]:
    """In memory."""
    job = job_for(request, [(analysis, options or analysis.options(**request.options))], running)
    with lazy_result(request, job, running) as result:
        return job, result.compute(scheduler="synchronous")

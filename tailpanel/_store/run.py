"""`run`: from files or an array to a stored cube."""

import os
from dataclasses import replace
from typing import Any, Literal, overload

import xarray as xr

from .._analyses import aggregate
from .._base.docstrings import documented
from .._base.errors import ArgumentError, FileError, option
from .._base.notices import notice
from .._base.options import checked, taken
from .._engine.job import Job
from .._engine.notices import notice_suspects
from .._files.locations import Location, file_errors, scrub
from .._prepare.pipeline import Preparation
from .._results.routing import Chosen, route
from .aggregating import first_request, second_request
from .build import Builder
from .cube import described_cube, read_cube
from .inventory import damaged_arrays, inventory_files
from .layout import ROOT, template
from .options import RunOptions
from .plan import Plan, Planner, check_disk
from .request import Request
from .resources import cluster_resources, local_resources, memory_bytes
from .scheduling import cluster_client
from .signature import finished_signatures, input_attrs, require_same, signature
from .site import Manifest, Site

_State = Literal["new", "unfinished", "damaged", "done"]
_AGGREGATE_SUFFIX = ".tailpanel-aggregate"
_SCRATCH_PREFIX = "tailpanel-scratch-"


@overload
def run(source: Any, store: Any, *, dry_run: Literal[True], **options: Any) -> Plan: ...
@overload
def run(
    source: Any, store: Any, *, dry_run: Literal[False] = False, **options: Any
) -> xr.Dataset: ...
@documented
def run(
    source: Any,
    store: Any,
    *,
    variable: str | None = None,
    log_returns: bool = False,
    anomalies: bool = False,
    analyses: Chosen = (),
    curves: bool = True,
    memory: str | float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    scratch: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    progress: bool = False,
    storage_options: dict[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset | Plan:
    """Estimate for a panel of any size, in bounded memory, and return the stored cube.

    Parameters
    ----------
    source, store
        Paths, a glob, a URL or an array; and the path or URL of the Zarr store to write.
    log_returns, anomalies
        Analyse the log returns of the data, or their departures from the seasonal median. `scale`
        and `detrend` are as in `anomalies`, and imply it; `devolatilize` comes last. `clean` is as
        in `log_returns`. A driver that is `given`, here also as a path, is prepared in the same
        way.
    analyses
        What to store beside `estimate`: any other analysis by its name, such as "outlook" or
        "return_levels". The tests are "reversibility", "symmetry" and "independence". A mapping
        gives each its own options, as in `{"extremogram": {"tail": "upper"}, "outlook": {}}`.
    curves
        False leaves out `estimate`, and stores the `analyses` alone.
    memory
        The budget, such as "2GB": for the whole run here, or for each worker of a cluster. By
        default half of what is available, or what the workers' limits allow.
    workers, scheduler
        The number of threads; or a Dask scheduler's address, or a client. By default the active
        `distributed.Client` if there is one, and else a thread for each core.
    scratch
        A folder or URL for staging input that is chunked along time. By default, inside `store`.
    resume, overwrite
        Do what an interrupted run has left; or replace a cube, once the new one is whole.
    dry_run
        Return the plan, and write nothing.
    **options
        Those of `read_panel`, of `estimate`, and of the chosen `analyses`. Each goes to every
        analysis that takes it and has none of its own. `labels` is a file or a pandas table of
        sectors, regions or positions, matched to the series by name. `aggregate` is "mean", "sum"
        or "portfolio": it first combines the prepared series, by `weights` and any `pool`.
    variable
        The variable or measurement to read, where the source has several.
    progress
        Show progress bars.

    Returns
    -------
    xarray.Dataset
        The stored cube, as `open_cube` gives it, with the variables of `estimate` and of the
        `analyses`. With `dry_run` it is the plan instead, which prints its memory and disk.

    Examples
    --------
    >>> import tailpanel as tp
    >>> file = "data/seattle-weather.csv"
    >>> cube = tp.run(file, "rain.zarr", variable="precipitation", analyses="outlook", resume=True)
    >>> cube.outlook.dims
    ('asset', 'today', 'beyond', 'within')
    """
    running = taken(RunOptions, dict(locals()))
    if resume and overwrite:
        raise ArgumentError("Give resume or overwrite, not both.")
    site, running = Site(_location("store", store, storage_options)), settled(running)
    options |= {"variable": variable, "log_returns": log_returns, "anomalies": anomalies}
    request = Request.of(source, options, storage_options)
    if request.preparing.aggregate:
        return _after_aggregating(request, analyses, curves, site, running)
    job = request.job(route(analyses, request.options, curves))
    return carry_out(request, job, site, running)


def _after_aggregating(
    request: Request, analyses: Chosen, curves: bool, site: Site, running: RunOptions
) -> xr.Dataset | Plan:
    """The first run's store lies beside the cube until that is whole, and so can be resumed."""
    first, store = first_request(request), site.store
    job = first.job([(aggregate.ANALYSIS, aggregate.Options(**first.options))])
    work = Location.of(store.url.rstrip("/") + _AGGREGATE_SUFFIX, store.options)
    if not (running.dry_run or running.resume or running.overwrite):
        with file_errors("open", store):
            site.refuse_foreign()
            _state(site, job, resume=False, overwrite=False)
    result = carry_out(first, job, Site(work), replace(running, overwrite=not running.resume))
    if isinstance(result, Plan):
        return result
    second = second_request(request, job, result)
    cube = carry_out(second, second.job(route(analyses, second.options, curves)), site, running)
    with file_errors("remove", work):
        work.remove()
    return cube


def settled(running: RunOptions) -> RunOptions:
    """Checked before the source is opened, which takes minutes for a large table."""
    memory, scratch = running.memory, running.scratch
    return replace(
        running,
        workers=checked(RunOptions(workers=running.workers)).workers,
        memory=None if memory is None else memory_bytes(memory),
        scratch=None if scratch is None else _location("scratch", scratch, running.storage_options),
    )


def carry_out(request: Request, job: Job, site: Site, running: RunOptions) -> xr.Dataset | Plan:
    """`running` must be `settled`."""
    memory, resume, overwrite = running.memory, running.resume, running.overwrite
    workers, scratch_at, opened = running.workers, running.scratch, request.source
    prepare = Preparation.of(job.panel, request.preparing)
    with (
        cluster_client(running.scheduler, workers, opened.values) as client,
        file_errors("write", site.store, OSError),
    ):
        resources = (
            cluster_resources(client, memory) if client else local_resources(memory, workers)
        )
        planner = Planner(opened, job, prepare.copies, resources)
        with file_errors("open", site.store):
            site.refuse_foreign()
        if running.dry_run:
            opened.announce(job.panel.time_dim)
            return _rehearse(site, planner, resume, scratch_at)
        job.frame.attrs |= input_attrs(opened, job, client)
        state = "new" if site.work.exists() else _state(site, job, resume, overwrite)
        if state != "done":
            builder = Builder(opened, job, prepare, planner.plan(), client, bool(running.progress))
            with site.claimed():
                if (state := _state(site, job, resume, overwrite)) != "done":
                    opened.announce(job.panel.time_dim)
                    _write(site, builder, planner, state, scratch_at)
    cube = read_cube(site.store, chunks={})
    if "suspect" in cube and not job.quiet:
        notice_suspects(cube["suspect"].compute(scheduler="synchronous"))
    return cube


def _location(name: str, where: Any, storage_options: dict[str, Any] | None) -> Location:
    if not isinstance(where, str | os.PathLike) or not os.fspath(where):
        raise ArgumentError(f"{name} must be a path or a URL, not {where!r}.")
    return Location.of(where, storage_options)


def _rehearse(site: Site, planner: Planner, resume: bool, scratch_at: Location | None) -> Plan:
    manifest = site.manifest() if resume else None
    plan = planner.plan(tuple(manifest.tile), tuple(manifest.block)) if manifest else planner.plan()
    try:
        check_disk(site.store, plan.output, scratch_at or site.store, plan.scratch)
    except FileError as refusal:
        return replace(plan, obstacle=str(refusal))
    return plan


def _state(site: Site, job: Job, resume: bool, overwrite: bool) -> _State:
    """Refuses a store that the flags do not let us touch."""
    manifest, attrs = site.manifest(), site.root_attrs()
    if overwrite or (manifest is None and attrs is None):
        return "new"
    if manifest is not None:
        if not resume:
            raise FileError(
                f"{site.store} holds an unfinished run: {site.progress(manifest)}. Go on with "
                f"{option('resume')}, or start again with {option('overwrite')}."
            )
        if manifest.signature:
            require_same(site.store, manifest.signature, signature(job.frame.attrs, job.specs))
            return "unfinished"
        if attrs is None:
            return "new"
    if not resume:
        raise FileError(f"{site.store} already exists. Replace it with {option('overwrite')}.")
    stored = described_cube(site.store)
    require_same(site.store, *finished_signatures(stored, job))
    results = [name for name in job.variables if name in stored]  # an earlier release had fewer
    declared = [*job.variables, *map(str, job.frame.coords)]
    damaged = damaged_arrays(site.store, results, declared, thorough=True)
    return "damaged" if damaged else "done"


def _write(
    site: Site, builder: Builder, planner: Planner, state: _State, scratch_at: Location | None
) -> None:
    earlier = site.manifest()
    if earlier is not None and state == "unfinished":
        builder = replace(builder, plan=planner.plan(tuple(earlier.tile), tuple(earlier.block)))
    elif earlier is not None:
        _remove_scratch(site, earlier)
        site.abandon(earlier)
        earlier = None
    if state == "damaged":
        notice(f"{site.store} has missing or damaged chunks, and is computed again.")
    plan, job = builder.plan, builder.job
    files = template(job, plan.tile)
    names = sorted({key.split("/")[0] for key in files} - {ROOT})
    replacing, run_id = site.root_attrs() is not None, os.urandom(6).hex()
    manifest = earlier or Manifest(
        signature(job.frame.attrs, job.specs),
        [*plan.tile],
        plan.n_tiles,
        names,
        replacing,
        run_id=run_id,
    )
    folder, markers = _scratch_folder(site, manifest, plan, scratch_at), site.markers(manifest)
    scratch = builder.scratch_in(folder, manifest.run_id)
    left = 1 - len(markers.done()) / plan.n_tiles
    to_stage = plan.scratch * (left if scratch is None or not left else scratch.share_left())
    check_disk(site.store, plan.output * left, folder, to_stage)
    site.prepare(manifest, files, mending=state == "damaged")
    written = builder.build(site.target(manifest), markers, scratch)
    labels = (path for path in files if not path.endswith(".json"))
    for path, content in inventory_files(written, labels).items():
        (site.target(manifest) / path).write(content)
    if manifest.stage == "building":
        manifest.stage = "built"
        site.save(manifest)
    _remove_scratch(site, manifest)
    site.publish(manifest)


def _scratch_folder(site: Site, manifest: Manifest, plan: Plan, given: Location | None) -> Location:
    """A resumed run keeps what was staged, unless it needs other blocks or names another place."""
    moved = given is not None and not (manifest.scratch or "").startswith(scrub(given.url) + "/")
    if manifest.block and (moved or manifest.block != [*plan.block]):
        _remove_scratch(site, manifest)
    manifest.block = [*plan.block]
    if given is not None and moved and plan.block:
        manifest.scratch = scrub((given / (_SCRATCH_PREFIX + os.urandom(6).hex())).url)
    if manifest.scratch is None:
        return site.work / "scratch"
    kept = Location.of(manifest.scratch, site.store.options)
    return kept if given is None else given / kept.name


def _remove_scratch(site: Site, manifest: Manifest) -> None:
    (site.work / "scratch").remove()
    folder = Location.of(manifest.scratch or site.work.url, site.store.options)
    if folder.name.startswith(_SCRATCH_PREFIX):  # never more than a folder of our own making
        try:
            with file_errors("remove", folder):
                folder.remove()
        except FileError as error:
            notice(f"{error} It is no longer needed.")

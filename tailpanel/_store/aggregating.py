"""`aggregate=` as a preparation: a first run streams the panel into one series, or a few."""

import hashlib
from dataclasses import replace

import xarray as xr

from .._analyses import aggregate
from .._base.nearby import Nearby
from .._engine.job import Job
from .._prepare.options import PrepareOptions
from .request import Request
from .signature import argument_digests
from .source import Source


def first_request(request: Request) -> Request:
    """The panel, prepared but for the steps that come after the aggregate."""
    options = {"how": request.preparing.aggregate, "weights": request.options.get("weights")}
    options |= {"pool": request.options["pool"]} if _has_labels(request) else {}
    preparing = replace(request.preparing, aggregate=None, devolatilize=False, gjr=False)
    shared = type(request.shared)(dim=request.shared.dim, max_gap=request.shared.max_gap)
    return replace(request, preparing=preparing, shared=shared, options=options)


def _has_labels(request: Request) -> bool:
    return not isinstance(request.options.get("pool"), bool | Nearby | None)


def second_request(request: Request, job: Job, result: xr.Dataset) -> Request:
    """Of the series that the first request gave."""
    series = aggregate.as_series(job, result).compute()
    used = ("weights", "pool") if _has_labels(request) else ("weights",)
    # The last digits of a sum depend on the tiles, so `resume` compares what it was made from.
    made_from = repr((request.source.fingerprint(), argument_digests(job), job.specs[0].options))
    source = Source(
        series,
        series.values,
        request.source.files,
        identity=hashlib.sha256(made_from.encode()).hexdigest(),
    )
    return replace(
        request,
        source=source,
        preparing=PrepareOptions(
            devolatilize=request.preparing.devolatilize, gjr=request.preparing.gjr
        ),
        options={k: v for k, v in request.options.items() if k not in used},
        drivers=request.input_reader,
    )

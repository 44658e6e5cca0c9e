"""What makes two runs the same run: their input and their options."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, listing, option
from .._base.types import Array
from .._engine.job import Job
from .._engine.root_attrs import spec_from
from .._engine.spec import Spec
from .._files.locations import Location
from .._readers.arrays.cf import ATTACHED
from .._results import catalogue
from .._results.specs import settings, specs
from .source import MOST_INPUT_BYTES, UNKNOWN, Source

_OPTION_COORDS = ("threshold", "x", "lag", "today", "beyond", "within")
_SINCE_0_3 = re.compile("tailpanel_(pool_names|stamps|tested)|.*_total_units")
# Options that 0.3.0 lacked, and their defaults.
_NEW_DEFAULTS = {"return_levels_method": "auto", "return_levels_statistic": "total"}
_INPUT = "tailpanel_input"
_SAMPLE = "tailpanel_sample"


def input_attrs(source: Source, job: Job, client: Any) -> dict[str, str]:
    """Digests of what is too large to keep: the data, and arguments that vary over them."""
    labels = [job.frame[dim].values for dim in job.dims if dim in job.frame.coords]
    attrs = {_INPUT: _digest(source.fingerprint(), job.panel.stamps.ticks, *labels)}
    own = [name for name, c in source.frame.coords.items() if ATTACHED in c.encoding]
    selections = [c.values for k, c in job.frame.coords.items() if not c.dims and k not in own]
    attrs[_SAMPLE] = " ".join([_digest(*selections)[:8], *source.samples(client)])
    if (groups := job.panel.groups).dims:
        attrs["tailpanel_by"] = _digest_of(
            chain((job.frame[d].values for d in groups.dims), groups.members)
        )
    attrs |= argument_digests(job)
    return attrs | ({"source": job.specs[0].source} if source.files else {})


def argument_digests(job: Job) -> dict[str, str]:
    arrays = {name: _some_of(variable).values for name, variable in job.inputs.items()}
    return {f"tailpanel_{name}": _digest(own) for name, own in (arrays | job.identity).items()}


def _some_of(variable: xr.Variable) -> xr.Variable:
    """A lazy driver may be as large as the panel, and is not read whole for this."""
    if variable.chunks is None or variable.nbytes <= MOST_INPUT_BYTES:
        return variable
    return variable[tuple([0, n // 2, n - 1] for n in variable.shape[:-1])]


def _digest(*parts: str | Array) -> str:
    return _digest_of(parts)


def _digest_of(parts: Iterable[str | Array]) -> str:
    digest = hashlib.sha256()
    for part in map(np.asarray, parts):
        as_text = part.dtype.kind in "OUT"
        digest.update(repr(part.tolist()).encode() if as_text else part.tobytes())
        digest.update(b"|")
    return digest.hexdigest()[:16]


def signature(attrs: Mapping[Any, Any], specs: Iterable[Spec]) -> dict[str, Any]:
    found = {key: value for key, value in attrs.items() if key.startswith("tailpanel_")}
    found |= {"analyses": sorted(attrs.get("analyses", "").split())} | settings(specs)
    found.pop("version", None)
    return dict(json.loads(json.dumps(found)))


def finished_signatures(cube: xr.Dataset, job: Job) -> list[dict[str, Any]]:
    """A finished cube's and a job's. Of what its release did not record, nothing is compared."""
    version = cube.attrs.get("tailpanel_version", "0.1.0")
    if version not in ("0.1.0", "0.2.0"):
        pairs = ((cube.attrs, [*specs(cube).values()]), (job.frame.attrs, job.specs))
        old, new = (signature(attrs | {"tailpanel_version": ""}, own) for attrs, own in pairs)
        return [old, new] if version != "0.3.0" else [_as_in_0_3(old), _as_in_0_3(new)]
    found, known = [], catalogue.analyses()
    for one in (cube, job.frame):
        own = [
            spec_from(one.attrs, known[name])
            for name in one.attrs.get("analyses", catalogue.MAIN).split()
        ]
        levels = {name: one[name].values.tolist() for name in _OPTION_COORDS if name in one.coords}
        attrs = {
            k: v
            for k, v in one.attrs.items()
            if not re.match("tailpanel_.*(labels|weights|pool)", k)
        }
        found.append(signature(attrs | {"tailpanel_version": ""}, own) | levels | {"units": ""})
    return found


def _as_in_0_3(found: dict[str, Any]) -> dict[str, Any]:
    """That release had the same digests of pools and weights, under names that have changed."""
    pooling = [key for key in found if re.fullmatch("tailpanel_.*(labels|weights|pool)", key)]
    plain = {_digest(np.array(1.0)), _digest(np.array(0))}
    kept = {k: v for k, v in found.items() if k not in pooling and not _SINCE_0_3.fullmatch(k)}
    kept = {k: v for k, v in kept.items() if k not in _NEW_DEFAULTS or v != _NEW_DEFAULTS[k]}
    return kept | {"tailpanel_pool or weights": sorted({found[key] for key in pooling} - plain)}


def require_same(store: Location, before: dict[str, Any], now: dict[str, Any]) -> None:
    changes = [
        _change(key, before.get(key), now.get(key))
        for key in dict.fromkeys([*now, *before])
        if not _agree(key, before.get(key), now.get(key))
    ]
    if changes:
        named = "; ".join(list(dict.fromkeys(changes))[:4])
        raise ArgumentError(
            f"Cannot resume {store}: {named}. Run it as before, or start again with "
            f"{option('overwrite')}."
        )


def _agree(key: str, before: Any, now: Any) -> bool:
    if key != _SAMPLE:
        return bool(before == now)
    pairs = zip((before or "").split(), now.split(), strict=False)  # older cubes have no sample
    return all(old == new or UNKNOWN in (old, new) for old, new in pairs)


def _change(key: str, before: Any, now: Any) -> str:
    if key.startswith("tailpanel_") and key != "tailpanel_version":
        what = "the input" if key in (_INPUT, _SAMPLE) else key.removeprefix("tailpanel_")
        return f"{what} has changed"
    old, new = (listing(v, 6) if isinstance(v, list) else v or "not set" for v in (before, now))
    name = "transform (log_returns, anomalies)" if key == "transform" else key
    return f"{name} has changed" if old == new else f"{name} was {old} and is now {new}"

"""Read what a cube's results mean. All that speaks of a result asks here."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import xarray as xr

from .._base.notices import notice
from .._base.options import declared
from .._base.terms import default_tail
from .._base.text import stamp_text
from .._engine.declaration import Analysis
from .._engine.root_attrs import spec_from
from .._engine.spec import SPEC, Spec
from . import catalogue


def specs(values: xr.Dataset | xr.DataArray) -> dict[str, Spec]:
    """By analysis, in the catalogue's order, whatever that of a merge was."""
    arrays = values.variables.values() if isinstance(values, xr.Dataset) else [values.variable]
    found = map(Spec.parse, sorted({v.attrs[SPEC] for v in arrays if SPEC in v.attrs}))
    return {s.analysis: s for s in sorted(found, key=lambda s: s.analysis != catalogue.MAIN)}


def spec_of(values: xr.Dataset | xr.DataArray, *analyses: str) -> Spec:
    """That of the first of `analyses` that is there; without any, of the first of all."""
    found = specs(values)
    return next((found[name] for name in (*analyses, *found) if name in found), Spec())


def with_specs(cube: xr.Dataset) -> xr.Dataset:
    """Results from before 0.3.0 have their meaning in the cube's attributes."""
    cube = cube.copy()
    for analysis in catalogue.analyses().values():
        own = [cube.variables[name] for name in analysis.variables if name in cube.data_vars]
        if all(SPEC in variable.attrs for variable in own):
            continue
        spec = specs(cube).get(analysis.name) or _released(cube, analysis)
        for variable in own:
            variable.attrs = {SPEC: spec.text()} | variable.attrs
    return cube


def _released(cube: xr.Dataset, analysis: Analysis[Any]) -> Spec:
    spec, times = spec_from(cube.attrs, analysis), cube.indexes.get("timeline", [])
    options = {k: o.default for k, o in declared(analysis.options).items() if o.default}
    tail = declared(analysis.options).get("tail")
    if tail is not None and not tail.defers and "tail" not in spec.options:
        options["next_tail"] = options.setdefault("tail", default_tail(spec.side))
        notice(
            f"The results of {analysis.name} have lost their attributes, and are described as if "
            "they had the default options. Compute them again to be sure."
        )
    plain = {name: value for name, value in options.items() if not isinstance(value, tuple)}
    span = [stamp_text(times[at]) if len(times) else "" for at in (0, -1)]
    return replace(spec, first=span[0], last=span[1], options=plain | dict(spec.options))


def respecified(cube: xr.Dataset, **changes: Any) -> xr.Dataset:
    cube = cube.copy()
    for variable in cube.variables.values():
        if SPEC in variable.attrs:
            spec = replace(Spec.parse(variable.attrs[SPEC]), **changes)
            variable.attrs = variable.attrs | {SPEC: spec.text()}
    return cube


def settings(found: Iterable[Spec]) -> dict[str, Any]:
    """What was asked, in one flat mapping: to list it, or to compare it."""
    flat: dict[str, Any] = {}
    for spec in found:
        common = {
            "variable": spec.data.name,
            "units": spec.data.units,
            "transform": spec.data.transform,
        }
        common |= {"first time": spec.first, "last time": spec.last, "by": ", ".join(spec.by)}
        for name in ("time_step", "max_gap", "threshold_kind", "side", "min_extremes", "version"):
            common[name] = getattr(spec, name)
        prefix = "" if spec.analysis == catalogue.MAIN else f"{spec.analysis}_"
        for name, value in (common | dict(spec.options)).items():
            is_shared = (name in common or name == "threshold") and flat.get(name, value) == value
            flat[name if is_shared else prefix + name] = value
    return {name: value for name, value in flat.items() if value != ""}


def group_dims(values: xr.Dataset | xr.DataArray) -> tuple[str, ...]:
    """The dimensions of the groups of times."""
    named = (dim for spec in specs(values).values() for dim in spec.by)
    return tuple(dim for dim in dict.fromkeys(named) if dim in values.dims)


def panel_dims(cube: xr.Dataset) -> tuple[Hashable, ...]:
    """The dimensions of a result that tell its series apart."""
    ours = {k: v for k, v in catalogue.variables().items() if k in cube.data_vars and v.per_series}
    core = {dim for variable in ours.values() for dim in variable.dims}
    compared = catalogue.variables().get(spec_of(cube).options.get("of", ""))
    core |= {*(compared.dims if compared else ()), "increment", "threshold", "x", *group_dims(cube)}
    dims = dict.fromkeys(
        dim for name in ours or cube.data_vars for dim in cube.variables[name].dims
    )
    return tuple(dim for dim in dims if dim not in core)


def series_dims(cube: xr.Dataset) -> tuple[Hashable, ...]:
    """The panel's dimensions, and those of the groups of times."""
    return panel_dims(cube) + group_dims(cube)

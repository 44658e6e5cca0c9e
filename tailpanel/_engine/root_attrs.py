"""The attributes of a whole cube. Programs read them, so they stay; tailpanel reads the specs."""

from collections.abc import Mapping
from typing import Any

from .declaration import Analysis
from .spec import Quantity, Spec

_DATA = {
    "variable": "name",
    "variable_long_name": "long_name",
    "data_units": "units",
    "transform": "transform",
}
_SHARED = ("threshold_kind", "side", "min_extremes", "time_step", "max_gap")


def common_attrs(spec: Spec) -> dict[str, Any]:
    attrs = {name: getattr(spec, name) for name in _SHARED}
    attrs |= {name: getattr(spec.data, field) for name, field in _DATA.items()}
    attrs |= {"by": " ".join(spec.by), "tailpanel_version": spec.version}
    return {k: v for k, v in attrs.items() if v != "" and (k, v) != ("side", "both")}


def add_options(attrs: dict[Any, Any], analysis: Analysis[Any], spec: Spec) -> None:
    for name in analysis.root_attrs:
        value = spec.options.get(name.removeprefix(f"{analysis.name}_"))
        if value is not None and attrs.setdefault(name, value) != value:  # another's differs
            attrs[f"{analysis.name}_{name}"] = value


def spec_from(attrs: Mapping[Any, Any], analysis: Analysis[Any]) -> Spec:
    """The reverse, for a cube that has only these attributes."""
    attrs = {k: v.item() if getattr(v, "size", 0) == 1 else v for k, v in attrs.items()}
    options = {
        name.removeprefix(f"{analysis.name}_"): value
        for name in analysis.root_attrs
        if (value := attrs.get(f"{analysis.name}_{name}", attrs.get(name))) is not None
    }
    return Spec(
        analysis.name,
        attrs.get("tailpanel_version", ""),
        Quantity(**{field: attrs.get(name, "") for name, field in _DATA.items()}),
        Quantity(options["given"]) if "given" in options else None,
        files=(attrs["source"],) if "source" in attrs else (),
        n_files=int("source" in attrs),
        by=(attrs["by"],) if "by" in attrs else (),
        options=options,
        **{name: attrs[name] for name in _SHARED if name in attrs},
    )

"""Which arrays of a store a run wrote, and whether the others can stay beside a new cube."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import zarr

from .._base.errors import FileError, listing
from .._files.locations import Location
from .._results import catalogue
from .layout import ROOT, is_run_result

_Arrays = dict[str, dict[str, Any]]


def arrays_in(folder: Location) -> _Arrays:
    """Their metadata, by name."""
    nodes = {}
    for name in folder.entries():
        with suppress(FileNotFoundError, NotADirectoryError, ValueError):
            nodes[name] = json.loads((folder / name / ROOT).read())
    return {name: node for name, node in nodes.items() if node.get("node_type") == "array"}


def results_in(store: Location) -> list[str]:
    """The arrays that a run wrote."""
    declared = catalogue.variables()
    return [
        name for name, node in arrays_in(store).items() if name in declared and is_run_result(node)
    ]


def replaceable(store: Location, new: dict[str, bytes]) -> list[str]:
    """The arrays that may give way to the cube whose template is `new`."""
    arrays, declared = arrays_in(store), catalogue.variables()
    results = set(results_in(store))
    ours = results | _labels(arrays, results)
    others = arrays.keys() - ours
    shared = ours & _labels(arrays, others)
    new_nodes = {k.split("/")[0]: json.loads(v) for k, v in new.items() if k.endswith(f"/{ROOT}")}
    sizes = {dim: size for node in new_nodes.values() for dim, size in _sizes(node).items()}
    relabelled = {name for name in shared & new_nodes.keys() if not _same_labels(store, new, name)}
    in_the_way = {
        name
        for name in others
        if name in declared  # results that would pass for the new cube's
        or any(sizes.get(dim, size) != size for dim, size in _sizes(arrays[name]).items())
        or relabelled & _labels(arrays, {name})
    } | (set(store.entries()) - ours) & new_nodes.keys()
    if in_the_way:
        raise FileError(
            f"{store} holds {listing(sorted(in_the_way), 8)}, which no run wrote and which would "
            "not fit beside the new cube. Move them, or choose another name for the output."
        )
    return sorted(ours - (shared - new_nodes.keys()))


def _sizes(node: dict[str, Any]) -> dict[str, int]:
    return dict(zip(node.get("dimension_names") or (), node["shape"], strict=False))


def _labels(arrays: _Arrays, of: set[str]) -> set[str]:
    """The coordinates that some arrays use."""
    listed = (arrays[name].get("attributes", {}).get("coordinates") or "" for name in of)
    names = {*" ".join(listed).split(), *(dim for name in of for dim in _sizes(arrays[name]))}
    return names & arrays.keys()


def _same_labels(store: Location, new: dict[str, bytes], name: str) -> bool:
    buffer = zarr.core.buffer.default_buffer_prototype().buffer
    template = zarr.storage.MemoryStore({k: buffer.from_bytes(v) for k, v in new.items()})
    old, fresh = (
        np.asarray(zarr.open_array(where, path=name, mode="r")[...])
        for where in (store.zarr_store(read_only=True), template)
    )
    return repr(old.tolist()) == repr(fresh.tolist())

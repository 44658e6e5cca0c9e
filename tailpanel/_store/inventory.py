"""Notice a cube that was copied in part. Zarr reads a missing chunk as if it held no values.

Each array's folder lists its chunks, and the next array's list, so that a lost list is missed too.
The oldest cubes have no lists, and nor has what xarray copied or appended.
"""

import json
from collections import defaultdict
from collections.abc import Iterable

from .._files.locations import Location
from .markers import Sums, are_intact

_LIST = "chunks.json"


def inventory_files(results: Sums, labels: Iterable[str]) -> dict[str, bytes]:
    """The chunks of `labels` need only exist: xarray writes them again when it appends."""
    lists: dict[str, Sums] = defaultdict(dict)
    for path, sums in sorted([*results.items(), *((path, []) for path in labels)]):
        lists[path.partition("/")[0]][path] = sums
    arrays = [*lists]
    for array, following in zip(arrays, arrays[1:] + arrays[:1], strict=True):
        lists[array][f"{following}/{_LIST}"] = []
    return {f"{array}/{_LIST}": json.dumps(own).encode() for array, own in lists.items()}


def damaged_arrays(
    store: Location, results: Iterable[str], declared: Iterable[str], *, thorough: bool
) -> list[str]:
    """By the sizes of the files; or, if `thorough`, by reading them."""
    if store.is_web:  # a server need not list folders
        return []
    sizes = store.sizes()
    listed = {path.partition("/")[0] for path in sizes if path.partition("/")[2] == _LIST}
    damaged, expected = set(), set()
    for array in listed:
        try:
            chunks: Sums = json.loads((store / array / _LIST).read())
        except ValueError:
            chunks = {f"{array}/unknown": []}
        links = {path for path in chunks if path.partition("/")[2] == _LIST}
        expected |= {path.partition("/")[0] for path in links}
        chunks = {path: own for path, own in chunks.items() if path not in links}
        is_whole = all(
            path in sizes and own[:1] in ([], [sizes[path]]) for path, own in chunks.items()
        )
        summed = {path: own for path, own in chunks.items() if own and thorough}
        if not (is_whole and are_intact(store, summed)):
            damaged.add(array)
    if listed and not expected:  # lists from before 0.4.0 do not name one another
        expected = set(results)
    return sorted(damaged | (expected & set(declared)) - listed)

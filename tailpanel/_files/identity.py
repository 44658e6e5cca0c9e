"""Tell whether files are the same as before, without reading them whole."""

import hashlib
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from .locations import Location, file_errors

_SAMPLE_BYTES = 2**24
_SAMPLE_PIECES = 256


class Entry(NamedTuple):
    path: str
    size: int
    changed: object
    inode: object = None  # with the time of its last change, which no program can set
    is_digest: bool = False  # whether `changed` depends on the content


class Files:
    """The files at or below some locations, through any links."""

    def __init__(self, locations: Sequence[Location]) -> None:
        self._listed = [(location, _entries(location)) for location in locations]

    def marks(self) -> list[str]:
        """For each location, a digest of sizes and times of change, which survives a move."""
        return [
            _digest([(entry.size, entry.changed) for entry in entries])
            for _, entries in self._listed
        ]

    def token(self) -> str:
        """Of these very files, as they are now."""
        return _digest([(location.url, entries) for location, entries in self._listed])

    def sample(self) -> str:
        """A digest of bytes from all over them; of every byte, if they are small and few."""
        files = [(at, e) for at, entries in self._listed for e in entries if not e.is_digest]
        files = files[:: -(-len(files) // _SAMPLE_PIECES) or 1]
        digest = hashlib.sha256()
        for location, entry in files:
            most = _SAMPLE_PIECES if location.is_local else 8 if location.is_web else 1
            pieces = max(1, most // len(files))
            length = _SAMPLE_BYTES // _SAMPLE_PIECES
            starts = range(0, entry.size, max(length, -(-entry.size // pieces)))
            with file_errors("read", location):
                for start in starts:
                    digest.update(location.fs.cat_file(entry.path, start=start, end=start + length))
        return digest.hexdigest()


def _entries(location: Location) -> list[Entry]:
    with file_errors("read", location):
        if location.is_web:
            return [_web_entry(location)]
        if not location.is_local:
            found = location.fs.find(location.path, detail=True)
            return [_remote_entry(path, found[path]) for path in sorted(found)]
        walk = os.walk(location.url, followlinks=True)
        paths = [os.path.join(folder, name) for folder, _, names in walk for name in names]
        paths = [location.url] if os.path.isfile(location.url) else sorted(paths)
        stats = ((path, os.stat(path)) for path in paths if os.path.exists(path))
        return [Entry(path, s.st_size, s.st_mtime, (s.st_ino, s.st_ctime_ns)) for path, s in stats]


def _web_entry(location: Location) -> Entry:
    """A server's tags may be weak or absent, so the content is sampled too."""
    try:
        info = location.fs.info(location.path)
    except FileNotFoundError:  # a folder that the server does not list
        return Entry(location.path, 0, None)
    return Entry(
        location.path, info.get("size") or 0, info.get("ETag") or info.get("Last-Modified")
    )


def _remote_entry(path: str, info: dict[str, Any]) -> Entry:
    changed = info.get("ETag") or info.get("mtime") or info.get("created")
    return Entry(path, info.get("size") or 0, changed, is_digest="ETag" in info)


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()

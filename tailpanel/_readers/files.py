"""Find the files that a source names, tell their formats, and unpack them."""

import glob
import io
import lzma
import os
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from .._base.errors import ArgumentError, FileError, InputError, listing, notice, size_text
from .._files.locations import Location, file_errors
from .options import MAX_TABLE_BYTES

_DATA_SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|asc|parquet|pq|xlsx|xlsm|nc|nc4|cdf|zarr))?(\.(gz|bz2|xz|zip))?$",
    re.IGNORECASE,
)
_COMPANION = re.compile(r"^[._~]|^(readme|licen[cs]e|metadaten_)", re.IGNORECASE)
_CODECS = {b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ": "xz"}
_KEPT_BYTES = 2**28


def stem(name: str) -> str:
    """The name without its folder and format; BRK.B.csv gives BRK.B."""
    return _DATA_SUFFIX.sub("", name.rsplit("/", 1)[-1])


def find_files(source: Any, storage_options: dict[str, Any] | None) -> list[Location]:
    given = [source] if isinstance(source, str | os.PathLike) else source
    given = list(given) if isinstance(given, list | tuple | set | Iterator) else []
    if not given or not all(isinstance(item, str | os.PathLike) for item in given):
        raise ArgumentError("source must be a path, a glob, a URL, or a list of them.")
    found: dict[str, Location] = {}
    for item in given:
        location = Location.of(item, storage_options)
        with file_errors("open", location):
            found |= {match.url: match for match in _expand(location)}
    return list(found.values())


def _expand(location: Location) -> list[Location]:
    if location.exists():
        if not location.is_folder() or is_zarr(location):
            return [location]
        names = _data_names(location.entries())
        if not names:
            raise FileError(f"The folder {location} holds no CSV, Parquet, xlsx, NetCDF or Zarr.")
        return [location / name for name in names]
    if not glob.has_magic(location.url):
        raise FileError(f"There is no file {location}.")
    if location.is_local:
        pattern = os.path.expanduser(location.label.removeprefix("file://"))
        matches = [Location.of(path) for path in sorted(glob.glob(pattern, recursive=True))]
    else:
        root = location.url.removesuffix(location.path)
        paths = sorted(location.fs.glob(location.path))
        matches = [Location.of(root + path, location.options) for path in paths]
    matches = [match for match in matches if not match.is_folder() or is_zarr(match)]
    if not matches:
        raise FileError(f"No file matches {location}.")
    return matches


def _data_names(names: list[str]) -> list[str]:
    visible = [name for name in names if not _COMPANION.match(name.rsplit("/", 1)[-1])]
    kept = [name for name in visible if stem(name) != name.rsplit("/", 1)[-1]]
    if kept and len(kept) < len(visible):
        others = [name for name in visible if name not in set(kept)]
        notice(f"Skipped what does not look like data: {listing(others, 5)}.")
    return kept


def is_zarr(location: Location) -> bool:
    marks = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
    return any((location / mark).exists() for mark in marks)


def holds_arrays(location: Location) -> bool:
    with file_errors("read", location):
        return location.is_folder() or location.read(0, 4) in (
            b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"
        )  # fmt: skip


def unpack(location: Location) -> Iterator[tuple[str, bytes]]:
    """The name and the bytes of each table in a file."""
    with file_errors("read", location):
        _check_size(location, location.fs.size(location.path) or 0)
        content = location.read()
        for magic, codec in _CODECS.items():
            if content.startswith(magic):
                content = _inflate(location, codec, content)
        members = [(str(location), content)]
        if content.startswith(b"PK\x03\x04"):
            members = _unzip(location, content)
    while members:
        yield members.pop(0)


def _inflate(location: Location, codec: str, content: bytes) -> bytes:
    """A large file is measured before it is kept, so that a runaway one costs no memory."""
    with _unpacking(codec, content) as stream:
        start = stream.read(_KEPT_BYTES)
        size = len(start)
        while piece := stream.read(2**24):
            size += len(piece)
            _check_size(location, size)
    _check_size(location, size)
    if size == len(start):
        return bytes(start)
    with _unpacking(codec, content) as stream:
        return bytes(stream.read(size))


def _unpacking(codec: str, content: bytes) -> Any:
    import pyarrow as pa  # its gzip is the quicker

    if codec == "xz":
        return lzma.open(io.BytesIO(content))
    return pa.CompressedInputStream(pa.BufferReader(content), codec)


def _unzip(location: Location, content: bytes) -> list[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(location, sum(member.file_size for member in archive.infolist()))
        names = [name for name in sorted(archive.namelist()) if not name.endswith("/")]
        if "xl/workbook.xml" in names:
            return [(str(location), content)]
        names = names if len(names) == 1 else _data_names(names)
        if not names:
            raise InputError(f"The archive {location} holds no table.")
        return [(f"{location}/{name}", archive.read(name)) for name in names]


def _check_size(location: Location, size: int) -> None:
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"{location} unpacks to more than {size_text(MAX_TABLE_BYTES)}, the limit for a "
            "table. Split it, or store the panel as Zarr or NetCDF."
        )

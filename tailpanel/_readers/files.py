"""Find the files that a source names, tell their formats, and unpack them."""

import glob
import io
import lzma
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO, Any

from .._base.errors import (
    ArgumentError,
    FileError,
    InputError,
    MissingFileError,
    listing,
    size_text,
)
from .._base.notices import held_notices, notice
from .._files.locations import Location, file_errors
from .formats import HEAD_BYTES, format_of
from .options import ANY_SIZE, MAX_TABLE_BYTES

_DATA_SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|asc|parquet|pq|xlsx|xlsm|nc|nc4|cdf|zarr"
    r"|dly|rdb|feather|arrow|dta|sas7bdat|xpt|h5|hdf5|he5|gri?b2?))?(\.(gz|bz2|xz|zip))?$",
    re.IGNORECASE,
)
_COMPANION = re.compile(r"^[._~]|^(readme|licen[cs]e|metadaten_)", re.IGNORECASE)
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
CODECS = ("gzip", "bz2", "xz")
_KEPT_BYTES = 2**28
_MOST_DEPTH = 4


def stem(name: str) -> str:
    """The name without its folder and format; BRK.B.csv gives BRK.B."""
    return _DATA_SUFFIX.sub("", re.split(r"[/\\]", name)[-1])


def find_files(source: Any, storage_options: dict[str, Any] | None) -> list[Location]:
    given = [source] if isinstance(source, str | os.PathLike) else source
    given = list(given) if isinstance(given, list | tuple | set | Iterator) else []
    if not given or not all(isinstance(item, str | os.PathLike) for item in given):
        raise ArgumentError("source must be a path, a glob, a URL, or a list of them.")
    found: dict[str, Location] = {}
    for item in given:
        location = Location.of(item, storage_options)
        with file_errors("open", location):
            matches = _expand(location)
        above = location.label  # of a file; of a folder or a pattern, up to what it leaves open
        if matches != [location]:
            above = re.split(r"[*?\[]", above.rstrip("/") + "/")[0]
        found |= {match.url: replace(match, above=above) for match in matches}
    return list(found.values())


def _expand(location: Location) -> list[Location]:
    if _is_web_zarr(location):
        return [location]
    if location.exists():
        if (
            (location.is_web and not _is_listing(location))
            or not location.is_folder()
            or is_zarr(location)
        ):
            return [location]
        if found := _files_in(location):
            return found
        for name in location.entries()[:20]:  # a format that is not read gets its own error
            if not (location / name).is_folder():
                file_format(location / name)
        raise FileError(f"The folder {location} holds no CSV, Parquet, xlsx, NetCDF or Zarr.")
    if not glob.has_magic(location.url):
        raise MissingFileError(f"There is no file {location}.")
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


def _is_listing(location: Location) -> bool:
    return b"<" in location.read(0, 20) and location.is_folder()


def _files_in(folder: Location, depth: int = 0) -> list[Location]:
    """Subfolders count only where the folder has no data of its own, as with partitions."""
    entries = folder.entries()
    partitions = [name for name in entries if "=" in name and (folder / name).is_folder()]
    names = _data_names([name for name in entries if name not in set(partitions)])
    if not names and not partitions:  # models often write files without an ending
        names = [name for name in entries if name.startswith("wrfout")]
    found = [folder / name for name in names]
    for name in partitions if names else entries:
        if depth < _MOST_DEPTH and not _COMPANION.match(name) and (folder / name).is_folder():
            found += _files_in(folder / name, depth + 1)
    inside = (_files_in(at, depth + 1) if _is_dataset(at) else [at] for at in found)
    return [file for files in inside for file in files]


def _is_dataset(location: Location) -> bool:
    return location.name.endswith(".parquet") and location.is_folder()


def _data_names(names: list[str]) -> list[str]:
    visible = [name for name in names if not _COMPANION.match(name.rsplit("/", 1)[-1])]
    kept = [name for name in visible if stem(name) != name.rsplit("/", 1)[-1]]
    if kept and len(kept) < len(visible):
        others = [name for name in visible if name not in set(kept)]
        notice(f"Skipped what does not look like data: {listing(others, 5)}.")
    return kept


def is_zarr(location: Location) -> bool:
    return any((location / mark).exists() for mark in _ZARR_MARKS)


def _is_web_zarr(location: Location) -> bool:
    """A web server need not list folders, nor admit that one exists. Some answer at any path."""
    marks = (location / mark for mark in _ZARR_MARKS if location.is_web and "?" not in location.url)
    return any(mark.exists() and mark.read(0, 20).lstrip().startswith(b"{") for mark in marks)


def file_format(location: Location) -> str:
    with file_errors("read", location):
        if _is_web_zarr(location) or (not location.is_web and location.is_folder()):
            return "zarr"
        return format_of(location, location.read(0, HEAD_BYTES))


def unpack(location: Location) -> Iterator[tuple[str, bytes]]:
    """The name and the bytes of each table in a file."""
    with file_errors("read", location):
        _check_size(location, location.fs.size(location.path) or 0)
        content = location.read()
        if (codec := format_of(location, content[:HEAD_BYTES])) in CODECS:
            content = _inflate(location, codec, content)
        members = [(str(location), content)]
        if content.startswith(b"PK\x03\x04"):
            members = _unzip(location, content)
    while members:
        yield members.pop(0)


@contextmanager
def opened(location: Location) -> Iterator[tuple[str, IO[bytes]] | None]:
    """As `unpack`, but to be read bit by bit. None for an archive of several files."""
    with ExitStack() as stack:
        kind, name = file_format(location), str(location)
        file = stack.enter_context(location.open())
        if kind in CODECS:
            file = stack.enter_context(_unpacking(kind, file))
        elif kind == "zip":
            archive = stack.enter_context(zipfile.ZipFile(file))
            members = [member for member in archive.namelist() if not member.endswith("/")]
            with held_notices():
                members = members if len(members) == 1 else _data_names(members)
            if len(members) != 1:
                yield None
                return
            name, file = f"{name}/{members[0]}", stack.enter_context(archive.open(members[0]))
        yield name, file


def _inflate(location: Location, codec: str, content: bytes) -> bytes:
    """A large file is measured before it is kept, so that a runaway one costs no memory."""
    with _unpacking(codec, io.BytesIO(content)) as stream:
        start = stream.read(_KEPT_BYTES)
        size = len(start)
        while piece := stream.read(2**24):
            size += len(piece)
            _check_size(location, size)
    _check_size(location, size)
    if size == len(start):
        return bytes(start)
    with _unpacking(codec, io.BytesIO(content)) as stream:
        return bytes(stream.read(size))


def _unpacking(codec: str, file: IO[bytes]) -> Any:
    import pyarrow as pa  # its gzip is the quicker

    return lzma.open(file) if codec == "xz" else pa.CompressedInputStream(file, codec)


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
            f"table that is read whole. {ANY_SIZE}"
        )

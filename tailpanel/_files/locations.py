"""Paths and fsspec URLs, and how to mention them without giving away credentials."""

import glob
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import IO, Any, TypeVar, cast
from urllib.parse import unquote

from .._base.errors import FileError, TailpanelError, option

_F = TypeVar("_F", bound=Callable[..., Any])
_REQUESTS_AT_ONCE = 16
_USER_INFO = re.compile(r"(?<=://)[^\s@]*@")
_LINK = re.compile(r"((?:\w+::)*)([\w+]+://(?:\[[^]]*]|.)*?)((?:::.*)?)")
_QUERY = re.compile(r"(://[^\s?'\"]*)\?[^\s'\"]*")


def scrub(text: str) -> str:
    """Drop passwords and signed queries from any URL in `text`."""
    return _QUERY.sub(r"\1", _USER_INFO.sub("", text))


def _split(url: str) -> tuple[str, str, str]:
    """The part that names a file, with what stands before and after it.

    In a chain such as simplecache::zip://cube.zarr::s3://bucket/all.zip, that is the first link
    with a path. The signed query of a web address stays at its end.
    """
    found = _LINK.fullmatch(url)
    if found is None:
        return "", url, ""
    before, own, after = found.groups()
    address, mark, query = own.partition("?") if own.startswith("http") else (own, "", "")
    return before, address, mark + query + after


def _joined(url: str, name: str) -> str:
    before, own, after = _split(url)
    folder = own if own.endswith("://") else f"{own.rstrip('/')}/"
    return before + folder + name + after


def _without_last_slash(url: str) -> str:
    before, own, after = _split(url)
    return before + (own if own.endswith("://") else own.rstrip("/")) + after


def _remote_errors(method: _F) -> _F:
    """Each object store has exceptions of its own for a service that does not answer."""

    @wraps(method)
    def worded(location: "Location", *args: Any, **options: Any) -> Any:
        try:
            return method(location, *args, **options)
        except (OSError, TailpanelError, MemoryError, Warning):
            raise
        except Exception as error:
            if location.is_local:
                raise
            cause = cause_of(error, location)
        raise FileError(
            f"Cannot reach {location}: {cause}. Try again when it answers; a run goes on with "
            f"{option('resume')}."
        )

    return cast(_F, worded)


@dataclass(frozen=True)
class Location:
    """A file or folder. It holds no connection, so that it can be sent to workers."""

    url: str = field(repr=False)
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    label: str = ""  # as the user wrote it
    above: str = field(
        default="", repr=False, compare=False
    )  # the folder of it that the user named

    @classmethod
    def of(cls, where: Any, storage_options: dict[str, Any] | None = None) -> "Location":
        given = os.fsdecode(where)
        if "://" in given and not given.startswith("file://"):
            return cls(_without_last_slash(given), dict(storage_options or {}), scrub(given))
        path = os.path.expanduser(given.removeprefix("file://"))
        if given.startswith("file://") and not os.path.lexists(path):
            path = re.sub(r"^localhost(?=/)|^/(?=[A-Za-z]:)", "", unquote(path))
        return cls(os.path.abspath(path), {}, given)

    def __str__(self) -> str:
        return self.label

    def __truediv__(self, name: str) -> "Location":
        return replace(self, url=_joined(self.url, name), label=_joined(self.label, name))

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def is_web(self) -> bool:
        return self.url.startswith(("http://", "https://"))

    @property
    def name(self) -> str:
        return re.split(r"[/\\]", scrub(_split(self.url)[1]))[-1]

    @property
    def fs(self) -> Any:
        return self._resolve()[0]

    @property
    def path(self) -> str:
        return str(self._resolve()[1])

    @property
    def _listed_path(self) -> str:
        """As fsspec spells it in listings."""
        return Path(self.url).as_posix() if self.is_local else self.path.rstrip("/")

    @property
    def _fresh_options(self) -> dict[str, Any]:
        """Other processes write here too, so a remembered listing would mislead."""
        return self.options | {"use_listings_cache": False}

    def _resolve(self) -> tuple[Any, str]:
        import fsspec

        if self.is_local:  # a local name may hold "::" or "[", which fsspec would interpret
            return fsspec.filesystem("file", auto_mkdir=True), self.url
        try:
            fs, path = fsspec.url_to_fs(self.url, **self._fresh_options)
        except (ImportError, ValueError) as error:
            extra = "s3" if self.url.startswith("s3") else "http" if self.is_web else ""
            hint = extra and f" Install tailpanel[{extra}]."
            raise FileError(f"Cannot open {self}: {scrub(str(error))}.{hint}") from None
        return fs, path

    @_remote_errors
    def exists(self) -> bool:
        return bool(self.fs.exists(self.path))

    @_remote_errors
    def is_folder(self) -> bool:
        return bool(self.fs.isdir(self.path))

    @_remote_errors
    def entries(self) -> list[str]:
        if not self.is_folder():
            return []
        found = self.fs.ls(self.path, detail=False)
        own = self._listed_path
        inside = (entry.rstrip("/") for entry in found if entry.rstrip("/") != own)
        return sorted(entry.rsplit("/", 1)[-1] for entry in inside)

    @_remote_errors
    def read(self, start: int | None = None, stop: int | None = None) -> bytes:
        content = bytes(self.fs.cat_file(self.path, start=start, end=stop))
        is_whole = stop is not None and len(content) > stop - (start or 0)  # the range was ignored
        return content[start:stop] if is_whole else content

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """From a web server that ignores ranges, the file is first copied to the disk."""
        if not self.is_web or len(self.fs.cat_file(self.path, start=0, end=1)) <= 1:
            with self.fs.open(self.path, "rb") as file:
                yield file
            return
        with tempfile.TemporaryFile() as copy, self.fs.open(self.path, "rb", block_size=0) as file:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy

    @_remote_errors
    def write(self, content: bytes | memoryview, *, durable: bool = False) -> None:
        """All or nothing: object stores are so by nature, and a local file is renamed.

        Only a `durable` file is sure to survive a power cut.
        """
        if not self.is_local:
            self.fs.pipe_file(self.path, bytes(content))
            return
        partial = f"{self.path}.{os.urandom(4).hex()}.partial"
        os.makedirs(os.path.dirname(partial), exist_ok=True)
        try:
            Path(partial).write_bytes(content)
            if durable:
                _flush(partial)
            os.replace(partial, self.path)
            if durable:
                _flush(os.path.dirname(partial))
        finally:
            Path(partial).unlink(missing_ok=True)

    def flush(self) -> None:
        """Wait until a folder and all in it are on the disk."""
        walk = os.walk(self.url) if self.is_local else ()
        paths = [os.path.join(folder, name) for folder, _, names in walk for name in ("", *names)]
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            list(pool.map(_flush, paths))

    @_remote_errors
    def sizes(self) -> dict[str, int]:
        """Of the files below a folder, by their paths from it."""
        found, start = self.fs.find(self.path, detail=True), self._listed_path
        return {path.removeprefix(f"{start}/"): info["size"] for path, info in found.items()}

    def move_to(self, other: "Location") -> None:
        """Move a folder. After an interruption, the same call moves what is left."""
        if self.is_local:
            os.replace(self.path, other.path)
        else:
            self.copy_to(other)
            self.remove()

    @_remote_errors
    def copy_to(self, other: "Location") -> None:
        """Copy a folder: on a disk by links where it has them, which takes no room."""
        if self.is_local:
            other.remove()
            shutil.copytree(self.path, other.path, copy_function=_link_or_copy)
            return
        fs, source, target = self.fs, self.path, other.path
        self._each_file(lambda file: fs.cp_file(file, target + file.removeprefix(source)))

    @_remote_errors
    def remove(self) -> None:
        if self.is_local and os.path.isdir(self.url) and not os.path.islink(self.url):
            shutil.rmtree(self.url)
        elif self.is_local:
            Path(self.url).unlink(missing_ok=True)
        elif not glob.has_magic(self.path):
            if self.exists():
                self.fs.rm(self.path, recursive=True)
        else:
            self._each_file(self.fs.rm_file)

    def _each_file(self, action: Callable[[str], object]) -> None:
        """One by one, since fsspec's calls on many files take a "[" in a name for a pattern."""
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            list(pool.map(action, self.fs.find(self.path)))

    def zarr_store(self, *, read_only: bool = False) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        if self.is_local:
            return LocalStore(self.url, read_only=read_only)
        return FsspecStore.from_url(self.url, self._fresh_options, read_only=read_only)


def _flush(path: str) -> None:
    """Windows cannot open a folder, and some file systems cannot flush one."""
    is_folder = os.path.isdir(path)
    with suppress(*[OSError] if is_folder else []):
        # In text mode, Windows would cut off a last byte of 0x1A.
        mode = os.O_RDONLY if is_folder else os.O_RDWR | getattr(os, "O_BINARY", 0)
        descriptor = os.open(path, mode)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


@contextmanager
def file_errors(
    action: str,
    location: Location,
    caught: type[Exception] | tuple[type[Exception], ...] = Exception,
) -> Iterator[None]:
    """Word whatever a file system or a format's library raises as one plain error."""
    try:
        yield
    except (TailpanelError, MemoryError, Warning):
        raise
    except caught as error:  # each back end has exception classes of its own
        refusal = FileError(f"Cannot {action} {location}: {cause_of(error, location)}.")
        try:
            raise refusal from None
        finally:  # the original may hold credentials, and may not survive the trip from a worker
            refusal.__context__ = None


def cause_of(error: BaseException, location: Location) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    text = scrub(text).strip().splitlines()[0].rstrip(".")
    for key in ("key", "secret", "token", "password"):
        if isinstance(location.options.get(key), str) and location.options[key]:
            text = text.replace(location.options[key], "***")
    return text

"""Keep a second run out of a store, without letting a dead run block it."""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil
from filelock import FileLock, Timeout

from .._base.errors import FileError
from .._files.locations import Location
from .._files.locks import has_locks

_RENEWAL_SECONDS = 10
_LEASE_SECONDS = 60


@contextmanager
def claim(folder: Location, store: Location) -> Iterator[None]:
    """The system drops a file lock when its process dies. Without locks, a lease runs out."""
    with ExitStack() as stack:
        if not (folder.is_local and _lock(stack, folder, store)):
            stack.enter_context(_lease(folder / "leases", store))
        yield


def _lock(stack: ExitStack, folder: Location, store: Location) -> bool:
    os.makedirs(folder.url, exist_ok=True)
    if not has_locks(folder.url):
        return False
    try:
        stack.enter_context(FileLock((folder / "lock").url, timeout=0))
    except Timeout:
        raise _in_use(store, "") from None
    return True


@contextmanager
def _lease(leases: Location, store: Location) -> Iterator[None]:
    own, stopped = leases / os.urandom(8).hex(), threading.Event()
    holder = {"host": socket.gethostname(), "pid": os.getpid(), "born": _birth(os.getpid())}

    def renew() -> None:
        own.write(json.dumps(holder | {"renewed": time.time()}).encode())

    def keep_renewing() -> None:
        while not stopped.wait(_RENEWAL_SECONDS):
            with suppress(Exception):  # the run itself will report a store that has gone
                renew()

    renewer = threading.Thread(target=keep_renewing, daemon=True)
    # Write before looking: of two runs that start together, at least one sees the other.
    renew()
    renewer.start()
    try:
        for name in set(leases.entries()) - {own.name}:
            with suppress(FileNotFoundError, json.JSONDecodeError):
                if _is_alive(json.loads((leases / name).read())):
                    raise _in_use(store, f" A dead run's claim lapses after {_LEASE_SECONDS} s.")
        yield
    finally:
        stopped.set()
        renewer.join()
        own.remove()


def _is_alive(holder: dict[str, Any]) -> bool:
    if holder["host"] == socket.gethostname():
        return bool(_birth(holder["pid"]) == holder["born"])
    return bool(time.time() - holder["renewed"] < _LEASE_SECONDS)


def _birth(pid: int) -> float | None:
    """A process number may be used again, but not with the same start."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return float(process.create_time())
    return None


def _in_use(store: Location, more: str) -> FileError:
    return FileError(f"{store} is in use by another run. Wait for it, or stop it first.{more}")

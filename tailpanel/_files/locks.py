"""Whether a disk has file locks that go when their process dies."""

import os
import sys


def has_locks(folder: str | os.PathLike[str]) -> bool:
    """Without them filelock falls back on a plain file, which a dead node never removes."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with open(os.path.join(folder, "lock-probe"), "a") as probe:
            fcntl.flock(probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True

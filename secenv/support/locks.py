"""Locks that end with the process that holds them, and leave no file behind."""

import contextlib
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def held(path: Path, wait_s: float = 0.0) -> Iterator[bool | None]:
    """Hold the lock file `path` if nobody else does.

    Yields True if it is ours, False if it is another's, and None if no lock can be had there, as
    on some network disks.
    """
    import filelock

    lock = filelock.FileLock(path, timeout=wait_s)
    outcome: bool | None = True
    try:
        lock.acquire()
        while not path.exists():  # its last holder removed it just as we opened it
            lock.release()
            lock.acquire()
    except filelock.Timeout:
        outcome = False
    except (OSError, NotImplementedError):
        outcome = None
    try:
        yield outcome
    finally:
        if outcome is not False:
            with contextlib.suppress(OSError):  # on Windows, releasing removes it
                path.unlink()
        lock.release()

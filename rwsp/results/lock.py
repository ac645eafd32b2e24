"""One writer for a folder of results, also where the file system has no locks."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from rwsp.errors import InputError, RwspError

PRIVATE = ".rwsp"
_WAIT = 1.0  # seconds, as the ranks of a killed job take a moment to die
_LEASE = 10.0  # seconds without a sign of life, after which a run is taken for dead
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)

_leases: dict[Path, SoftFileLease] = {}  # those that this process holds, by folder


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and hold its lock, which outlives this process by seconds at the most."""
    try:
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock = _acquire(folder)
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it to end, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another --out."
        ) from error
    try:
        yield
    finally:
        _leases.pop(folder, None)
        lock.release()


def require_lock(folder: Path) -> None:
    """Call before writing: a run that was suspended may have lost its lease meanwhile."""
    lease = _leases.get(folder)
    if lease is not None and getattr(lease.owner, "token", None) != lease.token:
        raise RwspError(
            f"Another run took over {folder} while this one was held up. Let that one finish."
        )


def _acquire(folder: Path) -> BaseFileLock:
    try:
        lock = FileLock(folder / PRIVATE / "lock", fallback_to_soft=False)
        lock.acquire(timeout=_WAIT)
        return lock
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    # A marker file would stay for ever after a kill, since no other node can see that we died.
    lease = SoftFileLease(folder / PRIVATE / "lease", lease_duration=_LEASE)
    lease.acquire(timeout=_LEASE + 2 * _WAIT)
    _leases[folder] = lease
    return lease

"""One run at a time in a saved folder.

The operating system holds the lock, so it ends with the process, however that ends. The lock's file
stays: if it were deleted, two runs could each lock a file of that name.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simprobe.errors import InputError

_LOCK = ".lock"
_NO_LOCKS_HERE = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Refuses at once if another run has the folder, in this process or any other."""
    import filelock  # Slow to import, and most runs save nothing.

    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another run is using this folder; wait for it to end, or choose another"
            " folder for --out"
        ) from None
    except NotImplementedError:
        pass  # Some network file systems have no locks. A run there goes on without one.
    except OSError as error:
        if error.errno not in _NO_LOCKS_HERE:
            cause = error.strerror or error
            raise InputError(f"{folder}: cannot lock the folder: {cause}") from None
    try:
        yield
    finally:
        lock.release()


def check_not_in_use(folder: str | os.PathLike[str] | None) -> None:
    """For a refusal before any slow loading. It makes no file and no folder."""
    if folder is not None and os.path.exists(Path(folder) / _LOCK):
        with locked(Path(folder)):
            pass

"""One process at a time on some saved work.

The operating system holds the lock, so it ends with the process, however that ends. The lock's file
stays: if it were deleted, two processes could each lock a file of that name.
"""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simprobe.errors import InputError

_NO_LOCKS_HERE = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)


@contextmanager
def holding_lock(path: Path, if_taken: str, if_broken: str) -> Iterator[None]:
    """Refuses at once if it is held, in this process or any other. The texts are the errors."""
    import filelock  # Slow to import, and most runs save nothing.

    lock = filelock.FileLock(path)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(if_taken) from None
    except NotImplementedError:
        pass  # Some network file systems have no locks. Work there goes on without one.
    except OSError as error:
        if error.errno not in _NO_LOCKS_HERE:
            raise InputError(f"{if_broken}: {error.strerror or error}") from None
    try:
        yield
    finally:
        lock.release()

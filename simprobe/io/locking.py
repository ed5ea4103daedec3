"""One writer at a time on some saved work.

The operating system holds the lock, so it ends with the process, however that ends. The lock's file
stays: if it were deleted, two processes could each lock a file of that name.

A network file system may give no lock, and may give one to some machines only. So every holder
also leaves a marker, which `filelock` clears if it names a dead process of this machine.
"""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from simprobe.errors import InputError

_NO_LOCKS_HERE = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)


@contextmanager
def holding_lock(path: Path, if_taken: str, if_broken: str) -> Iterator[None]:
    """Refuses at once if it is held, in this process or any other. The texts are the errors."""
    import filelock  # Slow to import, and most runs save nothing.

    # Any thread may be the one to let go.
    lock = filelock.FileLock(path, blocking=False, thread_local=False, fallback_to_soft=False)
    with_lock, without_lock = (
        filelock.SoftFileLock(f"{path}.{kind}", blocking=False, thread_local=False)
        for kind in ("held", "soft")
    )
    with ExitStack() as held:
        try:
            try:
                held.enter_context(lock)
            except OSError as error:
                if error.errno not in _NO_LOCKS_HERE:
                    raise
                own, other = without_lock, with_lock
            else:
                own, other = with_lock, without_lock
                Path(own.lock_file).unlink(missing_ok=True)  # Its maker had the lock, so is gone.
            held.enter_context(own)
            other.acquire()
            other.release()
        except filelock.Timeout as taken:
            if taken.lock_file != lock.lock_file:
                if_taken += f"; if that one died on another machine, delete {taken.lock_file}"
            raise InputError(if_taken) from None
        except OSError as error:
            raise InputError(f"{if_broken}: {error.strerror or error}") from None
        yield

"""A state file that one controller has to itself."""

import gc
import os
import weakref
from contextlib import ExitStack, closing
from pathlib import Path

from simprobe.errors import InputError
from simprobe.io.locking import holding_lock
from simprobe.io.writing import remove_drafts, write_atomically


def _lock_of(path: Path) -> Path:
    target = path.resolve()
    return target.with_name(f".{target.name}.lock")


def write_unless_kept(path: Path, content: bytes) -> None:
    """Only a file that was ever kept has a lock, so any other is left without one."""
    if not _lock_of(path).exists():
        write_atomically(path, content)
        return
    with closing(KeptFile(path)) as file:
        file.write(content)


class KeptFile:
    """It is locked until it is closed or dropped, or its process ends."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not an ordinary file")
        self._target, self._process = path.resolve(), os.getpid()
        lock = _lock_of(path)
        taken = f"{path}: another controller is using this state; stop it, or choose another file"
        arguments, held = (lock, taken, f"{path}: cannot lock it"), ExitStack()
        try:
            held.enter_context(holding_lock(*arguments))
        except InputError:
            gc.collect()  # The holder may have been dropped, and linger in a cycle of references.
            held.enter_context(holding_lock(*arguments))
        self.close = weakref.finalize(self, held.close)
        remove_drafts(self._target)

    def holds(self, path: Path) -> bool:
        return self._process == os.getpid() and path.resolve() == self._target

    def write(self, content: bytes) -> None:
        if self._process != os.getpid():
            raise InputError(
                f"{self._target}: it is kept by the process that this one was forked from;"
                " call keep_in after the fork"
            )
        write_atomically(self._target, content)

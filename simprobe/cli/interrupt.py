"""Ctrl-C must stop the command even inside a long kernel, where Python cannot raise."""

import io
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 1.2


@contextmanager
def stopping_promptly() -> Iterator[None]:
    """After the grace, the process ends at once. Files are written atomically, so none is hurt."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = _channel()

    def watch() -> None:
        with reader:
            while numbers := reader.read(64):
                if signal.SIGINT in numbers:
                    time.sleep(_GRACE_SECONDS)
                    os._exit(130)

    with writer:
        before = signal.set_wakeup_fd(writer.fileno())
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)


def _channel() -> tuple[io.RawIOBase, io.RawIOBase]:
    """A pipe, so that no socket is opened; but on Windows only a socket can be told of a signal."""
    if sys.platform == "win32":
        reading, writing = socket.socketpair()
        writing.setblocking(False)
        with reading, writing:  # Each stays open for as long as its file does.
            return reading.makefile("rb", 0), writing.makefile("wb", 0)
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    return io.FileIO(reader, "rb"), io.FileIO(writer, "wb")

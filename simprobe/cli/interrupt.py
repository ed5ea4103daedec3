"""Ctrl-C must stop the command even inside a long kernel, where Python cannot raise."""

import os
import signal
import socket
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
    reader, writer = socket.socketpair()

    def watch() -> None:
        with reader:
            while numbers := reader.recv(64):
                if signal.SIGINT in numbers:
                    time.sleep(_GRACE_SECONDS)
                    os._exit(130)

    with writer:
        writer.setblocking(False)
        before = signal.set_wakeup_fd(writer.fileno())
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)

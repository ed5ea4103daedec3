"""Progress on standard error, once a command has run long enough to need it."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from numba.core import event

from simprobe.evaluation.running.chunks import Progress
from simprobe.notices import LOGGER
from simprobe.wording import plain

_QUIET_SECONDS = 1.0
_LOG_SECONDS, _REPEAT_SECONDS = 5.0, 60.0


class _Display(threading.Thread):
    """A bar on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.finished = threading.Event()
        self.state = ("Loading", 0, 0)
        self.compiling = False
        self.console: Any = None  # While there is a bar.

    def say(self, notice: str) -> None:
        if self.console is None:
            print(notice, file=sys.stderr)
        else:
            self.console.print(notice, markup=False, highlight=False, emoji=False)

    def run(self) -> None:
        if self.finished.wait(_QUIET_SECONDS):
            return
        if sys.stderr.isatty():
            self._bar()
        else:
            self._log()

    def _log(self) -> None:
        said_compiling, said, last = False, None, time.monotonic()
        while not self.finished.wait(0.2):
            if self.compiling and not said_compiling:
                said_compiling = True
                print("Compiling kernels; later runs reuse them.", file=sys.stderr)
            if time.monotonic() - last >= (_REPEAT_SECONDS if self.state == said else _LOG_SECONDS):
                said, last = self.state, time.monotonic()
                doing, done, total = said
                share = f": {done:,} of {total:,}" if total else ""
                print(plain(doing + share), file=sys.stderr)

    def _bar(self) -> None:
        from rich import progress as rich
        from rich.console import Console

        with rich.Progress(
            rich.TextColumn("{task.description}", markup=False),
            rich.BarColumn(),
            rich.TaskProgressColumn(),
            rich.TimeRemainingColumn(),
            console=Console(file=sys.stderr),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as bar:
            task, shown, self.console = None, "", bar.console
            while not self.finished.wait(0.1):
                doing, done, total = self.state
                if task is None or doing != shown:
                    if task is not None:
                        bar.remove_task(task)
                    task, shown = bar.add_task("", total=total or None), doing
                label = plain(doing) + (" (compiling, this once)" if self.compiling else "")
                bar.update(task, description=label, completed=done)


def _load_numba_without_blas() -> None:
    """Numba imports SciPy's linear algebra only to see if it is there. No kernel needs it."""
    if (blas := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]


@contextmanager
def showing_progress() -> Iterator[Progress]:
    display = _Display()
    _load_numba_without_blas()

    class Compiles(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            display.compiling = True

        def on_end(self, _: Any) -> None:
            display.compiling = False

    class Notices(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            display.say(record.getMessage())

    def update(doing: str, done: int, total: int) -> None:
        display.state = (doing, done, total)

    display.start()
    LOGGER.addHandler(notices := Notices())
    try:
        with event.install_listener("numba:compile", Compiles()):
            yield update
    finally:
        LOGGER.removeHandler(notices)
        display.finished.set()
        display.join()

"""Standard output that cannot be written, as on a full disk, ends in one clear error."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

from simprobe.errors import InputError


class _Watched:
    """Notes a failed write and lets the command go on, so that it still writes its files."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        with self._noting_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting_failure():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # Click would write to it, unwatched, if the encoding is ASCII.
            raise AttributeError(name)
        return getattr(self._stream, name)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._discard_the_rest()
            if isinstance(error, BrokenPipeError):  # The reader has seen enough.
                raise
            self.failure = self.failure or error

    def _discard_the_rest(self) -> None:
        """Python would otherwise try the buffered text again as it exits, and complain."""
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def checking_output() -> Iterator[None]:
    """On leaving, everything printed has been written, or an error says why not."""
    if sys.stdout is None:  # It was closed before the command started.
        yield
        return
    with redirect_stdout(output := _Watched(sys.stdout)):
        try:
            yield
        finally:
            deliver("", output)


def deliver(text: str, out: TextIO | _Watched) -> None:
    """Write now, or raise. A dialogue must not go on once its answers are lost."""
    print(text, end="", file=out, flush=True)
    if isinstance(out, _Watched) and out.failure is not None:
        cause = out.failure.strerror or out.failure
        raise InputError(f"cannot write to standard output: {cause}")

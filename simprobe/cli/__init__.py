"""The `simprobe` command."""

import atexit
import gc
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from simprobe.cli.commands import app
from simprobe.cli.interrupt import stopping_promptly
from simprobe.cli.output import checking_output
from simprobe.errors import InputError
from simprobe.wording import plain


@contextmanager
def _lazy_collection() -> Iterator[None]:
    """Imports make a million objects that last. Searching them for garbage slows every command."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, *thresholds[1:])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name must not crash a narrow encoding.
            stream.reconfigure(errors="backslashreplace")
    try:
        with stopping_promptly(), _lazy_collection(), checking_output():
            app(prog_name="simprobe")
    except InputError as error:
        print(f"error: {plain(str(error))}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        sys.exit(1)

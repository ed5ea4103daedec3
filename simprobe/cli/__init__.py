"""The `simprobe` command."""

import io
import os
import sys

from simprobe.cli.commands import app
from simprobe.cli.interrupt import stopping_promptly
from simprobe.errors import InputError
from simprobe.wording import plain


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name must not crash a narrow encoding.
            stream.reconfigure(errors="backslashreplace")
    try:
        with stopping_promptly():
            app(prog_name="simprobe")
    except InputError as error:
        print(f"error: {plain(str(error))}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)

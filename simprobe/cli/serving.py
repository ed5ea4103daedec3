"""`simprobe serve`: a controller on standard input and output."""

import gc
import io
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import IO

from simprobe.cli.options import Keys
from simprobe.cli.output import deliver
from simprobe.cli.progress import showing_progress
from simprobe.errors import InputError
from simprobe.io.text import STANDARD_INPUT
from simprobe.io.writing import check_output
from simprobe.live.controller import Controller
from simprobe.live.protocol import answer_to, lines_of
from simprobe.scenarios.loading import inputs_of
from simprobe.wording import plain


def serve(source: str | list[str], policy: str, seed: int, state: str | None, keys: Keys) -> None:
    """Until the input ends."""
    inputs = [*inputs_of(source, keys), policy]
    if str(STANDARD_INPUT) in map(str, inputs):
        raise InputError("serve reads its requests from standard input, so give it a file")
    if (out := sys.stdout) is None:
        raise InputError("standard output is closed, so serve could not answer")
    if state is not None:
        check_output(Path(state), inputs)  # Before any time is spent on planning.
    # Whatever a user's policy prints must stay out of the answers.
    with redirect_stdout(sys.stderr):
        with showing_progress():
            controller = Controller(source, policy, seed, set=keys)
        if state is not None:
            controller.keep_in(state)
        gc.freeze()  # A search for garbage among the libraries' objects would hold up an answer.
        news = *map(plain, controller.notes), "simprobe serve: ready"
        print(*news, sep="\n", file=sys.stderr, flush=True)
        for line in lines_of(_requests()):
            deliver(answer_to(line, controller) + "\n", out)


def _requests() -> IO[bytes]:
    if sys.stdin is None:  # It was closed before the command started.
        return io.BytesIO()
    return getattr(sys.stdin, "buffer", None) or io.BytesIO(sys.stdin.read().encode())

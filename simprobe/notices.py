"""What a user should hear before a long wait. By default it goes to standard error."""

import logging
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from simprobe.wording import counted, plain

LOGGER = logging.getLogger("simprobe")
LONG_SECONDS = 60.0
_PATIENCE = 3.0  # Seconds.
_UNITS = {"year": 365 * 86_400, "day": 86_400, "hour": 3600, "minute": 60}


def announce(text: str) -> None:
    LOGGER.warning(plain(text))


@contextmanager
def announcing_if_waiting(text: str) -> Iterator[None]:
    """For work that may be long, but often ends at once. Then nothing is said."""
    timer = threading.Timer(_PATIENCE, announce, [text])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def announcing_if_slow(what: str, most_seconds: float) -> AbstractContextManager[None]:
    """The same, where it is known how long the work may take."""
    if most_seconds < LONG_SECONDS:
        return nullcontext()
    return announcing_if_waiting(f"{what} may take about {duration(most_seconds)}.")


def duration(seconds: float) -> str:
    """Roughly, in the largest unit that it has two of."""
    unit = next((name for name, size in _UNITS.items() if seconds >= 2 * size), "minute")
    return counted(int(float(f"{max(seconds / _UNITS[unit], 1):.2g}") + 0.5), unit)

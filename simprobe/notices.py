"""What a user should hear before a long wait. By default it goes to standard error."""

import logging

from simprobe.wording import counted, plain

LOGGER = logging.getLogger("simprobe")
LONG_SECONDS = 60.0
_UNITS = {"year": 365 * 86_400, "day": 86_400, "hour": 3600, "minute": 60}


def announce(text: str) -> None:
    LOGGER.warning(plain(text))


def duration(seconds: float) -> str:
    """Roughly, in the largest unit that it has two of."""
    unit = next((name for name, size in _UNITS.items() if seconds >= 2 * size), "minute")
    return counted(int(float(f"{max(seconds / _UNITS[unit], 1):.2g}") + 0.5), unit)

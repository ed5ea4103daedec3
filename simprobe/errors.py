"""The errors that simprobe raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from simprobe.wording import brief, listing


class InputError(ValueError):
    """A file, key or argument is wrong. The message names the place and the cause."""


class PolicyError(InputError):
    """A policy took an illegal action, or failed."""


class Unsuitable(InputError):
    """A policy or method does not fit a scenario, or would take too long on it."""


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """An error for a name that is not among `choices`, suggesting the nearest one."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(str(name).casefold(), by_folded, n=1)
    if near:
        hint = f"did you mean {by_folded[near[0]]!r}?"
    elif by_folded:
        hint = f"choose from {listing(by_folded.values(), most=24)}"
    else:
        hint = "there are none to choose from"
    return InputError(f"unknown {kind} {brief(name)}; {hint}")

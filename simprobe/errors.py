"""The errors that simprobe raises on purpose."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from simprobe.wording import brief, listing


class InputError(ValueError):
    """A file, key or argument is wrong. The message names the place and the cause."""


class Ambiguous(InputError):
    """A file can be read in more ways than one. The message gives the flags that settle it."""


class Unknown(InputError):
    """A name is not among the choices. `suggestion` is the nearest of them, if any is near."""

    suggestion: str | None = None


class PolicyError(InputError):
    """A policy took an illegal action, or failed."""


class Unsuitable(InputError):
    """A policy or method does not fit a scenario, or would take too long on it."""


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside, unless empty."""
    try:
        yield
    except InputError as error:
        error.args = error.args if place == "" else (f"{place}: {error}",)
        raise


def describe_failure(error: BaseException) -> str:
    """An exception from a user's code in one line, with the deepest place in their own file."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if not _is_library(Path(frame.filename))]
    where = [f" ({frame.filename}, line {frame.lineno})" for frame in (own or frames)[-1:]]
    return f"{type(error).__name__}: {error}{''.join(where)}"


def _is_library(path: Path) -> bool:
    # In a checkout, `policies` and the like are reached by links inside the package's folder.
    package = Path(__file__).parent
    folders = package, *(one.resolve() for one in package.iterdir() if one.is_dir())
    return "site-packages" in path.parts or any(map(path.is_relative_to, folders))


def unknown(kind: str, name: object, choices: Iterable[str]) -> Unknown:
    """An error for a name that is not among `choices`, suggesting the nearest one."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = [by_folded[one] for one in get_close_matches(str(name).casefold(), by_folded, n=1)]
    if near:
        hint = f"did you mean {near[0]!r}?"
    elif by_folded:
        hint = f"choose from {listing(by_folded.values(), most=24)}"
    else:
        hint = "there are none to choose from"
    error = Unknown(f"unknown {kind} {brief(name)}; {hint}")
    error.suggestion = near[0] if near else None
    return error

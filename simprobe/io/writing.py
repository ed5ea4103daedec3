"""Writing files so that nothing is lost."""

import glob
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from simprobe.errors import InputError

_DRAFT = ".{}.{}.tmp"


def check_output(path: Path, inputs: Iterable[object]) -> None:
    """Refuse, before any work, a place that cannot or must not be written."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError) as error:  # Such as a loop of links, or too long a name.
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot write the file: {cause}") from None
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, not a file")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    for given in inputs:
        both = isinstance(given, str | os.PathLike) and os.path.exists(given) and path.exists()
        if both and path.samefile(given):  # type: ignore[arg-type]
            raise InputError(f"{path}: this is an input, so choose another name for the output")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make the folder: {error.strerror}") from None


def make_room(
    folder: str | os.PathLike[str] | None, *outputs: str | os.PathLike[str] | None
) -> None:
    """A run's folder is made early if another of its outputs is to go there."""
    if folder and Path(folder).resolve() in (Path(one).resolve().parent for one in outputs if one):
        make_folder(Path(folder))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """The file ends up with its old content or the new, never a part."""
    target = path.resolve()
    draft = target.with_name(_DRAFT.format(target.name[:100], secrets.token_hex(4)))
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: this is not an ordinary file")
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def remove_drafts(path: Path) -> None:
    """Those that a killed process left. No other may be writing to this path."""
    target = path.resolve()
    for draft in target.parent.glob(_DRAFT.format(glob.escape(target.name[:100]), "[0-9a-f]" * 8)):
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)

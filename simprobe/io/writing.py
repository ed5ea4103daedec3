"""Writing files so that nothing is lost."""

import glob
import os
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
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
    """The file ends up with its old content or the new, never a part. It keeps its access."""
    target = path.resolve()
    draft = target.with_name(_DRAFT.format(target.name[:100], secrets.token_hex(4)))
    try:
        old = target.stat() if target.exists() else None
        if old and not stat.S_ISREG(old.st_mode):
            raise InputError(f"{path}: this is not an ordinary file")
        # Private from the start, since whoever opened it early could go on reading.
        with open(draft, "xb", opener=partial(os.open, mode=0o600 if old else 0o666)) as file:
            if old:
                _copy_access(old, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(target.parent)


def _copy_access(old: os.stat_result, draft: Path) -> None:
    """As far as this user may, and the file system can."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))


def _sync_folder(folder: Path) -> None:
    """Or a power cut could undo the renaming. Not every system can, and the file is written."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_drafts(path: Path) -> None:
    """Those that a killed process left. No other may be writing to this path."""
    target = path.resolve()
    for draft in target.parent.glob(_DRAFT.format(glob.escape(target.name[:100]), "[0-9a-f]" * 8)):
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)

"""Writing files so that nothing is lost."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from simprobe.errors import InputError


def check_output(path: Path, inputs: Iterable[object]) -> None:
    """Refuse, before any work, a place that cannot or must not be written."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, not a file")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    for given in inputs:
        both = isinstance(given, str | os.PathLike) and os.path.exists(given) and path.exists()
        if both and path.samefile(given):  # type: ignore[arg-type]
            raise InputError(f"{path}: this is an input, so choose another name for the output")


def write_atomically(path: Path, content: bytes) -> None:
    """The file ends up with its old content or the new, never a part."""
    path = path.resolve()
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not an ordinary file")
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()

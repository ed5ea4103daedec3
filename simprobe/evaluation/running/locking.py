"""One run at a time in a saved folder."""

import os
from contextlib import AbstractContextManager
from pathlib import Path

from simprobe.io.locking import holding_lock

_LOCK = ".lock"


def locked(folder: Path) -> AbstractContextManager[None]:
    taken = (
        f"{folder}: another run is using this folder; wait for it to end, or choose another"
        " folder for --out"
    )
    return holding_lock(folder / _LOCK, taken, f"{folder}: cannot lock the folder")


def check_not_in_use(folder: str | os.PathLike[str] | None) -> None:
    """For a refusal before any slow loading. It makes no file and no folder."""
    if folder is not None and os.path.exists(Path(folder) / _LOCK):
        with locked(Path(folder)):
            pass

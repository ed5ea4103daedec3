"""A source that is a folder, a pattern or a list of files."""

import glob
import os
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from simprobe.errors import InputError
from simprobe.notes import Note, info
from simprobe.wording import counted, listing

# What lies beside the tables in a folder: notes, scripts, pictures and simprobe's own output.
_NO_TABLES = {".md", ".rst", ".toml", ".yaml", ".yml", ".ini", ".cfg", ".html", ".pdf", ".png"}
_NO_TABLES |= {".jpg", ".svg", ".py", ".sh", ".r", ".ipynb", ".npz", ".bak", ".tmp", ".db"}
_NOTES = ("readme", "license", "licence", "notes", "_success")


class Files(NamedTuple):
    name: str
    paths: list[Path]
    notes: list[Note]

    @property
    def stems(self) -> list[str]:
        """Those that are alike get their folder's name or their suffix too."""
        stems = [Path(path.name.removesuffix(".gz")).stem for path in self.paths]
        in_folders = [
            f"{p.absolute().parent.name}/{s}" for p, s in zip(self.paths, stems, strict=True)
        ]
        for names in (stems, in_folders, [path.name for path in self.paths]):
            if max(Counter(names).values()) == 1:
                return [_as_text(name) for name in names]
        return [_as_text(str(path)) for path in self.paths]


def _as_text(name: str) -> str:
    """A file's name need not be valid text."""
    return name.encode(errors="replace").decode()


def several_files(source: object) -> Files | None:
    """None if the source is anything else, such as one file."""
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        if not os.path.isdir(name) and (os.path.exists(name) or not _matches(name)):
            return None
        given = [name]
    elif isinstance(source, list | tuple) and source and all(map(_is_path, source)):
        given = list(map(os.fspath, source))
        name = listing(given, 3)
    else:
        return None
    notes: list[Note] = []
    found = [path for one in given for path in _paths(one, notes)]
    paths = list({path.resolve(): path for path in found}.values())
    return Files(name, paths, [info("files", f"Read {counted(len(paths), 'file')}."), *notes])


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _matches(pattern: str) -> list[Path]:
    """Not every shell expands a pattern."""
    return sorted(map(Path, glob.glob(pattern))) if "*" in pattern else []


def _paths(name: str, notes: list[Note]) -> list[Path]:
    if not os.path.isdir(name):
        if not (found := [Path(name)] if os.path.exists(name) else _matches(name)):
            raise InputError(f"{name}: no such file")
        return found
    try:
        entries = sorted(
            one for one in Path(name).iterdir() if not one.name.startswith((".", "~$"))
        )
    except OSError as error:
        raise InputError(f"{name}: cannot read the folder: {error.strerror}") from None
    tables = list(filter(_may_be_a_table, entries))
    if not tables:
        raise InputError(f"{name}: this folder holds no table; folders inside it are not read")
    if others := [repr(one.name) for one in entries if not _may_be_a_table(one)]:
        notes.append(info("files", f"Did not read {listing(others, 4)}."))
    return tables


def _may_be_a_table(path: Path) -> bool:
    is_other = path.suffix.lower() in _NO_TABLES or path.stem.lower() in _NOTES
    return not is_other and path.is_file() and path.stat().st_size > 0

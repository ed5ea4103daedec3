"""Compiled kernels on disk, in a folder that is named after the contents of the whole package.

Numba's own cache looks only at a kernel's own file. But a kernel has built into it the kernels and
constants that it uses from other files, and pip leaves the cache behind on an upgrade.

The cache only saves time. Whatever is wrong with it, the kernel is compiled and the run goes on.
"""

import os
import pickle
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_PREFIX = "kernels-"
# In a checkout, these are beside the package. Not every system makes the links to them.
_BESIDE = ("environments", "policies", "scenarios")
_CHECKSUM_BYTES = sha256().digest_size


def _source_files(folder: str, skipped: tuple[str, ...] = ()) -> Iterator[os.DirEntry[str]]:
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        if entry.name.startswith(".") or entry.name in ("__pycache__", *skipped):
            continue
        if entry.is_dir():
            yield from _source_files(entry.path)
        elif entry.name.endswith(".py"):
            yield entry


def source_hash() -> str:
    """It changes with any change to a source file."""
    files = list(_source_files(os.path.dirname(__file__), _BESIDE))
    for name in _BESIDE:
        spec = find_spec(f"simprobe.{name}")
        for folder in (spec and spec.submodule_search_locations) or ():
            files += _source_files(folder)
    contents = sha256()
    for entry in files:
        with open(entry, "rb") as file:
            contents.update(os.fsencode(entry.name) + sha256(file.read()).digest())
    return contents.hexdigest()[:24]


SOURCE_HASH = source_hash()
"""That of the code which this process runs, whatever becomes of the files later."""


def _find_folder() -> Path | None:
    """Numba picks the place: NUMBA_CACHE_DIR, or else the install, or else the user's home."""
    try:
        return Path(FunctionCache(_find_folder).cache_path, _PREFIX + SOURCE_HASH)
    except (RuntimeError, OSError):  # No place can be written to, or the source cannot be read.
        return None


_FOLDER = _find_folder()


class KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for Numba's cache of one kernel, with a file for each signature.

    There is no index of the files, so none can be out of step after a full disk or a race.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}".removeprefix("simprobe.")
        self._line = function.__code__.co_firstlineno

    @property
    def cache_path(self) -> str | None:
        return None if _FOLDER is None else str(_FOLDER)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if _FOLDER is None:
            return None
        try:
            stored = (_FOLDER / self._file_name(signature, context.codegen())).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != _checksum(content):
            return None
        stored_signature, parts = pickle.loads(content)
        if stored_signature != signature:
            return None
        return CompileResult._rebuild(context, *parts)  # noqa: SLF001 (As Numba's own cache does.)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Code with dynamic globals holds pointers that are valid only in this process.
        if _FOLDER is None or compiled.library.has_dynamic_globals:
            return
        content = dumps((signature, compiled._reduce()))  # noqa: SLF001
        with suppress(OSError):
            if source_hash() != SOURCE_HASH:  # The package has changed under this process.
                return
            _remove_other_versions(_FOLDER)
            path = _FOLDER / self._file_name(signature, compiled.codegen)
            _write_whole(path, _checksum(content) + content)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        variant = repr((self._line, signature, python, codegen.magic_tuple()))
        return f"{self._name}-{sha256(variant.encode()).hexdigest()[:16]}.nbc"


def _checksum(content: bytes) -> bytes:
    """Damaged machine code could give wrong numbers, and so could another Numba's."""
    return sha256(numba.__version__.encode() + content).digest()


def _remove_other_versions(folder: Path) -> None:
    for other in folder.parent.glob(f"{_PREFIX}*"):
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

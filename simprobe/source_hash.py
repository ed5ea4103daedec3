"""A hash of the package's source, which tells apart two checkouts of one version."""

import os
from collections.abc import Iterator
from hashlib import sha256
from importlib.util import find_spec

# In a checkout, these are beside the package. Not every system makes the links to them.
_BESIDE = ("environments", "policies", "scenarios")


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


def _source_hash() -> str:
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


SOURCE_HASH = _source_hash()

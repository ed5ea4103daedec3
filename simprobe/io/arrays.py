"""`.npz` files of plain arrays with a format version and a description. Nothing is pickled."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.io.text import read_bytes
from simprobe.io.writing import write_atomically


def write_arrays(
    path: Path, about: Mapping[str, Any], arrays: Mapping[str, Any], version: int = 1
) -> None:
    content: dict[str, Any] = {"format": version, "about": json.dumps(about), **arrays}
    np.savez(out := io.BytesIO(), **content)
    write_atomically(path, out.getvalue())


def read_arrays(path: Path, remedy: str, newest: int = 1) -> tuple[dict[str, Any], dict[str, Any]]:
    """The description and the arrays. `remedy` says what to do about a damaged file."""
    if not path.exists():
        raise InputError("no such file")
    raw = read_bytes(path, limits.ARRAY_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(one.file_size for one in archive.infolist())
            limits.check(unpacked, limits.ARRAY_BYTES, "bytes")
        with np.load(io.BytesIO(raw), allow_pickle=False) as file:
            version = int(file["format"])
            if not 1 <= version <= newest:
                raise InputError(
                    f"it has format {version}, and this simprobe reads up to {newest}; upgrade"
                )
            arrays = {name: file[name] for name in file if name != "format"}
        about = dict(json.loads(str(arrays.pop("about"))))
    except InputError:
        raise
    except Exception:  # Zip, NumPy and JSON each raise several kinds.
        raise InputError(f"the file is damaged, or simprobe did not write it; {remedy}") from None
    return about, arrays

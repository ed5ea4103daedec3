"""Reading a user's file, whatever its compression, its encoding and its line ends."""

import codecs
import gzip
import io
import sys
import zlib
from pathlib import Path
from typing import IO, NamedTuple

from simprobe.errors import Ambiguous, InputError
from simprobe.io import limits
from simprobe.notes import Note, info
from simprobe.wording import brief

STANDARD_INPUT = Path("-")
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_CHUNK = 1 << 26


class Piped(NamedTuple):
    """A file that has been read already, since a pipe can be read only once."""

    name: str
    raw: bytes


def read_bytes(path: Path, most: int = limits.TABLE_BYTES) -> bytes:
    """The file's content, unpacked if it is gzip."""
    try:
        if path == STANDARD_INPUT:
            stream = getattr(sys.stdin, "buffer", None)
            raw = _bounded(stream, most) if stream else sys.stdin.read().encode()
        elif path.is_file():
            limits.check(path.stat().st_size, most, "bytes")
            raw = path.read_bytes()
        else:
            with path.open("rb") as pipe:
                raw = _bounded(pipe, most)
    except IsADirectoryError:
        raise InputError("this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    if raw.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(io.BytesIO(raw)) as packed:
                raw = _bounded(packed, most)  # type: ignore[arg-type]
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"the gzip file is damaged: {error}") from None
    return raw


def _bounded(stream: IO[bytes], most: int) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        limits.check(size := size + len(chunk), most, "bytes")
        chunks.append(chunk)
    return b"".join(chunks)


def as_utf8(raw: bytes, encoding: str | None = None) -> tuple[bytes, list[Note]]:
    """Without a byte-order mark and with line feeds, and with a note if the encoding is a guess."""
    notes = []
    if encoding is None:
        from charset_normalizer import from_bytes

        best = from_bytes(raw, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
        if best is None:
            raise Ambiguous(
                "this is not UTF-8 text; if it is text, name its encoding, as in --encoding cp1252"
                " or --encoding cp1251"
            )
        if (encoding := best.encoding) == "cp1252":
            notes.append(info("encoding", "Read the file as cp1252; --encoding changes that."))
    try:
        raw = raw if encoding == "utf_8" else raw.decode(encoding).encode()
    except LookupError:
        raise InputError(f"unknown encoding {brief(encoding)}; try cp1252 or utf-16") from None
    except UnicodeError as error:
        raise InputError(f"this is not {encoding} text: {error}") from None
    raw = raw.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"")  # Fixed-width exports pad with it.
    if not raw or raw.isspace():
        raise InputError("the file is empty")
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw, notes


def read_text(path: Path) -> str:
    return as_utf8(read_bytes(path))[0].decode()


def is_binary_table(raw: bytes) -> bool:
    """Whether it starts as a workbook or a Parquet file does."""
    return raw.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"))

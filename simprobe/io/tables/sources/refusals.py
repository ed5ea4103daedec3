"""Formats that are not tables, told by how they start, so that a refusal can name them."""

import re

from simprobe.errors import InputError

NEEDED = (
    "a table with a row for each reading (time,item,value) or a column for each item, as CSV,"
    " .xlsx, Parquet or JSON records"
)
_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old or an encrypted Excel file",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
    rb"PK\x03\x04": "a zip archive; unpack it, and give the folder",
    rb"SQLite format 3": "an SQLite database",
    rb".{8}DUCK[\x00-\x7f]\0": "a DuckDB database",
    rb"\x89HDF|CDF[\x01\x02\x05]": "an HDF5 or NetCDF file",
    rb"ARROW1|FEA1\0": "an Arrow or Feather file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"%PDF-": "a PDF document",
}
_COMMENTS = rb"(?:\s*[#%][^\n]*\n)*+\s*"
_TEXT = {
    rb"[^\x01-\x08\x0e-\x19]{0,4096}+[\x01-\x08\x0e-\x19]": "not text",
    _COMMENTS + rb"(?i:@relation)\s": "an ARFF file",
    rb"\s*<(?i:!doctype html|html|table)\b": "an HTML page",
    rb"\s*<(\?xml|[A-Za-z][\w:]*(\s+[\w:]+=[^>]*)?>\s*<)": "an XML file",
    rb"(?:[^\n]*\n){0,3}# (HELP|TYPE) \w+ ": "Prometheus's text format, which has one moment only",
    _COMMENTS + rb"[\w.-]+(,[\w.-]+=\S+)+ [\w.-]+=\S+( \d+)?\n": "InfluxDB's line protocol",
    rb"\s*(PING \S+ ?\(|Pinging \S+ |(\[[\d.]+\] )?\d+ bytes from )": "the output of ping",
    rb'\S+ \S+ \S+ \[[^\]\n]+\] "[A-Z]+ ': "a web server's access log",
    _COMMENTS + rb"(---\n)?(- )?[\w-]+:( [^\n,\t]*)?\n *(- |[\w-]+: )[^\n,\t]*\n *(- |[\w-]+:)": (
        "YAML, or a list of settings"
    ),
}
_HEAD = 1 << 16


def refuse_binary(raw: bytes) -> None:
    _refuse(raw, _BINARY)


def refuse_text(text: bytes) -> None:
    """`text` is UTF-8 with line feeds."""
    _refuse(text, _TEXT)


def _refuse(content: bytes, formats: dict[bytes, str]) -> None:
    for start, name in formats.items():
        if re.match(start, content[:_HEAD], re.DOTALL):
            raise InputError(f"this is {name}. simprobe needs {NEEDED}")

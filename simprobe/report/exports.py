"""Results as CSV and as Markdown."""

import csv
import io
import re
from typing import Any

from simprobe.report.summary import summary_of
from simprobe.results.base import ResultData
from simprobe.wording import plain, spreadsheet_text


def csv_text(records: list[dict[str, Any]]) -> str:
    def cell(value: Any) -> Any:
        return value if isinstance(value, int | float | None) else spreadsheet_text(str(value))

    names = list(dict.fromkeys(name for record in records for name in record))
    rows: list[list[Any]] = [names, *([record.get(name) for name in names] for record in records)]
    csv.writer(out := io.StringIO()).writerows(map(cell, row) for row in rows)
    return out.getvalue()


def csv_bytes(text: str) -> bytes:
    """Without the mark, Excel reads UTF-8 as the local code page."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def _escaped(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", plain(text).strip())
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_text(result: ResultData) -> str:
    heading, notes, tables, footnotes, verdict = summary_of(result)
    parts = [f"## {_escaped(heading)}", _escaped(verdict)]
    for columns, _ in tables:
        titles, sides, cells = zip(*columns, strict=True)
        rule = ["---:" if side == ">" else "---" for side in sides]
        body = (map(_escaped, row) for row in zip(*cells, strict=True))
        rows = [map(_escaped, titles), rule, *body]
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    parts.append("\n".join(f"- {_escaped(note)}" for note in (*footnotes, *notes)))
    return "\n\n".join(parts) + "\n"

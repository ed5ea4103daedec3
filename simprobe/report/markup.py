"""Text and tables as HTML. All that comes from a user passes through `text`."""

import html
from collections.abc import Iterable, Sequence

from simprobe.notes import warnings_among
from simprobe.report.plain_text import Column
from simprobe.report.summary import summary_of
from simprobe.results.base import ResultData
from simprobe.wording import plain

WHOLE = "Every row and note"


def text(words: str) -> str:
    return html.escape(plain(words))


def table_html(columns: Sequence[Column]) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        aligns = ("left" if side == "<" else "right" for side in sides)
        own = zip(aligns, map(text, map(str.strip, cells)), strict=True)
        return "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in own)

    titles, sides, cells = zip(*columns, strict=True)
    body = "\n".join(f"<tr>{row('td', own)}</tr>" for own in zip(*cells, strict=True))
    head = f"<thead><tr>{row('th', titles)}</tr></thead>"
    return f'<div class="table"><table>{head}<tbody>{body}</tbody></table></div>'


def list_html(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{text(line)}</li>' for line in lines)}</ul>"


def notebook_html(result: ResultData) -> str:
    heading, notes, tables, _, verdict = summary_of(result, more=f"“{WHOLE}”")
    whole = summary_of(result)
    every_row = "" if whole.tables == tables else _tables_html(whole.tables)
    # The classes keep MathJax away from names with dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{text(heading)}</strong></p>'
        f"{_tables_html(tables)}<p>{text(verdict)}</p>{list_html(warnings_among(notes))}"
        f"<details><summary>{WHOLE}</summary>{every_row}{list_html([*whole.footnotes, *notes])}"
        "</details></div>"
    )


def _tables_html(tables: Iterable[tuple[list[Column], int]]) -> str:
    return "".join(table_html(columns) for columns, _ in tables)

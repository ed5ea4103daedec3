"""The sheet of an .xlsx workbook that holds the table, as delimited text."""

import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, timedelta
from typing import Any

from simprobe.errors import Ambiguous, InputError, at, unknown
from simprobe.io import limits
from simprobe.io.tables.cells.column import Style
from simprobe.io.tables.cells.numerals import is_numeral
from simprobe.io.tables.layout.choosing import flag
from simprobe.notes import info
from simprobe.wording import listing

_FAR_MORE = 5
_LONGEST_CLOCK = 365  # Days.
_LITERALS = re.compile(r'"[^"]*"|\\.')  # In a cell's number format.


def workbook_text(raw: bytes, style: Style) -> bytes:
    """With tabs between the cells, and a line for each row."""
    import openpyxl

    wanted = None if style.keys.sheet is None else str(style.keys.sheet)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            unpacked = sum(one.file_size for one in archive.infolist())
            limits.check(unpacked, limits.WORKBOOK_BYTES, "bytes")
            warnings.simplefilter("ignore")  # About styles, which are not read.
            book, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=has_values)
                for has_values in (True, False)
            )
            titles = [one.title for one in book.worksheets if one.sheet_state == "visible"]
            if wanted is not None and wanted not in book.sheetnames:
                raise unknown("sheet", wanted, book.sheetnames)
            sheets = {title: _rows(book[title]) for title in ([wanted] if wanted else titles)}
            title = _chosen(sheets)
            with at(f"sheet {title!r}"):
                _check_formulas(book[title], formulas[title])
    except InputError:
        raise
    except Exception as error:  # Its readers raise many kinds on a damaged file.
        raise InputError(f"this is not a readable .xlsx workbook: {error}") from None
    if wanted is None and len(book.sheetnames) > 1:
        said = f"Read the sheet {title!r} of {listing(map(repr, book.sheetnames))}"
        style.notes.append(info("sheet", f"{said}; --sheet changes it."))
    rows = sheets[title]
    width, out = max(map(len, rows), default=0), io.StringIO()
    limits.check(width * len(rows), limits.WORKBOOK_BYTES // 8, "cells")
    padded = (row + [""] * (width - len(row)) for row in rows)
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(padded)
    return out.getvalue().encode(errors="replace")


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()
    return [[_text(cell, sheet.parent.epoch) for cell in row] for row in sheet.iter_rows()]


def _chosen(sheets: dict[str, list[list[str]]]) -> str:
    """The one with far more numbers than any other, unless another has its header too."""
    sizes = {
        title: sum(is_numeral(c) for row in rows for c in row) for title, rows in sheets.items()
    }
    tops = {title: next(filter(any, rows), None) for title, rows in sheets.items()}
    best = max(sizes, key=sizes.__getitem__)
    rivals = [
        t
        for t, size in sizes.items()
        if size and (_FAR_MORE * size > sizes[best] or tops[t] == tops[best])
    ]
    if len(rivals) > 1:
        raise Ambiguous(
            f"the sheets {listing(map(repr, rivals))} each hold numbers; choose one, as with"
            f" {flag('sheet', best)}"
        )
    return best


def _check_formulas(values: Any, formulas: Any) -> None:
    """A script that writes a formula stores no value for it. An empty text is stored as one."""
    formulas.reset_dimensions()
    places = {c.coordinate for row in formulas.iter_rows() for c in row if c.data_type == "f"}
    if not places:
        return
    cells = (cell for row in values.iter_rows() for cell in row)
    for cell in (one for one in cells if one.value is None and one.data_type == "n"):
        if (place := getattr(cell, "coordinate", None)) in places:  # A gap in a row has none.
            raise InputError(
                f"the formula in {place} has no stored value; open the workbook in a spreadsheet"
                " program, and save it"
            )


def _text(cell: Any, epoch: datetime) -> str:
    from openpyxl.utils.datetime import to_excel

    if (value := cell.value) is None:
        return ""
    # A clock that shows a day or more comes back as a date just after the workbook's first.
    if isinstance(value, datetime) and 0 < (days := to_excel(value, epoch)) < _LONGEST_CLOCK:
        value = timedelta(days)
    if isinstance(value, timedelta):
        return f"{cell_text(value.total_seconds())} s"
    if type(value) in (int, float) and "%" in _LITERALS.sub("", cell.number_format or ""):
        return f"{cell_text(float(f'{100 * value:.15g}'))}%"
    return cell_text(value).replace("\n", " ")


def cell_text(value: object) -> str:
    """A typed cell as text that reads back as it, whatever the decimal mark of the others."""
    if isinstance(value, float):  # With a fourth decimal, its point is no thousands mark.
        text = repr(value).removesuffix(".0")
        return f"{text}0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
    return "" if value is None else str(value)

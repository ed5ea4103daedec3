"""Small synthetic logs, and what the reader makes of them."""

import re
import shlex
from datetime import datetime, timedelta

import numpy as np
import pytest

import simprobe
from simprobe.scenarios.loading import load_table

START = datetime(2025, 3, 14, 8)
A = [31.5, 12.25, 47.5, 22.75, 18.5, 40.25, 27.5, 35.75, 14.5, 44.25, 20.5, 38.75]
B = [52.5, 71.25, 58.5, 49.75, 66.5, 54.25, 73.5, 61.75, 50.5, 69.25, 56.5, 63.75]
BOTH = {"a": A, "b": B}


def minute(row, seconds=0):
    return START + timedelta(minutes=row, seconds=seconds)


def lines(header, row, count=12):
    """`row(i)` is the text of row i."""
    return "\n".join([*filter(None, [header]), *map(row, range(count))]) + "\n"


def wide(extra="", cell=None):
    """The items a and b, and perhaps one more column."""
    more = (lambda i: f",{cell(i)}") if extra else (lambda i: "")
    header = "time,a,b" + f",{extra}" * bool(extra)
    return lines(header, lambda i: f"{minute(i)},{A[i]},{B[i]}{more(i)}")


def long(header, row):
    """`row(i, name, value)` is the text of an item's reading i."""
    return lines(header, lambda i: f"{row(i, 'a', A[i])}\n{row(i, 'b', B[i])}")


class Reading:
    def __init__(self, source, **keys):
        read = load_table(source, **keys)[0].read
        self.obstacle, self.notes, self.said = read.obstacle, read.notes, " ".join(read.notes)
        self.warnings = {note.code for note in read.notes if note.level == "warning"}
        self.times = read.times
        self.series = {
            name: [None if np.isnan(value) else float(f"{value:.10g}") for value in own]
            for name, own in zip(read.names, read.series, strict=True)
        }


def advice(reading, text, flag, **keys):
    """The first value that the refusal of a text gives for that flag, as a keyword."""
    with pytest.raises(simprobe.Ambiguous) as caught:
        reading(text, **keys)
    value = re.search(rf"--{flag} (?!lists)('[^']*'|\S*[^\s.,;])", str(caught.value))[1]
    (value,) = shlex.split(value)
    return {flag.replace("-", "_"): int(value) if flag == "header" else value}


def means(source, **keys):
    items = simprobe.load(source, **keys).items
    return {item.name: next(iter(item.quantities.values())).mean for item in items}

"""The results that users get: plain data, with the ways to show it, save it and open it again."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from simprobe.errors import InputError
from simprobe.evaluation.running.saved_runs import RESULT, read_json
from simprobe.io.migrations import upgraded_result
from simprobe.io.writing import check_output, write_atomically
from simprobe.report.exports import csv_bytes, csv_text, markdown_text
from simprobe.report.markup import notebook_html
from simprobe.report.summary import summary_text
from simprobe.results.base import ResultData
from simprobe.results.comparison import ComparisonData
from simprobe.results.suite import SuiteData
from simprobe.results.sweep import Setting, SweepData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGES, _EXPORTS = (".html", ".htm"), (".csv", ".md", ".json")


class Result(ResultData):
    """It prints as its table, and shows as one in a notebook."""

    def to_frame(self) -> Any:
        """A pandas data frame."""
        try:
            import pandas
        except ImportError:
            raise InputError("a data frame needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.records())

    def to_csv(self) -> str:
        """Text that a spreadsheet could take for a formula gets an apostrophe in front."""
        return csv_text(self.records())

    def to_text(self, verbose: bool = False) -> str:
        """As it prints. With `verbose`, a ranking has every row, percentile and note."""
        return summary_text(self, verbose)

    def to_markdown(self) -> str:
        return markdown_text(self)

    def to_html(self, command: str | None = None) -> str:
        """A whole page that needs no network. It ends with the `command`, if one is given."""
        from simprobe.report.page import page  # Matplotlib is slow to import.

        return page(self, command)

    def figures(self) -> dict[str, "Figure"]:
        """The plots by name, including those that the page omits because they repeat another."""
        from simprobe.report.page import plots

        return {plot.name: plot.figure for plot in plots(self)}

    def save(self, path: str | os.PathLike[str], command: str | None = None) -> None:
        """Write a `.html`, `.csv`, `.md` or `.json` file, atomically."""
        self.check_name(path, (), (*_PAGES, *_EXPORTS))
        if (suffix := Path(path).suffix.lower()) == ".json":
            text = json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
        elif suffix in _PAGES:
            text = self.to_html(command)
        else:
            text = self.to_csv() if suffix == ".csv" else self.to_markdown()
        content = csv_bytes(text) if suffix == ".csv" else text.encode("utf-8", "replace")
        write_atomically(Path(path), content)

    @staticmethod
    def check_name(
        path: str | os.PathLike[str] | None,
        inputs: Iterable[object],
        suffixes: tuple[str, ...] = _EXPORTS,
    ) -> None:
        if path is not None:
            check_output(Path(path), inputs)
            if Path(path).suffix.lower() not in suffixes:
                raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")

    @classmethod
    def check_page(cls, path: str | os.PathLike[str] | None, inputs: Iterable[object]) -> None:
        cls.check_name(path, inputs, _PAGES)

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return notebook_html(self)


class Comparison(ComparisonData, Result):
    """What `simprobe.compare` returns. `to_dict()` is the JSON of `simprobe compare --json`."""


class Sweep(SweepData[Comparison], Result):
    """What `simprobe.sweep` returns. `to_dict()` is the JSON of `simprobe sweep --json`."""

    @classmethod
    def from_dict(cls, given: dict[str, Any]) -> Self:
        runs = (Setting(dict(run["setting"]), Comparison.from_dict(run)) for run in given["runs"])
        return cls(tuple(runs), given["verdict"])


class Suite(SuiteData[Comparison], Result):
    """What `simprobe.suite` returns. `to_dict()` is the JSON of `simprobe suite --json`."""


def read_result(path: str | os.PathLike[str]) -> Comparison | Sweep:
    """Open the JSON of `compare`, `backtest` or `sweep`, or the folder that `out` named."""
    path = Path(path) / RESULT if Path(path).is_dir() else Path(path)
    document = read_json(path)
    try:
        result = (Sweep if "runs" in document else Comparison).from_dict(upgraded_result(document))
        str(result)  # A value of the wrong type should fail here, and not later.
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{path}: this is not a whole result: {error!r}") from None
    return result

"""What every result can turn into. This is the one place where a lower layer calls the reports."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simprobe.errors import InputError
from simprobe.io.writing import check_output, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGES, _EXPORTS = (".html", ".htm"), (".csv", ".md", ".json")


class Result(ABC):
    """It prints as its table, and shows as one in a notebook."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command prints."""

    @abstractmethod
    def records(self) -> list[dict[str, Any]]:
        """The rows of `to_frame` and `to_csv`."""

    def to_frame(self) -> Any:
        """A pandas data frame."""
        try:
            import pandas
        except ImportError:
            raise InputError("a data frame needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.records())

    def to_csv(self) -> str:
        """Text that a spreadsheet could take for a formula gets an apostrophe in front."""
        from simprobe.report.exports import csv_text

        return csv_text(self.records())

    def to_markdown(self) -> str:
        from simprobe.report.exports import markdown_text

        return markdown_text(self)

    def to_html(self, command: str | None = None) -> str:
        """A whole page that needs no network. It ends with the `command`, if one is given."""
        from simprobe.report.page import page

        return page(self, command)

    def figures(self) -> dict[str, "Figure"]:
        """The page's plots, by name."""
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
        # Without the mark, Excel reads UTF-8 as the local code page.
        encoding = "utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8"
        write_atomically(Path(path), text.encode(encoding, "replace"))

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
        from simprobe.report.summary import summary_text

        return summary_text(self)

    def _repr_html_(self) -> str:
        from simprobe.report.markup import notebook_html

        return notebook_html(self)

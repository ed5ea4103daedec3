"""The flags that say how a table is read."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from simprobe.errors import Ambiguous, InputError
from simprobe.io.scenario_files.quantity import number
from simprobe.model.keys import Keys
from simprobe.wording import brief

# A problem may have a key of one of these names, and then keeps it.
_YIELDING = (
    *("where", "columns", "every", "hold", "skip_bad_lines", "header", "failed", "separator"),
    *("alike", "as_is", "time_format", "zone", "ignore"),
)

Names = str | int | list[str | int] | tuple[str | int, ...] | None
Doubt = Literal["columns", "rising", "totals", "uneven", "mixed", "units", "partial"]

Law = Literal["independent", "copula", "memory", "blend", "rows"]
LAW_NAMES: dict[Law, str] = {
    "independent": "independent items",
    "copula": "a copula",
    "memory": "memory",
    "blend": "a blend",
    "rows": "the recorded rows",
}


class ReadingKeys(Keys):
    """Those that serve an edge list too."""

    item: Names = None
    value: str | int | None = None
    time: Names = None
    timeouts: Any = None
    failed: Any = ()
    where: Any = ()
    decimal: Literal["point", "comma", ".", ","] | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: Any = ()
    header: Annotated[int, Field(ge=0)] | None = None
    skip_bad_lines: bool = False
    separator: str | None = None
    alike: Literal["merge", "apart"] | None = None
    as_is: Doubt | list[Doubt] | tuple[Doubt, ...] = ()

    @classmethod
    def split(cls, given: Mapping[str, Any], own: Collection[str]) -> tuple[Self, dict[str, Any]]:
        """These keys, and the others. `own` are the problem's."""
        names = cls.model_fields.keys() - {name for name in _YIELDING if name in own}
        keys = cls.parse({key: value for key, value in given.items() if key in names})
        return keys, {key: value for key, value in given.items() if key not in names}

    def takes_as_it_is(self, doubt: Doubt) -> bool:
        return doubt in _codes(self.as_is)

    def ask(self, doubt: Doubt, question: str) -> None:
        """Stops, unless the user has said to read the table as it is."""
        if not self.takes_as_it_is(doubt):
            raise Ambiguous(f"{question}. To read it as it is, add --as-is {doubt}")

    @property
    def decimal_mark(self) -> str | None:
        return self.decimal and {"point": ".", "comma": ","}.get(self.decimal, self.decimal)

    @property
    def missing_numbers(self) -> list[float]:
        return [code for code in _codes(self.missing) if isinstance(code, float)]

    @property
    def missing_words(self) -> list[str]:
        return _words(_codes(self.missing))

    @property
    def has_no_placeholders(self) -> bool:
        """Besides those that are named."""
        return any(map(_is_none, _codes(self.missing)))

    @property
    def timeout_rule(self) -> str | float | None:
        if self.timeouts in (None, "drop"):
            return None if self.timeouts is None else "drop"
        try:
            return number(float(self.timeouts), "timeouts")
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "--timeouts is what a failed measurement costs, as a number in the table's unit, or"
                f" drop to leave them out; not {brief(self.timeouts)}"
            ) from None

    @property
    def failed_tests(self) -> object:
        """Those that are written as for `where`."""
        if isinstance(self.failed, Mapping):
            return self.failed
        return [code for code in _codes(self.failed) if _is_a_test(code)]

    @property
    def failed_codes(self) -> tuple[float | str, ...]:
        """The bare values."""
        codes = [] if isinstance(self.failed, Mapping) else _codes(self.failed)
        return tuple(code for code in codes if not _is_a_test(code) and not _is_none(code))

    @property
    def failed_words(self) -> list[str]:
        return _words(self.failed_codes)

    @property
    def has_no_failures(self) -> bool:
        """Besides those that are marked, and the cells that say `timeout`."""
        return any(map(_is_none, _codes(self.failed)))


class TableKeys(ReadingKeys):
    columns: Names = None
    ignore: Names = None
    cost: str | None = None
    weight: str | None = None
    size: str | None = None
    profit: str | None = None
    quantity: str | None = None
    dependence: Literal["auto", "independent", "copula", "rows", "blend", "memory"] = "auto"
    dates: Literal["day-first", "month-first"] | None = None
    time_format: str | None = None
    zone: str | None = None
    attributes: Any = None
    every: Any = None
    hold: bool = False


def _codes(given: Any) -> list[float | str]:
    found: list[float | str] = []
    given = () if given is None else given
    for code in given if isinstance(given, list | tuple) else [given]:
        try:
            found.append(float(code) if math.isfinite(float(code)) else str(code))
        except (TypeError, ValueError, OverflowError):
            found.append(str(code).strip())
    return found


def _words(codes: Iterable[float | str]) -> list[str]:
    return [code.lower() for code in codes if isinstance(code, str) and not _is_none(code)]


def _is_a_test(code: object) -> bool:
    return isinstance(code, str) and "=" in code


def _is_none(code: object) -> bool:
    return isinstance(code, str) and code.lower() == "none"


TABLE_KEYS = tuple(TableKeys.model_fields)

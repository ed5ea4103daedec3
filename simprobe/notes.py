"""What simprobe says of its own work: what it read, what it assumed, and what to beware of."""

from typing import Literal, Self

Level = Literal["info", "warning"]


class Note(str):
    """A sentence for people. Programs go by its `level` and its `code`, since words may change."""

    level: Level
    code: str

    def __new__(cls, text: str, level: Level, code: str) -> Self:
        note = super().__new__(cls, text)
        note.level, note.code = level, code
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[str, Level, str]]:
        return type(self), (str(self), self.level, self.code)

    def at(self, place: str) -> "Note":
        """The same note, said of one file or run among several."""
        return Note(f"{place}: {self}", self.level, self.code)


def info(code: str, text: str) -> Note:
    return Note(text, "info", code)


def warning(code: str, text: str) -> Note:
    return Note(f"Warning: {text}", "warning", code)

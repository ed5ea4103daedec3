"""What simprobe says of its own work: what it read, what it assumed, and what to beware of."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

Level = Literal["info", "warning"]
WEAK_GUARANTEE = "weak-guarantee"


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

    def to_dict(self) -> dict[str, str]:
        return {"level": self.level, "code": self.code, "text": str(self)}

    @staticmethod
    def of(stored: "Note | Mapping[str, Any]") -> "Note":
        """From `to_dict`."""
        if isinstance(stored, Note):
            return stored
        return Note(stored["text"], stored["level"], stored["code"])

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, handler: Any) -> Any:
        from pydantic import BeforeValidator, PlainSerializer  # It is slow to import.

        dumped = PlainSerializer(cls.to_dict, when_used="json")
        return handler.generate_schema(Annotated[Any, BeforeValidator(cls.of), dumped])


def info(code: str, text: str) -> Note:
    return Note(text, "info", code)


def warning(code: str, text: str) -> Note:
    return Note(f"Warning: {text}", "warning", code)


def warnings_among(notes: Iterable[Note]) -> list[Note]:
    return [note for note in notes if note.level == "warning"]


def notes_as_json(notes: Sequence[Note]) -> dict[str, Any]:
    return {"notes": list(map(str, notes)), "note_details": [note.to_dict() for note in notes]}


def stored_notes(document: Mapping[str, Any]) -> tuple[Note, ...]:
    return tuple(map(Note.of, document["note_details"]))

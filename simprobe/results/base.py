"""What every kind of result can be turned into."""

from abc import ABC, abstractmethod
from typing import Any

FORMAT = 1


class ResultData(ABC):
    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command prints."""

    @abstractmethod
    def records(self) -> list[dict[str, Any]]:
        """The rows of `to_frame` and `to_csv`."""

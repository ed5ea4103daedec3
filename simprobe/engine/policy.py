"""The base class of all policies."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from simprobe.model.actions import Action

if TYPE_CHECKING:
    from simprobe.engine.view import View
    from simprobe.model import Scenario


class Policy(ABC):
    """Subclass this and write `act`. Set `name` to label its row; the default is the class's."""

    name: str = ""

    def plan(self, scenario: "Scenario") -> None:  # noqa: B027
        """Think ahead. Runs once, before the episodes."""

    @abstractmethod
    def act(self, view: "View") -> Action:
        """The next action: `Probe(item)`, `Wait()` or `Commit()`."""


def name_of(policy: Policy) -> str:
    return str(getattr(policy, "name", "") or type(policy).__name__)

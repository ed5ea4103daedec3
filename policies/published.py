"""What the published algorithms share: `augment`, and saying when a guarantee does not apply."""

from dataclasses import replace
from typing import Annotated, ClassVar

from pydantic import Field

from simprobe.model.keys import Keys
from simprobe.policies.base import BuiltIn


class PublishedOptions(Keys):
    augment: bool | Annotated[float, Field(ge=1, le=1e9)] = False
    """A number multiplies the budget; true gives the algorithm what its theorem asks."""


class Published(BuiltIn):
    """They plan on the items' own distributions, as if the items were independent."""

    options_type: ClassVar[type[Keys]] = PublishedOptions

    def prepare(self) -> None:
        if not isinstance(self.options.augment, bool):
            self.enlarge_budget(self.options.augment * self.scenario.budget)
        broken = self.broken_conditions()
        if not self.scenario.law.independent:
            broken.insert(0, "correlated items")
        if broken:
            self.note(f"the guarantee does not apply to {' or '.join(broken)}")

    def broken_conditions(self) -> list[str]:
        """What this scenario has, apart from correlation, that the theorem rules out."""
        return []

    def enlarge_budget(self, budget: float) -> None:
        if budget > self.scenario.budget:
            self.scenario, self.augmented = replace(self.scenario, budget=budget), True

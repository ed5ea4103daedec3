"""What a policy may buy early."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError, unknown
from simprobe.model.keys import LARGEST_AMOUNT
from simprobe.wording import brief, good_text

Name = str | tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Goods:
    """A name is text, or an edge's ends, with a third part if an earlier edge has the same.

    Attributes:
        prices: What one unit of each costs early.
        most: No more may be bought.
        useful: No more can be of any use.
        whole: Whether amounts must be whole numbers.
    """

    names: tuple[Name, ...]
    prices: Floats
    most: Floats
    useful: Floats
    whole: bool = True
    directed: bool = False

    @classmethod
    def singles(cls, names: tuple[Name, ...], prices: Floats) -> "Goods":
        return cls(names, prices, np.ones(len(names)), np.ones(len(names)))

    @cached_property
    def _numbers(self) -> dict[Name, int]:
        numbers = {name: good for good, name in enumerate(self.names)}
        if self.directed:
            return numbers
        return {n[::-1]: good for n, good in numbers.items() if isinstance(n, tuple)} | numbers

    def index(self, what: object) -> int:
        name = tuple(map(str, what)) if isinstance(what, list | tuple) else str(what)
        if name not in self._numbers:
            if isinstance(name, str) and any(isinstance(one, tuple) for one in self.names):
                raise InputError(f"an edge is bought as a pair of nodes, not as {brief(what)}")
            raise unknown("thing to buy", good_text(name), map(good_text, self.names))
        return self._numbers[name]

    def checked(self, good: int, amount: Any, bought: float) -> float:
        """The amount, if it may be added to what is `bought` of this good."""
        if isinstance(amount, bool) or not isinstance(amount, Real):
            raise InputError(f"the amount must be a number, not {brief(amount)}")
        if amount < 0 or not amount <= LARGEST_AMOUNT:
            raise InputError(f"the amount must be finite and not negative, not {brief(amount)}")
        name = good_text(self.names[good])
        if self.whole and amount % 1:
            raise InputError(f"{name!r} is bought in whole units")
        if bought + amount > self.most[good] * (1 + 1e-9):
            raise InputError(f"at most {self.most[good]:g} of {name!r} may be bought")
        return float(amount)

    def by_name(self, amounts: Floats) -> dict[Name, float]:
        return {self.names[good]: amounts.item(good) for good in np.flatnonzero(amounts).tolist()}

    def portions(self, bought: Floats) -> Floats:
        """What a numbered action adds to each good: a unit, or the rest of what is of use."""
        wanting = self.useful - bought
        return np.where(wanting > 1e-9 * self.useful, np.minimum(wanting, 1.0), 0.0)

    def entry(self, good: int, amount: float) -> dict[str, Any]:
        name = self.names[good]
        what = name if isinstance(name, str) else list(name)
        return {"what": what, "amount": int(amount) if self.whole else float(amount)}

    def entries(self, amounts: Floats) -> list[dict[str, Any]]:
        return [self.entry(good, amounts[good]) for good in np.flatnonzero(amounts).tolist()]

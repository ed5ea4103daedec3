"""Where an environment's scenarios come from: one for good, or a new one at each reset."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, TypeVar

from simprobe.errors import InputError
from simprobe.learning.observations.observer import BaseObserver
from simprobe.model import Scenario
from simprobe.model.streams import whole_number
from simprobe.scenarios import GENERATORS
from simprobe.scenarios.loading import load
from simprobe.wording import brief, listing

# Drawn instances lie above any that a person would name, so they are never trained and tested on.
_FIRST_DRAWN = 2**64

Seeing = TypeVar("Seeing", bound=BaseObserver)


class Source(Generic[Seeing]):
    """`largest` observes the scenario that sets the spaces. `size` may be a pair, low and high.

    With `hard`, a soft budget becomes a hard one.
    """

    def __init__(
        self,
        scenario: object,
        resample: bool,
        keys: dict[str, Any],
        observer: Callable[..., Seeing],
        hard: bool = False,
    ) -> None:
        self._observer = observer
        dotted = keys.pop("set", None) or {}
        self._keys = keys = keys | dotted if isinstance(dotted, dict) else keys | {"set": dotted}
        self._name, self._sizes, self._hard = scenario, None, hard
        if isinstance(size := keys.get("size"), list | tuple):
            if len(size) != 2:
                raise InputError(
                    f"size is a number, or the lowest and the highest; not {brief(size)}"
                )
            low = whole_number("the lowest size", size[0], 1)
            self._sizes = range(low, whole_number("the highest size", size[1], low) + 1)
            keys["size"] = self._sizes[-1]
        self.resamples = bool(resample or self._sizes)
        if self.resamples and not (isinstance(scenario, str) and scenario in GENERATORS):
            raise InputError(f"new scenarios come from a generator: {listing(GENERATORS, 30)}")
        self.largest = observer(self._loaded(keys))
        self.variety = f"{self.resamples} {self._sizes}"

    def drawn(self, key: int) -> Seeing:
        """The observer of the scenario for a random key."""
        if not self.resamples:
            return self.largest
        keys = self._keys | {"instance": _FIRST_DRAWN + key}
        if self._sizes:
            keys["size"] = self._sizes[key % len(self._sizes)]
        return self._observer(self._loaded(keys), room=self.largest)

    def _loaded(self, keys: dict[str, Any]) -> Scenario:
        scenario = load(self._name, **keys)
        return replace(scenario, soft=False) if self._hard and scenario.soft else scenario

"""The base class for a problem of one's own, written for one episode in plain Python."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from inspect import isabstract
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError, describe_failure
from simprobe.model.distribution import Distribution
from simprobe.model.item import Item
from simprobe.model.keys import Keys
from simprobe.model.knowledge import Knowledge
from simprobe.model.law import JointLaw, Worlds
from simprobe.model.problem import Choice, Quantity
from simprobe.problems.remembering import Remembering
from simprobe.wording import brief


class Problem(Remembering):
    """Subclass this, and pass the class as `problem`. Each item has one uncertain `quantity`.

    Set `name` and `sense` ("min" or "max"), and write `choose` and `worth`. `defaults` lists the
    problem's own scenario keys; a type in place of a default makes the key required. Their values
    are in `self.keys`. A decision is a list of whole numbers from 0, at most one for each item.
    """

    sense = "min"
    quantity: ClassVar[str] = "value"
    defaults: ClassVar[Mapping[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        cls.quantities = (Quantity(cls.quantity),)
        keys: dict[str, Any] = {
            key: (own, ...) if isinstance(own, type) else (type(own), own)
            for key, own in cls.defaults.items()
        }
        cls.keys_type = create_model("OwnKeys", __base__=Keys, **keys)

    def __init__(
        self, keys: Any, items: Sequence[Item], entries: Sequence[Mapping[str, Any]]
    ) -> None:
        super().__init__(keys, items, entries)
        self.keys: dict[str, Any] = keys.model_dump()
        self.decision_size = len(items)

    @abstractmethod
    def choose(self, beliefs: list[Distribution]) -> tuple[Sequence[int], float]:
        """The best decision and its expected score. The optimum is exact only if both are.

        Each item's belief has `values`, `probs` and a `mean`. A revealed one has a single value.
        """

    @abstractmethod
    def worth(self, decision: list[int], values: list[float]) -> float:
        """The decision's score on the items' true values."""

    def describe(self, decision: Ints) -> Any:
        """The decision for people. By default its numbers are items."""
        return [self.names[item] for item in decision if item >= 0]

    def solve(self, known: Knowledge) -> Choice:
        decisions, expected = np.full((self.decision_size, len(known)), -1), np.empty(len(known))
        trust = known.trust_by_item()
        for state in range(len(known)):
            seen = known.readings(state)
            if known.law.independent or known.trust is not None or not seen:
                beliefs = [one[0] for one in known.law.marginals]
                for item, reading in seen.items():
                    beliefs[item] = _faded(
                        beliefs[item], float(np.sum(reading)), trust[state, item]
                    )
            else:
                beliefs = [one[0] for one in known.law.given(seen).marginals]
            with self._blaming("choose"):
                decision, expected[state] = self.choose(beliefs)
                decisions[:, state] = self.encode(decision, known)
                _check_finite(expected[state])
        return Choice(decisions, expected, expected)

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        values = worlds.read_rows(np.arange(len(self.names)))[0].T.tolist()
        pairs = zip(decisions.T.tolist(), values, strict=True)
        with self._blaming("worth"):
            scores = np.array(
                [self.worth([i for i in own if i >= 0], true) for own, true in pairs], float
            )
            _check_finite(scores)
        return scores

    def encode(self, decision: object, known: Knowledge) -> Ints:
        numbers = list(decision) if isinstance(decision, Iterable) else [None]
        whole = all(isinstance(one, int | np.integer) and one >= 0 for one in numbers)
        if not whole or len(numbers) > self.decision_size:
            raise InputError(
                f"a decision is a list of up to {self.decision_size} whole numbers from 0, not"
                f" {brief(decision)}"
            )
        return np.array(numbers + [-1] * (self.decision_size - len(numbers)), np.int64)

    def decide_work(self, law: JointLaw, revealed: int) -> float:
        return (2e4 + 3e3 * law.count) * (1 if law.independent else 10)

    def score_work(self, varied: bool) -> float:
        return 2e3 + 100.0 * self.decision_size

    @contextmanager
    def _blaming(self, method: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else describe_failure(error)
            raise InputError(f"problem {self.name!r}, in {method}: {cause}") from error


def checked_class(kind: type) -> type[Problem]:
    if not issubclass(kind, Problem):
        raise InputError(f"{kind.__name__} is not a subclass of simprobe.Problem")
    if isabstract(kind) or kind.sense not in ("min", "max"):
        raise InputError(f"{kind.__name__} needs choose, worth, and a sense of 'min' or 'max'")
    return kind


def _check_finite(scores: Any) -> None:
    if not np.isfinite(scores).all():
        raise InputError("a score is NaN or infinite")


def _faded(prior: Distribution, mean: float, trust: float) -> Distribution:
    """A reading that still holds with chance `trust`, and has faded to this `mean`."""
    if trust == 1:
        return Distribution.certain(mean)
    if trust < 1e-9:
        return prior
    values = np.append(prior.values, prior.mean + (mean - prior.mean) / trust)
    return Distribution.weighted(values, np.append((1 - trust) * prior.probs, trust), 10**9)

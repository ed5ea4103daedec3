"""The base class for a problem of one's own, written for one episode in plain Python."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from inspect import isabstract
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError, at, describe_failure, unknown
from simprobe.model import Belief, Choice, Entries, Item, JointLaw, Quantity, Worlds
from simprobe.model.capabilities import Effort, Features
from simprobe.model.keys import Keys
from simprobe.problems.remembering import Remembering
from simprobe.wording import brief

# Every item has these keys already.
_TAKEN = ("name", "cost", "latency", "battery")
# An item has eight streams for sampling functions, and its latency takes one.
_MOST_QUANTITIES = 7


class ByQuantity(tuple[Any, ...]):
    """Something for each of an item's quantities: unpack it, or ask for `one["size"]`."""

    names: tuple[str, ...]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self.names:
            raise unknown("quantity", key, self.names)
        return super().__getitem__(self.names.index(key) if isinstance(key, str) else key)


class Problem(Remembering, Effort, Features):
    """Subclass this, and pass the class as `problem`.

    Set `name` and `sense` ("min" or "max"), and write `choose` and `worth`. A decision is a list of
    whole numbers from 0, at most one for each item.

    Attributes:
        quantity: The key of each item's uncertain number, or a tuple of several. Then each item's
            belief, and its value, is a tuple too, which also takes those keys as indices.
        defaults: The problem's own scenario keys, read as `self.keys["k"]`. A type in place of a
            default makes the key required.
        item_defaults: Likewise the items' fixed attributes, as in `self.attributes[i]["weight"]`.
    """

    sense = "min"
    is_monotone = False
    is_built_in = False
    quantity: ClassVar[str | tuple[str, ...]] = "value"
    defaults: ClassVar[Mapping[str, Any]] = {}
    item_defaults: ClassVar[Mapping[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        cls.quantity = vars(cls).get("quantities", cls.quantity)
        with suppress(InputError):  # `checked_class` says so, where the class is used.
            _declare(cls)

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self.keys: dict[str, Any] = keys.model_dump()
        self.decision_size = len(items)
        if self.item_defaults:
            kind = _keys_type("item_defaults", self.item_defaults)
            self.attributes = list(map(partial(_attributes, kind), self.names, entries))

    @abstractmethod
    def choose(self, beliefs: list[Any]) -> tuple[Sequence[int], float]:
        """The best decision and its expected score. The optimum is exact only if both are.

        Each item's belief has `values`, `probs` and a `mean`. A revealed one has a single value.
        """

    @abstractmethod
    def worth(self, decision: list[int], values: list[Any]) -> float:
        """The decision's score on the items' true values."""

    def describe(self, decision: Ints) -> Any:
        """The decision for people. By default its numbers are items."""
        return [self.names[item] for item in decision if item >= 0]

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        return {key: own for key, own in self.keys.items() if isinstance(own, int | float)}

    def shown_traits(self, law: JointLaw) -> dict[str, Floats]:
        columns = {key: [own[key] for own in self.attributes] for key in self.item_defaults}
        numeric = (key for key, own in columns.items() if isinstance(own[0], int | float))
        return super().shown_traits(law) | {key: np.array(columns[key], float) for key in numeric}

    def solve(self, belief: Belief) -> Choice:
        decisions, expected = np.full((self.decision_size, len(belief)), -1), np.empty(len(belief))
        for state in range(len(belief)):
            beliefs = list(map(self._as_declared, belief.distributions(state)))
            with self._blaming("choose"):
                decision, expected[state] = self.choose(beliefs)
                decisions[:, state] = self.encode(decision, belief)
                _check_finite(expected[state])
        return Choice(decisions, expected, expected)

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        rows = worlds.read_rows(np.arange(len(self.names)))
        if len(rows) == 1:
            values = rows[0].T.tolist()
        else:
            values = [list(map(self._as_declared, world)) for world in rows.T.tolist()]
        pairs = zip(decisions.T.tolist(), values, strict=True)
        with self._blaming("worth"):
            worths = [self.worth([i for i in own if i >= 0], true) for own, true in pairs]
            _check_finite(scores := np.array(worths, float))
        return scores

    def encode(self, decision: object, belief: Belief) -> Ints:
        numbers = list(decision) if isinstance(decision, Iterable) else [None]
        whole = all(isinstance(one, int | np.integer) and one >= 0 for one in numbers)
        if not whole or len(numbers) > self.decision_size:
            form = f"a list of up to {self.decision_size} whole numbers from 0"
            raise InputError(f"a decision is {form}, not {brief(decision)}")
        return np.array(numbers + [-1] * (self.decision_size - len(numbers)), np.int64)

    def expects_exactly(self, law: JointLaw) -> bool:
        # `choose` sees each item's belief alone, so it cannot allow for how they vary together.
        return law.independent

    def score_work(self, varied: bool) -> float:
        return 2e3 + 100.0 * self.decision_size

    def _as_declared(self, parts: Sequence[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        named = ByQuantity(parts)
        named.names = tuple(self.quantity)
        return named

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
    with at(kind.__name__):
        _declare(kind)
    return kind


def _declare(kind: type[Problem]) -> None:
    """Check what a class declares, and put it in the form that scenario files are read by."""
    names = (kind.quantity,) if isinstance(kind.quantity, str) else kind.quantity
    if not isinstance(names, tuple | list) or not names or not _all_keys(names):
        raise InputError(f"quantity must be a key, or a tuple of keys, not {brief(kind.quantity)}")
    if len(names) > _MOST_QUANTITIES:
        raise InputError(f"an item may have at most {_MOST_QUANTITIES} quantities")
    if not isinstance(kind.name, str):
        raise InputError(f"name must be some text, not {brief(kind.name)}")
    kind.keys_type = _keys_type("defaults", kind.defaults)
    attributes = _keys_type("item_defaults", kind.item_defaults).model_fields
    kind.item_keys = tuple(dict.fromkeys((*kind.item_keys, *attributes)))
    keys = [*names, *attributes]
    for key in keys if len(keys) > 1 else ():
        if key in _TAKEN or keys.count(key) > 1:
            raise InputError(f"an item already has the key {key!r}; choose another")
    kind.quantities = tuple(map(Quantity, names))


def _all_keys(names: Iterable[object]) -> bool:
    return all(isinstance(name, str) and name for name in names)


def _keys_type(declaration: str, defaults: object) -> type[Keys]:
    if not isinstance(defaults, Mapping) or not _all_keys(defaults):
        raise InputError(
            f"{declaration} must be a dict of keys and defaults, not {brief(defaults)}"
        )
    fields: dict[str, Any] = {
        key: (own, ...) if isinstance(own, type) else (type(own), own)
        for key, own in defaults.items()
    }
    try:
        (made := create_model("OwnKeys", __base__=Keys, **fields)).model_rebuild()
    except (NameError, TypeError, ValueError, RuntimeError) as error:
        cause = str(error).split(". ")[0]
        raise InputError(
            f"{declaration} may hold numbers, text, lists and dicts: {cause}"
        ) from None
    return made


def _attributes(kind: type[Keys], name: str, entry: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: entry[key] for key in kind.model_fields if key in entry}
    for key, value in given.items():  # A table's whole numbers are read as floats.
        if kind.model_fields[key].annotation is int and isinstance(value, float) and value % 1 == 0:
            given[key] = int(value)
    with at(f"item {name!r}"):
        return kind.parse(given).model_dump()


def _check_finite(scores: Any) -> None:
    if not np.isfinite(scores).all():
        raise InputError("a score is NaN or infinite")

"""The flat layout: some columns of each item in turn, of each thing to buy, and of the episode."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from simprobe.compiled import Floats, Ints, kernel
from simprobe.lazy import lazy
from simprobe.learning.observations.columns import Cells, Column, Sight, value_of
from simprobe.learning.observations.observer import BaseObserver
from simprobe.learning.observations.scaling import bounded
from simprobe.model import Scenario
from simprobe.model.capabilities import Features
from simprobe.wording import good_text

Observations = NDArray[np.float32]

GOOD_FEATURES = ("bought", "price", "need")
EPISODE_FEATURES = ("budget_left", "time", "expected", "gain", "price", "time_left", "rounds_left")
PADDING = -1.0


class Shape(NamedTuple):
    """The rows of an observation. If `detailed`, items also show their spread and their times."""

    items: int
    goods: int
    features: int
    detailed: bool

    @property
    def size(self) -> int:
        return self.items * self.features + self.goods * len(GOOD_FEATURES) + len(EPISODE_FEATURES)


class _Place(NamedTuple):
    """Where a column goes: its rows start at `first`, and are `step` apart."""

    part: str
    column: str
    first: int
    step: int
    rows: int


class Observer(BaseObserver):
    """Makes flat observations. They are released, and never change."""

    def __init__(
        self, scenario: Scenario, detailed: bool | None = None, room: "Observer | None" = None
    ) -> None:
        super().__init__(scenario, room)
        if room:
            detailed = room.shape.detailed
        elif detailed is None:
            detailed = bool(
                scenario.events or scenario.time_matters or not scenario.law.independent
            )
        self._shown = self._item_columns(detailed)
        self.shape: Shape = Shape(self.items, self.goods, len(self._shown), detailed)
        self.check_room(room is None or self.shape == room.shape)
        self._template = self._first_row(self._places())

    @lazy
    def _changing(self) -> list[tuple[_Place, Callable[[Sight], Any]]]:
        each = ((place, self._column(place)) for place in self._places())
        return [(place, column) for place, column in each if callable(column)]

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in super().__getstate__().items() if name != "_changing"}

    def _item_columns(self, detailed: bool) -> dict[str, str]:
        """The name of each in the observation, and in the table."""
        features, law = Features.of(self.scenario.problem), self.scenario.law
        shown = {"state": "state", "cost": "cost"}
        for label in self.columns.labels:
            fixed = (
                f"{label}.{own}" for own in ("prior_mean", "prior_spread", "lowest", "highest")
            )
            shown |= {f"{label}.mean": f"{label}.expected"} | {name: name for name in fixed}
        traits = list(features.shown_traits(law))[: len(features.traits(law))]
        shown |= {f"trait.{name}": f"centred.trait.{name}" for name in traits}
        if detailed:
            shown |= {f"{label}.spread": f"{label}.doubt" for label in self.columns.labels}
            shown |= {"latency": "latency", "age": "age_in_latencies"}
            shown |= {"time_out": "time_out", "battery": "battery"}
        return shown

    def _places(self) -> list[_Place]:
        goods, places, first = self.scenario.problem.goods, [], 0
        for part, names, rows, room in (
            ("items", list(self._shown.values()), len(self.scenario.items), self.items),
            ("goods", GOOD_FEATURES if goods else (), len(goods.names) if goods else 0, self.goods),
            ("episode", EPISODE_FEATURES, 1, 1),
        ):
            places += [
                _Place(part, own, first + k, len(names), rows) for k, own in enumerate(names)
            ]
            first += room * len(names)
        return places

    def _column(self, place: _Place) -> Column:
        return getattr(self.columns, place.part)[place.column]  # type: ignore[no-any-return]

    def _first_row(self, places: list[_Place]) -> Observations:
        row, sight, end = np.zeros(self.shape.size, np.float32), self.first_sight(), 0
        for rows, width in ((self.items, len(self._shown)), (self.goods, len(GOOD_FEATURES))):
            row[end : (end := end + rows * width) : width] = PADDING
        for place in places:
            value = value_of(self._column(place), sight)
            usual = value.usual if isinstance(value, Cells) else value
            row[place.first :: place.step][: place.rows] = bounded(usual)
        return row

    def space(self) -> Box:
        return Box(-1.0, 1.0, (self.shape.size,), np.float32)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """One for each entry. Padding is named by its number."""

        def rows(kind: str, names: Sequence[str], count: int, own: Sequence[str]) -> list[str]:
            names = [*names, *(f"#{number}" for number in range(len(names), count))]
            return [f"{kind}.{name}.{column}" for name in names for column in own]

        goods = self.scenario.problem.goods
        bought = list(map(good_text, goods.names)) if goods else []
        return (
            *rows("items", self.scenario.names, self.items, list(self._shown)),
            *rows("goods", bought, self.goods, GOOD_FEATURES),
            *(f"episode.{name}" for name in EPISODE_FEATURES),
        )

    def laid_out(self, sight: Sight) -> Observations:
        out = self._template[None].repeat(len(sight.masks), 0)
        for place, column in self._changing:
            if isinstance(value := column(sight), Cells):
                for items, values in value.patches:
                    _write_cells(out, place.first, place.step, items, values)
            else:
                _write_column(out, place.first, place.step, value.ravel())
        return out


_squashed = kernel(bounded)


@kernel
def _write_cells(out: Observations, first: int, step: int, items: Ints, values: Floats) -> None:
    is_one, using = values.size == 1, np.empty(len(out), np.int64)
    for slot in range(len(items)):
        count = 0
        for episode in range(len(out)):  # A branch here would often be mispredicted.
            using[count] = episode
            count += items[slot, episode] >= 0
        for episode in using[:count]:
            value = values[0, 0] if is_one else values[slot, episode]
            out[episode, first + step * items[slot, episode]] = _squashed(value)


@kernel
def _write_column(out: Observations, first: int, step: int, values: Floats) -> None:
    rows = len(values) // len(out)
    for episode in range(len(out)):
        for row in range(rows):
            out[episode, first + step * row] = _squashed(values[episode * rows + row])

"""One episode of a block, moved by `Action`s. It checks a user's moves, and keeps their history."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine import rules
from simprobe.engine.actions import Action, Buy, Commit, Probe, Wait
from simprobe.engine.block import Block, Heard, IllegalAction
from simprobe.engine.state import COMMITTED, IN_EFFECT, OPEN, OVER
from simprobe.engine.view import Intentions, View
from simprobe.engine.views import Views
from simprobe.errors import InputError
from simprobe.model import Scenario
from simprobe.model.belief import as_readings, slots_of
from simprobe.model.marginals import Reading
from simprobe.model.problem import Decisions

# Beyond this a long deployment forgets the older half, so that its memory stays flat.
_MOST_EVENTS = 20_000

_NOT_OPEN = {
    COMMITTED: "this round's decision is made, and the next has not begun",
    IN_EFFECT: "this round's decision is made and in effect, and the next has not begun",
    OVER: "the episode is over",
}


class Event(NamedTuple):
    """One line of an episode's history. `value` is a reading, a purchase or a decision."""

    time: float
    kind: str
    item: int | None = None
    value: Any = None
    round: int = 0


class Commitment(NamedTuple):
    """A round's decision, with the other two arguments of `DrawnBlock.settle`."""

    decided: Decisions
    expected: Floats | None
    before: Decisions


class Episode:
    """That in this `row` of the block. Times count from the start of the present round.

    Attributes:
        last: The policy's latest action in this round.
        commitment: This round's, once it is made.
        decision: The latest decision in the user's names, if `recording`.
        recording: Whether to keep `events`, and to tell each to the `listener`.
        defers: Whether to leave a default decision unmade, for a driver that makes many at once.
    """

    commitment: Commitment | None = None
    decision: Any = None
    recording, defers = True, False
    listener: Callable[[Event], None] | None = None
    last: Action | None = None

    def __init__(self, block: Block, row: int = 0) -> None:
        self.block, self.row, self.rows = block, row, block.all[row : row + 1]
        self.events: list[Event] = []
        self.intentions = Intentions({}, {})

    @classmethod
    def without_world(cls, scenario: Scenario) -> "Episode":
        """Its answers are to be told to it."""
        return Episode(Block(scenario, np.zeros(1, np.uint64), with_averages=True))

    def copy(self) -> Self:
        """One that goes its own way, with no listener."""
        twin = copy.copy(self)
        twin.block, twin.events = self.block.take(self.rows), self.events.copy()
        twin.row, twin.rows, twin.listener = 0, twin.block.all, None
        twin.intentions = Intentions(*map(dict, self.intentions))
        return twin

    @property
    def scenario(self) -> Scenario:
        return self.block.scenario

    @property
    def status(self) -> Any:
        """Its record, as `engine.state` describes it."""
        return self.block.state.status[self.row]

    @property
    def phase(self) -> int:
        return int(self.status["phase"])

    @property
    def round(self) -> int:
        return int(self.status["round"])

    @property
    def clock(self) -> float:
        return float(self.status["clock"])

    @clock.setter
    def clock(self, clock: float) -> None:
        self.status["clock"] = clock

    @property
    def origin(self) -> float:
        """When the present round began."""
        return float(self.status["origin"])

    @origin.setter
    def origin(self, origin: float) -> None:
        self.status["origin"] = origin

    @property
    def pending(self) -> tuple[int, ...]:
        return self.views().sent_by(0)

    def views(self) -> Views:
        """They last until the next move."""
        return self.block.views(self.rows)

    def view(self, clock: float | None = None) -> View:
        """What a policy may know now, or at a later time before which nothing happens."""
        views = self.views().snapshot()
        if clock is not None:
            views.status["clock"] = clock
        return View(views, self.last, self.intentions)

    def record(self, kind: str, item: int | None = None, value: Any = None) -> None:
        if self.recording:
            self.events.append(Event(self.origin + self.clock, kind, item, value, self.round))
            if self.listener is not None:
                self.listener(self.events[-1])

    # The policy's moves.

    def take(self, action: Any) -> None:
        """A wait is only checked. An illegal action raises, and changes nothing."""
        try:
            if (phase := self.phase) != OPEN:
                raise InputError(_NOT_OPEN[phase])
            if isinstance(action, Probe):
                probe = self.scenario.probe_number(action.item, by_name=False)
                self.block.send(self.rows, np.array([[probe]]))
                self.record("probe", probe)
                taken: Action = Probe(probe)
            elif isinstance(action, Commit):
                self._commit(action.decision)
                taken = Commit()
            elif isinstance(action, Buy):
                taken = self._buy(action)
            elif isinstance(action, Wait):
                self.block.check_wait(self.rows)
                taken = action
            else:
                raise InputError("an action is Probe(item), Wait(), Buy(what) or Commit()")
        except (InputError, IllegalAction) as error:
            raise IllegalAction(action, getattr(error, "cause", error), self.number) from None
        self.last = taken
        if any(self.intentions):
            self.intentions = self.intentions.after(taken)

    @property
    def number(self) -> int:
        return int(self.status["episode"])

    def _buy(self, action: Buy) -> Buy:
        goods = self.scenario.problem.goods
        if goods is None:
            raise InputError(f"{self.scenario.problem.name} has nothing to buy")
        good = goods.index(action.what)
        amount = goods.checked(good, action.amount, self.block.state.bought[self.row, good])
        self.block.buy(self.rows, np.array([good]), np.array([amount]))
        self.record("buy", None, goods.entry(good, amount))
        return Buy(goods.names[good], amount)

    def _commit(self, decision: object) -> None:
        problem, expected = self.scenario.problem, None
        if decision is not None and problem.goods is not None:
            self._buy_all(problem.encode(decision, self.views().joint_belief))
            decision = None
        if decision is not None:
            decided = problem.encode(decision, self.views().joint_belief)[:, None].copy()
        elif self.defers:
            self.block.commit(self.rows, None)
            return
        else:
            decided, expected = self._default_decision(self.views())
        self.commitment = Commitment(decided, expected, self.block.commit(self.rows, decided))
        if self.recording:
            self.decision = problem.describe(decided[:, 0])
            self.record("commit", None, self.decision)

    def _buy_all(self, amounts: Floats) -> None:
        goods = self.scenario.problem.goods
        assert goods is not None
        for good in np.flatnonzero(amounts).tolist():  # Check them all before buying any.
            goods.checked(good, amounts[good], self.block.state.bought[self.row, good])
        for entry in goods.entries(amounts):
            self._buy(Buy(**entry))

    def _default_decision(self, views: Views) -> tuple[Decisions, Floats | None]:
        return self.block.default_decisions(views)

    # The world's moves, at the time that the driver has set in `clock`.

    def receive(self, heard: Heard, ended: Sequence[int] = ()) -> None:
        """These readings come. Of the probes that have `ended`, those with no reading were lost."""
        self.intentions = Intentions({}, {})
        for probe in (*ended, -1):
            slots = np.flatnonzero((heard.probes[:, 0] == probe) & (heard.items[:, 0] >= 0))
            if probe >= 0 and not len(slots):
                self._lose(probe)
            for slot in slots.tolist():
                (reading,) = as_readings(heard.readings[:, slot])
                self._receive(int(heard.items[slot, 0]), reading, probe)

    def _lose(self, probe: int) -> None:
        self.record("lost", probe)

    def _receive(self, item: int, reading: Reading, probe: int) -> None:
        self.hear(item, reading, self.clock, probe)

    def hear(self, item: int, reading: Reading, clock: float, probe: int = -1) -> None:
        """One reading, asked for or not. It ends no probe, and no earlier reading may follow it."""
        slots = slots_of({item: reading}, self.scenario.law.width)
        self.block.hear(self.rows, Heard(np.array([[probe]]), *slots, np.array([[clock]], float)))
        if self.recording:
            self.record("reveal", item, self.scenario.problem.shown(reading))

    def end_probe(self, probe: int) -> int | None:
        """With no reading, whether it has left or is queued. Returns the probe that leaves next."""
        state = self.block.state
        leaving = rules.end_probe(state.status, state.probes, state.sent, self.row, probe)
        rules.drop_ended(state.status, state.probes, state.sent, self.row)
        return None if leaving < 0 else leaving

    def end_instant(self) -> None:
        """Its answers have all come. If the time is up, the commit follows."""
        state, cutoff = self.block.state, self.block.rules.cutoff
        if rules.end_instant(state.status, state.probes, state.sent, self.row, cutoff):
            self.meet_deadline()

    def meet_deadline(self) -> None:
        self.record("deadline")
        self._commit(None)

    def open_round(self, round: int, key: int | None = None) -> None:
        keys = None if key is None else np.array([key], np.uint64)
        self.block.open_round(self.rows, np.array([round]), keys)
        self.intentions = Intentions({}, {})
        self.last = self.commitment = None
        if len(self.events) > _MOST_EVENTS:
            del self.events[: -_MOST_EVENTS // 2]

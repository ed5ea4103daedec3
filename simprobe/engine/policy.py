"""What a policy is: it plans once, and then maps what it sees to actions."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeGuard, overload

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.actions import Action, Buy, Commit, Probe, Wait
from simprobe.engine.view import View
from simprobe.engine.views import Views
from simprobe.errors import PolicyError
from simprobe.wording import brief, counted

if TYPE_CHECKING:
    from simprobe.model import Scenario

PASS = -1
"""In a row of several actions, a place that is left empty."""


class Policy(ABC):
    """Subclass this and write `act`. Set `name` to label its row; the default is the class's."""

    name: str = ""
    runs_users_code = True
    """If not, an error in it is a fault of simprobe's, and keeps its traceback."""
    plan_mark = ""
    """It changes each time that a comparison has it plan."""
    step_work = 5e3
    """A guess at the work of one action, which sets only the default number of episodes."""

    def plan(self, scenario: "Scenario") -> None:  # noqa: B027
        """Think ahead. Runs once, before the episodes."""

    @abstractmethod
    def act(self, view: View) -> Action:
        """The next action: `Probe(item)`, `Wait()` or `Commit()`."""


class BlockPolicy(Policy):
    """A policy that acts on many episodes at once, and so runs in the batch engine.

    Attributes:
        waits_for_all: That it would only wait while any probe is under way, and need not be asked.
        reads_averages: That its views must have the running `averages`.
    """

    waits_for_all = reads_averages = False

    @abstractmethod
    def act(self, views: Views) -> Any:  # type: ignore[override]
        """One action for each episode, numbered as in the environments.

        Or a row for each, taken in turn: some probes and then any one action, padded with −1.
        """

    def purchases(self, views: Views) -> Floats:
        """In preplanning, what each episode has bought once it commits of its own will."""
        return views.bought

    def commits_plainly(self, scenario: "Scenario") -> bool:
        """Whether its `closing` in an episode of this scenario is just `Commit()`."""
        return scenario.problem.goods is None

    def closing(self, view: View) -> list[Action]:
        """The moves with which it commits in one episode."""
        if (goods := view.scenario.problem.goods) is None:
            return [Commit()]
        wanted, bought = self.purchases(view.as_block)[0], view.as_block.bought[0]
        short = goods.by_name(np.where(wanted - bought > 1e-12 * wanted, wanted - bought, 0.0))
        return [*(Buy(name, amount) for name, amount in short.items()), Commit()]


class DualPolicy(BlockPolicy):
    """A block policy whose `act` also takes the view of one episode, and then gives one action."""

    @abstractmethod
    def actions(self, views: Views) -> Ints:
        """As `BlockPolicy.act`."""

    @overload
    def act(self, view: View, /) -> Action: ...

    @overload
    def act(self, views: Views, /) -> Ints: ...

    def act(self, view: View | Views) -> Action | Ints:
        return self.actions(view) if isinstance(view, Views) else _next_move(self, view)

    @property
    def acts_on_blocks(self) -> bool:
        """A subclass that writes its own `act` does so for one episode."""
        return type(self).act is DualPolicy.act

    def spelt_out(self) -> str:
        """Its name, with whatever tells it from others of that name."""
        return name_of(self)


def acts_on_blocks(policy: Policy) -> TypeGuard[BlockPolicy]:
    return (
        policy.acts_on_blocks if isinstance(policy, DualPolicy) else isinstance(policy, BlockPolicy)
    )


def name_of(policy: Policy) -> str:
    return str(getattr(policy, "name", "") or type(policy).__name__)


def asked(policy: BlockPolicy, views: Views) -> Ints:
    """Its actions, shaped [turn, episode]. Those of a user's policy are checked."""
    if isinstance(policy, DualPolicy):
        return np.ascontiguousarray(policy.actions(views).reshape(len(views), -1).T)
    answer, goods = policy.act(views), views.bought.shape[1]
    with suppress(ValueError):  # Rows of unequal lengths make no array.
        given = np.asarray(answer)
        if given.dtype.kind in "iu" and given.size and given.shape[:1] == (len(views),):
            rows = np.ascontiguousarray(given.reshape(len(views), -1).T, np.int64)
            is_listed = rows.min() >= PASS and rows.max() <= views.commit + goods
            if is_listed and (rows[:-1] < views.wait).all() and (rows != PASS).any(axis=0).all():
                return rows
    wanted = (
        f"{counted(len(views), 'action')}, each a whole number from 0 to {views.commit + goods}"
    )
    raise PolicyError(f"it must give {wanted}, not {brief(answer)}")


def moves(policy: Policy, view: View) -> list[Action]:
    """Any policy's next few actions in one episode, to be taken in turn."""
    return _block_moves(policy, view) if acts_on_blocks(policy) else [policy.act(view)]


def next_action(policy: Policy, view: View) -> Action:
    """The same, one at a time."""
    return _next_move(policy, view) if acts_on_blocks(policy) else policy.act(view)


def _block_moves(policy: BlockPolicy, view: View) -> list[Action]:
    *probes, last = (own for own in asked(policy, view.as_block)[:, 0].tolist() if own != PASS)
    ending = policy.closing(view) if last == view.as_block.commit else [action_of(last, view)]
    return [*map(Probe, probes), *ending]


def _next_move(policy: BlockPolicy, view: View) -> Action:
    name = policy.spelt_out() if isinstance(policy, DualPolicy) else name_of(policy)
    if name in view.intentions.begun:
        return view.intentions.begun[name][0]
    view.intentions.stated[name] = intended = _block_moves(policy, view)
    return intended[0]


def action_of(number: int, view: View) -> Action:
    """What an action's number means."""
    views, goods = view.as_block, view.scenario.problem.goods
    if number < views.wait:
        return Probe(number)
    if goods is None or number <= views.commit:
        return Wait() if number == views.wait else Commit()
    good = number - views.commit - 1
    return Buy(goods.names[good], float(goods.portions(views.bought)[0, good]))

"""A policy, planned and ready to play episodes on the engine that suits it."""

import copy
import secrets
import time
from typing import cast

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.actions import Action, Buy, Probe
from simprobe.engine.drivers.batch import FixedPlayer, Player, round_work
from simprobe.engine.drivers.drawn import DrawnBlock, Played
from simprobe.engine.drivers.playing import blaming, play_stepwise
from simprobe.engine.drivers.simulation import Simulation
from simprobe.engine.expectation import can_expect
from simprobe.engine.policy import Policy, acts_on_blocks, asked, name_of, next_action
from simprobe.engine.waves import SameSet
from simprobe.errors import InputError, Unsuitable
from simprobe.model import Scenario
from simprobe.model.streams import Purpose
from simprobe.model.work import Overhead
from simprobe.policies.base import BuiltIn
from simprobe.policies.baselines import NoProbes, RandomProbes
from simprobe.policies.learned.agent import Agent
from simprobe.policies.nonadaptive.timetable import Timetable

_TYPICAL_EPISODES = 5000  # Of a run; they share the cost of each state.
# With more items than this, their tables miss the processor's caches, and a step is so much slower.
_CACHED_ITEMS, _UNCACHED = 10_000, 3.0
_OPENINGS = 64  # Episodes that must agree on their first probes.


class Entrant:
    """`scenario` is the given one, unless a built-in policy enlarges the budget.

    With `planning` it plays worlds that no comparison meets. With `expecting`, it scores each
    decision by its expectation wherever that is exact.
    """

    def __init__(
        self,
        policy: Policy,
        scenario: Scenario,
        engine: str = "auto",
        planning: bool = False,
        expecting: bool = False,
        name: str = "",
    ) -> None:
        self.name = name or name_of(policy)
        if engine == "fast" and not acts_on_blocks(policy):
            raise InputError(
                f"policy {self.name!r} acts on one episode at a time, so it needs SimPy; use"
                " --engine auto, or write it as a BlockPolicy"
            )
        began = time.perf_counter()
        with blaming(policy, self.name, "while planning"):
            policy.plan(scenario)
        self.plan_seconds = time.perf_counter() - began
        # The caller may plan this object again. A user's own cannot be copied, so it is marked.
        self.policy = policy if policy.runs_users_code else copy.copy(policy)
        self._mark = self.policy.plan_mark = secrets.token_hex(8)
        is_built_in = isinstance(self.policy, BuiltIn) and self.policy.acts_on_blocks
        self.built_in = cast(BuiltIn, self.policy) if is_built_in else None
        self.scenario = self.built_in.scenario if self.built_in else scenario
        self._on_simpy = engine == "simpy"
        self.equip(planning, expecting and can_expect(self.scenario))

    def equip(self, planning: bool, expecting: bool) -> None:
        """Make its player. There is none where it plays on SimPy."""
        self._modes, policy, scenario = (planning, expecting), self.policy, self.scenario
        self._player: Player | None = None
        if self._on_simpy or not acts_on_blocks(policy):
            return
        if self.fixed_plan is not None and FixedPlayer.suits(scenario):
            chosen = np.array(self.fixed_plan, np.int64)
            self._player = FixedPlayer(scenario, policy, chosen, planning, expecting)
        else:
            self._player = Player(scenario, policy, planning, expecting)

    def again(self, scenario: Scenario) -> "Entrant":
        """A twin that plays true scores. If its policy has planned since, it plans again."""
        if self.policy.plan_mark != self._mark:
            return Entrant(self.policy, scenario, name=self.name)
        twin = copy.copy(self)
        twin.equip(planning=False, expecting=False)
        return twin

    @property
    def engine(self) -> str:
        return "fast" if self._player else "simpy"

    @property
    def may_keep_state(self) -> bool:
        """Whether it is a user's code, whose episodes must then be played in order."""
        return not self._player or (self.built_in is None and self.policy.runs_users_code)

    @property
    def exact(self) -> float | None:
        return (
            None
            if self.built_in is None or self.built_in.exact is None
            else float(self.built_in.exact)
        )

    @property
    def illegal(self) -> int:
        """How many masked actions an agent has taken so far."""
        return self.policy.illegal if isinstance(self.policy, Agent) else 0

    @property
    def fixed_plan(self) -> list[int] | None:
        """The set that it sends in every round, if there is one."""
        planned = self.built_in.planned if self.built_in else None
        return list(planned.items.tolist()) if isinstance(planned, SameSet) else None

    def first_probes(self) -> list[int] | None:
        """Those that a built-in policy starts every episode with, if they are always the same."""
        if self.built_in is None or (self.draws_lots and self.scenario.events):
            return None
        if self.fixed_plan is not None and not self.scenario.events:
            return sorted(self.fixed_plan)
        block = DrawnBlock.numbered(self.scenario, 0, 0, _OPENINGS, Purpose.PLANNING_WORLD)
        rows = block.all
        while len(rows):
            block.send(rows, actions := asked(self.built_in, block.views(rows)))
            rows = rows[actions[-1] < len(self.scenario.probes)]
        sent = block.views(block.all).pending
        return list(np.flatnonzero(sent[0]).tolist()) if (sent == sent[0]).all() else None

    @property
    def is_fixed(self) -> bool:
        """Whether its probes are settled in advance, but for making up for lost ones."""
        return self.built_in is not None and not self.built_in.adapts and not self.draws_lots

    @property
    def schedule(self) -> list[list[int]] | None:
        rule = self.built_in.planned if self.built_in and self.is_fixed else None
        return rule.rounds() if isinstance(rule, Timetable) else None

    @property
    def draws_lots(self) -> bool:
        return isinstance(self.built_in, RandomProbes)

    def is_idle(self, scenario: Scenario) -> bool:
        """Whether it takes that scenario's default decision at once."""
        if scenario.problem.goods is not None:
            return type(self.built_in) is NoProbes
        return self.fixed_plan == [] and self.scenario.problem is scenario.problem

    @property
    def episode_work(self) -> float:
        """The work of one episode, on the engine that plays it."""
        scenario, law, built_in = self.scenario, self.scenario.law, self.built_in
        probes = scenario.most_probes if self.fixed_plan is None else len(self.fixed_plan)
        varied = not self._player or self.fixed_plan != []
        work = law.work(0).draw + 3.0 * probes + scenario.workload.score_work(varied)
        work += self._deciding_work(probes)
        steps = probes if built_in is None or built_in.adapts else 1
        if built_in is None:
            purchases = scenario.problem.decision_size / 2 if scenario.problem.goods else 0
            work += (2 * steps + 1 + purchases) * self.policy.step_work
        else:
            work += built_in.planned.round_work
        if not isinstance(self._player, FixedPlayer):
            work += round_work(scenario, steps)
        if not self._player:
            work += (steps + 1) * (
                Overhead.STEP_IN_PYTHON if scenario.drifts else 2 * Overhead.CALL
            )
        return scenario.timing.rounds * work * (_UNCACHED if law.count > _CACHED_ITEMS else 1.0)

    def _deciding_work(self, probes: int) -> float:
        """A user's block policy is taken to ask for an estimate at each of its steps too."""
        scenario, built_in = self.scenario, self.built_in
        law, workload, buys = scenario.law, scenario.workload, scenario.problem.goods is not None
        work = 0.0
        if not buys or (built_in and not built_in.buys_blindly):
            work = workload.work(law, min(law.count, probes * scenario.timing.rounds))
        if built_in is None and self._player:
            work += 2 * probes * workload.work(law, probes, "estimate")
        is_remembered = workload.remembers and not scenario.drifts
        if is_remembered and (buys if built_in is None else not self.draws_lots):
            work *= self._share_of_new_states(probes)
        return work

    def _share_of_new_states(self, probes: int) -> float:
        """Of its episodes. Where decisions are remembered, the others cost nothing to decide."""
        sizes = self.scenario.law.sizes
        probed = np.argsort(-sizes)[:probes] if self.fixed_plan is None else self.fixed_plan
        return float(np.exp(min(np.log(sizes[probed]).sum() - np.log(_TYPICAL_EPISODES), 0.0)))

    @property
    def plays_true_scores(self) -> bool:
        _, expecting = self._modes
        return not expecting

    def play(self, seed: int, first: int, count: int, by_round: Floats | None = None) -> Played:
        episodes, player = (seed, first, count), self._player
        if player is None:
            who = self.scenario, self.policy
            return play_stepwise(*who, *episodes, self.name, *self._modes, by_round=by_round)
        moment = f"episodes {first} to {first + count - 1}"
        with blaming(self.policy, self.name, moment, in_block=True):
            return player.play(*episodes, by_round)

    def play_rounds(self, seed: int, first: int, count: int) -> tuple[Played, Floats]:
        """With each single decision's figures, as `Spread.of` takes them."""
        if (rounds := self.scenario.timing.rounds) == 1:
            played = self.play(seed, first, count)
            return played, np.broadcast_to(played.score[:, None], (1, count, 1))
        by_round = np.empty((rounds, count, 2))
        return self.play(seed, first, count, by_round), by_round

    def opening(self, simulation: Simulation) -> tuple[list[int], Action]:
        """Step through what it probes or buys now. Returns the probes, and what it does next."""
        sent = []
        with blaming(self.policy, self.name, f"episode {simulation.episode}"):
            while isinstance(action := next_action(self.policy, simulation.view), Probe | Buy):
                simulation.step(action)
                sent += [int(action.item)] if isinstance(action, Probe) else []
        return sent, action


def sole_entrant(policy: Policy, scenario: Scenario) -> Entrant:
    """For the commands that have one policy, and so cannot skip it."""
    try:
        return Entrant(policy, scenario)
    except Unsuitable as error:
        raise InputError(f"policy {name_of(policy)!r} cannot run here: {error}") from None

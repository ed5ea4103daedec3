"""Policies that are planned for a scenario, with all else that their ranking needs."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from simprobe.engine.drivers.drawn import Played
from simprobe.engine.policy import Policy, name_of
from simprobe.errors import InputError, Unsuitable
from simprobe.evaluation.details import details_of
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.public_results import Comparison
from simprobe.evaluation.ranking import Ranking
from simprobe.evaluation.references import candidates as yardstick
from simprobe.evaluation.references.preplanning_values import ValuesOfPlanning
from simprobe.evaluation.running.chunks import Chunk, Player, Progress, fewest_episodes, silently
from simprobe.evaluation.verdict import Conclusions, conclusions
from simprobe.io import limits
from simprobe.model import Scenario
from simprobe.model.work import Ration
from simprobe.notes import Note
from simprobe.policies.base import SLOW, BuiltIn
from simprobe.policies.baselines import NoProbes
from simprobe.policies.catalogue import fitting
from simprobe.policies.lookup import PolicyLike, make_policy
from simprobe.results.estimate import Estimate

Policies = Iterable[PolicyLike] | PolicyLike | None
Planned = tuple[list[Entrant], list[tuple[str, str]]]
"""The entrants, and the policies that were skipped, with the reasons."""


def made_policies(policies: Policies) -> list[Policy] | None:
    """None stands for all the built-in ones that fit."""
    if policies is None:
        return None
    many = isinstance(policies, Iterable) and not isinstance(policies, str)
    wanted: list[Any] = list(policies) if many else [policies]  # type: ignore[arg-type]
    if not wanted:
        raise InputError("the list of policies is empty; leave it out to compare all that fit")
    return list(map(make_policy, wanted))


def distinct_names(policies: Sequence[Policy]) -> list[str]:
    """Built-in policies that share a name are told apart by their options, and others by number."""
    uses, names = Counter(map(name_of, policies)), list[str]()
    for policy in policies:
        name = name_of(policy)
        if uses[name] > 1 and isinstance(policy, BuiltIn) and "," not in name:
            name = policy.spelt_out()
        numbered = (f"{name} ({number})" for number in range(2, len(policies) + 2))
        names.append(next(one for one in chain([name], numbered) if one not in names))
    return names


def plan_all(
    scenario: Scenario,
    policies: Policies,
    engine: str,
    progress: Progress,
    expecting: bool = False,
    begun: Collection[str] = (),
) -> Planned:
    """A saved run goes on with the policies that it has `begun` with, exact here or not."""
    made = made_policies(policies) or _defaults(scenario)
    entrants, skipped, rounds = [], [], min(scenario.timing.rounds, 200)
    for done, (policy, name) in enumerate(zip(made, distinct_names(made), strict=True)):
        progress(f"Planning {name}", done, len(made))
        try:
            with _unasked(policy) if policies is None and name not in begun else nullcontext():
                entrant = Entrant(policy, scenario, engine, expecting=expecting, name=name)
            work = (entrant.built_in.planned.round_work if entrant.built_in else 0.0) * rounds
            if policies is None and work * fewest_episodes(rounds) > Ration.LONGEST_RUN / 2:
                raise Unsuitable(SLOW)
            entrants.append(entrant)
        except Unsuitable as error:
            skipped.append((name, str(error)))
    return entrants, skipped


def _defaults(scenario: Scenario) -> list[Policy]:
    return list(map(make_policy, fitting(scenario.problem.name, scenario.timing.rounds)))


@contextmanager
def _unasked(policy: Policy) -> Iterator[None]:
    """While it plans for the ranking. A backtest has it plan again, and then it must go on."""
    assert isinstance(policy, BuiltIn)
    policy.unasked = True
    try:
        yield
    finally:
        policy.unasked = False


class _Unplayed(NamedTuple):
    """Stands for `none` where every gain is known exactly, which spares playing it."""

    name: str
    exact: float | None
    engine: str = "fast"
    episode_work: float = 0.0

    def play(self, seed: int, first: int, count: int) -> Played:
        return Played(np.array([self.exact]), np.zeros(1), np.zeros(1))


class Lineup:
    """`players` are the entrants, and then the yardsticks that play the same episodes."""

    def __init__(
        self,
        scenario: Scenario,
        policies: Policies,
        engine: str,
        expecting: bool,
        begun: Collection[str] = (),
        progress: Progress = silently,
        planned: Planned | None = None,
    ) -> None:
        """Policies that are already `planned` take the place of `policies`."""
        limits.check_playable(scenario.timing.rounds, scenario.source)
        self.scenario = scenario
        self.entrants, self._skipped = planned or plan_all(
            scenario, policies, engine, progress, expecting, begun
        )
        progress("Finding the optimum", 0, 0)
        self._references = yardstick.exact_references(scenario, self.entrants)
        self.players: list[Player] = list(self.entrants)
        idle = (i for i, one in enumerate(self.entrants) if one.is_idle(scenario))
        self._idle = next(idle, len(self.players))
        if self._idle == len(self.players):  # Gains are measured against it, episode by episode.
            none = Entrant(NoProbes(), scenario, expecting=expecting)
            exact = self.entrants and all(one.exact is not None for one in (none, *self.entrants))
            self.players.append(_Unplayed(none.name, none.exact) if exact else none)
        self._planning = ValuesOfPlanning(scenario, self.players)
        self._clairvoyant = yardstick.sampled_yardstick(self._references, scenario)
        if self._clairvoyant is not None:
            self.players.append(self._clairvoyant)

    def result(
        self, total: Chunk, seed: int, notes: Iterable[Note]
    ) -> tuple[Comparison, Conclusions]:
        scenario, problem, references = self.scenario, self.scenario.problem, [*self._references]
        if self._clairvoyant is not None:
            references.append(
                self._clairvoyant.reference(total.tally.score[-1].estimate(), total.size)
            )
        idle = self.players[self._idle]
        unplayed = idle.exact if isinstance(idle, _Unplayed) else None
        exact = [one.exact for one in self.players[: max(len(self.entrants), self._idle + 1)]]
        ranking = Ranking(scenario, self.entrants, total, self._idle, references, exact, unplayed)
        buying = problem.goods is not None
        ranked = [self.entrants[ranking.column(row)] for row in ranking.rows]
        listed = (row.listed for row in ranking.rows if ranking.column(row) == self._idle)
        unlisted = None if idle.exact is None else Estimate(idle.exact, 0.0)
        unprobed, deployed = next(listed, unlisted), scenario.timing.rounds > 1
        found = conclusions(ranking.rows, unprobed, problem.sign, ranking.lead, buying, deployed)
        spreads = [total.spreads[ranking.column(row)] for row in ranking.rows]
        to_draw = scenario, ranked, spreads, found.place_among(ranking.rows), seed, total.size
        result = Comparison(
            **heading_of(scenario),
            rounds=scenario.timing.rounds,
            episodes=total.size,
            seed=seed,
            reference=ranking.reference,
            rows=ranking.rows,
            skipped=tuple(self._skipped),
            notes=(*scenario.notes, *notes, *ranking.notes),
            **found._asdict(),
            preplanning=self._planning.values(total.tally),
            details=partial(details_of, *to_draw) if ranked else None,
        )
        return result, found


def heading_of(scenario: Scenario) -> dict[str, Any]:
    """What a `Comparison` says of its scenario."""
    return {
        "source": scenario.source,
        "description": scenario.description,
        "unit": scenario.unit,
        "problem": scenario.problem.name,
        "sense": scenario.problem.sense,
        "items": len(scenario.items),
        "budget": scenario.budget if math.isfinite(scenario.budget) else None,
        "soft": scenario.soft,
        "price": scenario.price,
        "scored": scenario.timing.scored,
    }

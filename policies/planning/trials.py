"""Choosing among rules in time, by playing them all on the same planning episodes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.drivers.batch import Player, round_work
from simprobe.engine.waves import Waves
from simprobe.model import Scenario

_FEWEST_EPISODES, _MOST_EPISODES = 8, 200_000
# A trial of so many rounds lets readings go stale, and still allows many episodes. Where batteries
# are scarce it may be as long as the second, to give each a few probes.
_ROUNDS, _MOST_ROUNDS, _FEW_PROBES = 32, 256, 4
_FEWEST_ROUNDS, _USUAL_WAVES = 6, 4
_CLEAR_LEAD = 1.0  # Standard errors. A setting is not changed for less.

Settings = Mapping[str, Any]


def shortened(scenario: Scenario, rounds: int) -> Scenario:
    """With so many rounds at most, and as large a share of each battery, in whole probes.

    Still values are paid for once however long they serve, so prices shrink by that share too.
    """
    if rounds >= scenario.timing.rounds:
        return scenario
    share, items = rounds / scenario.timing.rounds, list(scenario.items)
    for index, item in enumerate(items):
        if 0 < item.cost <= item.battery < math.inf:
            probes = max(round(item.battery * share / item.cost), 1)
            items[index] = replace(item, battery=min(probes * item.cost, item.battery))
    borne = 1.0 if scenario.drifts else share
    timing = replace(
        scenario.timing, rounds=rounds, delay_price=borne * scenario.timing.delay_price
    )
    return replace(scenario, items=tuple(items), price=borne * scenario.price, timing=timing)


def rounds_for_batteries(scenario: Scenario) -> float:
    """In how many rounds a typical battery pays for a few probes."""
    probes = scenario.batteries[scenario.costs > 0] / scenario.costs[scenario.costs > 0]
    probes = probes[(probes >= 1) & (probes < np.inf)]
    return _FEW_PROBES * scenario.timing.rounds / float(np.median(probes)) if len(probes) else 0.0


class Trial:
    """Shares a `ration` among so many `plays`, of rules that take about this work in a round.

    Attributes:
        scenario: The one to make the rules for. It is shorter than a long deployment.
    """

    def __init__(self, scenario: Scenario, ration: float, plays: int, rule_work: float) -> None:
        deciding = scenario.workload.work(scenario.law, scenario.most_probes, "faded estimate")
        affordable = ration / plays / (round_work(scenario, _USUAL_WAVES) + deciding + rule_work)
        wanted = np.clip(rounds_for_batteries(scenario), _ROUNDS, _MOST_ROUNDS)
        rounds = min(wanted, max(affordable / _FEWEST_EPISODES, _FEWEST_ROUNDS))
        self.scenario = shortened(scenario, int(rounds))
        self._is_short = self.scenario is not scenario
        episodes = affordable / self.scenario.timing.rounds
        self.episodes = int(np.clip(episodes, _FEWEST_EPISODES / 2, _MOST_EPISODES))

    def losses(self, rule: Waves) -> Floats:
        scenario = self.scenario
        # Expected scores have less noise, and serve wherever the belief cannot flatter a rule.
        estimator, law = scenario.estimator, scenario.law
        expecting = law.exact_beliefs and estimator.expects_exactly(law)
        expecting &= not scenario.drifts or estimator.expects_faded_exactly(law)
        player = Player(scenario, rule, True, expecting, spreads=self._is_short)
        return np.asarray(scenario.problem.sign * player.play(0, 0, self.episodes).score)

    def tuned(
        self, make: Callable[..., Waves], choices: Mapping[str, Sequence[Any]]
    ) -> tuple[Settings, Floats]:
        """The best settings for `make(scenario, **settings)`, and their losses.

        Each starts from its first choice, and they are varied one at a time.
        """
        best = {name: own[0] for name, own in choices.items()}
        least = self.losses(make(self.scenario, **best))
        for name, (_, *others) in choices.items():
            for choice in others:
                losses = self.losses(make(self.scenario, **(tried := best | {name: choice})))
                if clearly_lower(losses, least):
                    best, least = tried, losses
        return best, least


def plays_for(choices: Mapping[str, Sequence[Any]]) -> int:
    return 1 + sum(len(own) - 1 for own in choices.values())


def clearly_lower(losses: Floats, than: Floats) -> bool:
    lead = than - losses
    unit = np.abs(lead).max() or 1.0  # Squares of huge values would overflow.
    return bool((lead / unit).mean() > _CLEAR_LEAD * (lead / unit).std() / math.sqrt(len(lead) - 1))

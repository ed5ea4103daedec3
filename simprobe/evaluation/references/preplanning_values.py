"""In preplanning: the value of the stochastic solution, and that of perfect information."""

from simprobe.compiled import Floats
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.references.clairvoyant import Clairvoyant
from simprobe.evaluation.running.chunks import Player
from simprobe.evaluation.statistics.moments import Tally
from simprobe.model import Belief, Scenario
from simprobe.policies.lookup import make_policy
from simprobe.policies.nonadaptive.fixed import Fixed
from simprobe.problems.preplanning.base import Preplanning
from simprobe.problems.preplanning.bounds import may_probe
from simprobe.problems.preplanning.demands import distinct_rows
from simprobe.results.comparison import Advantage, PreplanningValues
from simprobe.results.estimate import Estimate

_STRONG = ("search", "lookahead", "best-fixed", "optimal", "lp")
# Costs within this share of each other are a tie, which `search` wins.
_TIE = 1e-10


class _Hindsight(Clairvoyant):
    """Buys early just what each world needs, with the solver that late purchases have."""

    def __init__(self, scenario: Scenario, problem: Preplanning) -> None:
        super().__init__(scenario)
        self._preplanning = problem
        # Foresight does not spare the wait for the commit.
        self._delay = float(scenario.charges(0.0, scenario.timing.commit_latency))
        if (whole := problem.support(scenario.law)) is not None:
            self.exact = float((whole.probs * problem.hindsight(whole.needs).costs).sum())
            self.exact += self._delay

    def scores(self, belief: Belief) -> Floats:
        needs, which = distinct_rows(self._preplanning.needs(belief.values))
        return self._preplanning.hindsight(needs).costs[which] + self._delay


class ValuesOfPlanning:
    """Adds the players that it needs. Both values refer to the best purchase without probes."""

    def __init__(self, scenario: Scenario, players: list[Player]) -> None:
        self._players, self._problem = players, scenario.problem
        entrants = {i: one for i, one in enumerate(players) if isinstance(one, Entrant)}
        kinds = {getattr(one.built_in, "kind", ""): i for i, one in entrants.items()}
        self._plans: dict[int, str] = {}
        if not isinstance(self._problem, Preplanning) or not kinds.keys() & _STRONG:
            return
        probing = may_probe(scenario)
        for i, one in entrants.items():
            if one.fixed_plan == [] or (one.built_in and not probing):
                self._plans[i] = one.name
        self._strong = {i for kind, i in kinds.items() if kind in _STRONG and i in self._plans}
        if not self._strong or (len(scenario.candidates) and "lp" not in kinds):
            unprobed = self._added(Entrant(Fixed([]), scenario))
            self._plans[unprobed] = "search without probes"
            self._strong.add(unprobed)
        self._mean = kinds.get("buy-expected", -1)
        if self._mean < 0:
            self._mean = self._added(Entrant(make_policy("buy-expected"), scenario))
        self._hindsight = self._added(_Hindsight(scenario, self._problem))

    def _added(self, player: Player) -> int:
        self._players.append(player)
        return len(self._players) - 1

    def values(self, tally: Tally) -> PreplanningValues | None:
        if not self._plans:
            return PreplanningValues(None, None) if self._problem.goods else None

        def expected(column: int) -> float:
            exact = self._players[column].exact
            return tally.score[column].mean if exact is None else exact

        def advantage(better: int, name: str, worse: int, over: str) -> Advantage:
            size = tally.difference(worse, better)
            if None not in (self._players[better].exact, self._players[worse].exact):
                size = Estimate(expected(worse) - expected(better), 0.0)
            share = size.mean / expected(worse) if expected(worse) else None
            return Advantage(name, over, size, share)

        # A sampled mean may be low by luck, so exact values come first, if a strong plan has one.
        plans = [i for i in self._plans if self._players[i].exact is not None]
        if self._strong.isdisjoint(plans):
            plans = list(self._plans)
        least = min(map(expected, plans))
        tied = (i for i in plans if expected(i) <= least + _TIE * abs(least))
        best = min(tied, key=lambda i: self._plans[i] != "search")
        return PreplanningValues(
            advantage(best, self._plans[best], self._mean, "buy-expected"),
            advantage(self._hindsight, "foresight", best, self._plans[best]),
        )

"""In preplanning: the value of the stochastic solution, and that of perfect information."""

from simprobe.compiled import Floats
from simprobe.evaluation.entrant import Entrant
from simprobe.evaluation.episodes import Player
from simprobe.evaluation.reference import Clairvoyant
from simprobe.evaluation.result import Advantage, PreplanningValues
from simprobe.evaluation.statistics import Estimate, Tally
from simprobe.model.knowledge import Knowledge
from simprobe.model.scenario import Scenario
from simprobe.policies.base import GivenPlan
from simprobe.policies.lookup import make_policy
from simprobe.problems.preplanning.base import Preplanning
from simprobe.problems.preplanning.demands import distinct_rows

_STRONG = ("search", "lookahead", "best-fixed", "optimal", "lp")


class _Hindsight(Clairvoyant):
    """Buys early just what each world needs, with the solver that late purchases have."""

    def __init__(self, scenario: Scenario, problem: Preplanning) -> None:
        super().__init__(scenario)
        self._preplanning = problem
        if (whole := problem.support(scenario.law)) is not None:
            self.exact = float((whole.probs * problem.hindsight(whole.needs).costs).sum())

    def scores(self, known: Knowledge) -> Floats:
        needs, which = distinct_rows(self._preplanning.needs(known.values))
        return self._preplanning.hindsight(needs).costs[which]


class Foresight:
    """Adds the players that it needs. Both values refer to the best purchase without probes."""

    def __init__(self, scenario: Scenario, players: list[Player]) -> None:
        self._players, self._problem = players, scenario.problem
        entrants = {i: one for i, one in enumerate(players) if isinstance(one, Entrant)}
        kinds = {getattr(one.rule, "kind", ""): i for i, one in entrants.items()}
        self._plans: dict[int, str] = {}
        if not isinstance(self._problem, Preplanning) or not kinds.keys() & _STRONG:
            return
        self._plans = {
            i: one.name
            for i, one in entrants.items()
            if one.fixed_plan == [] or (one.rule and not len(scenario.candidates))
        }
        if len(scenario.candidates) and "lp" not in kinds:
            self._plans[self._added(Entrant(GivenPlan([]), scenario))] = "search without probes"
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
            return Advantage(
                name, over, size, size.mean / expected(worse) if expected(worse) else None
            )

        # A sampled mean may be low by luck, so exact values come first.
        best = min(
            self._plans,
            key=lambda i: (
                self._players[i].exact is None,
                round(expected(i) / (abs(expected(self._mean)) or 1.0), 10),
                self._plans[i] != "search",
            ),
        )
        return PreplanningValues(
            advantage(best, self._plans[best], self._mean, "buy-expected"),
            advantage(self._hindsight, "foresight", best, self._plans[best]),
        )

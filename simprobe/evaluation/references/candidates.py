"""The yardsticks for a scenario: its optimum, or else bounds that hold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.batch import Played
from simprobe.errors import Unsuitable
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.references.rare_values import unseen_chance, unseen_luck
from simprobe.laws.independent import Independent
from simprobe.model import Belief, Item, Scenario
from simprobe.model.streams import Purpose, episode_keys
from simprobe.model.timing import Timing
from simprobe.policies.adaptive.exact.optimal import Optimal
from simprobe.problems.bounds import Bounds, Reference
from simprobe.problems.preplanning.bounds import may_probe
from simprobe.results.estimate import Estimate

# Nobody asked for the optimum by name, so it gets less time than `--policy optimal` does.
_UNASKED_EFFORT = 0.3
_CLAIRVOYANT = "clairvoyant value"
_BOUND_RISK = 0.025  # One side of a 95% interval.


def exact_references(scenario: Scenario, entrants: Sequence[Entrant]) -> list[Reference]:
    """What can be said without sampling.

    Within one round of still values, time can only hurt, so what holds without it is a bound. Over
    rounds readings add up, and only knowing everything bounds that. Under drift nothing does: a
    policy can wait for a good moment.
    """
    if not scenario.time_matters:
        return _timeless_references(scenario, entrants)
    timing = scenario.timing
    if timing.drift:
        return []
    items = tuple(Item(one.name, one.quantities, one.cost) for one in scenario.items)
    still = replace(scenario, items=items, timing=Timing())
    if timing.rounds > 1:
        bounds = Bounds.of(still.problem).references(still)
        return [one for one in bounds if one.method == _CLAIRVOYANT]
    least, bounds = scenario.charges(0.0, timing.commit_latency), []
    for kind, value, method in _timeless_references(still, []):
        caveat = ", with time left out" if kind == "optimum" else ""
        bounds.append(Reference("bound", value + least, method + caveat))
    return bounds


def _timeless_references(scenario: Scenario, entrants: Sequence[Entrant]) -> list[Reference]:
    solved = next((one.rule for one in entrants if type(one.rule) is Optimal), None)
    if solved is None:
        try:
            (solved := Optimal(effort=_UNASKED_EFFORT)).plan(scenario)
        except Unsuitable:
            solved = None
    if solved is not None and solved.exact is not None:
        by_program = scenario.problem.goods is not None and not may_probe(scenario)
        method = "exact program" if by_program else "dynamic program"
        return [Reference("optimum", solved.exact, method)]
    return Bounds.of(scenario.problem).references(scenario)


def needs_sampling(references: Sequence[Reference], scenario: Scenario) -> bool:
    endings = _CLAIRVOYANT, "left out"
    settled = (one.kind == "optimum" or one.method.endswith(endings) for one in references)
    return not scenario.timing.drift and not any(settled)


def sampled_reference(scenario: Scenario, clairvoyant: Estimate, episodes: int) -> Reference:
    """The far end of the interval, and beyond it what the episodes may have missed."""
    chance = unseen_chance(scenario, episodes, _BOUND_RISK)
    doubt = (clairvoyant.margin or 0.0) + unseen_luck(scenario, clairvoyant.mean, chance)
    value = clairvoyant.mean - scenario.problem.sign * doubt
    return Reference("bound", value, f"{_CLAIRVOYANT}, sampled, with 97.5% confidence")


class Clairvoyant:
    """Plays the episodes with every value known for free. No policy does better in any of them."""

    engine = "fast"
    exact: float | None = None

    def __init__(self, scenario: Scenario) -> None:
        self._problem, self._law = scenario.problem, scenario.law
        # With everything revealed no belief is needed, and a copula's would be slow.
        self._nothing_to_infer = Independent(self._law.marginals)
        deciding = scenario.workload.clairvoyant_work(self._law)
        self.episode_work = self._law.draw_work() + deciding + 6.0 * self._law.count

    def scores(self, belief: Belief) -> Floats:
        return Bounds.of(self._problem).clairvoyant(belief)

    def play(self, seed: int, first: int, count: int) -> Played:
        everything, block = np.arange(self._law.count), max(200_000 // self._law.count, 16)
        bounds = []
        for start in range(first, first + count, block):
            keys = episode_keys(seed, Purpose.WORLD, start, min(block, first + count - start))
            values = self._law.worlds(keys).read_rows(everything)
            belief = self._nothing_to_infer.after_probing(everything, values)
            bounds.append(self.scores(belief))
        return Played(np.concatenate(bounds), np.zeros(1), np.zeros(1))

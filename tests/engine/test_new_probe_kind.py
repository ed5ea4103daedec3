"""A kind of probe that the package does not have, written here alone: noisy, and with a gateway."""

import functools
import itertools

import gymnasium
import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import rows
from simprobe.engine.drivers.playing import play_stepwise
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import Belief, Branches, FurtherProbe, ProbeKind
from simprobe.model.probes import Answers
from simprobe.model.streams import uniforms

FLIP = 0.2


class Chances(Belief):
    """Each item is 1 with its chance, and otherwise 0. None is ever known for sure."""

    readings_hold = False

    def __init__(self, law, chances):
        empty = np.empty((0, len(chances)), np.int64)
        super().__init__(law, empty, np.empty((1, *empty.shape)))
        self.chances = chances

    def means(self):
        return self.chances[:, None].copy()

    def branches(self, episodes, items, most):
        ones = self.chances[episodes, items]
        probe, values = np.arange(len(items)).repeat(2), np.tile([[0.0, 1.0]], len(items))
        return Branches(probe, values, np.column_stack((1 - ones, ones)).ravel())

    def sample(self, samples):
        return 1.0 * (self.chances[:, :, None] > (np.arange(samples) + 0.5) / samples)

    def take(self, episodes):
        return Chances(self.law, self.chances[episodes])

    def replacing(self, episodes, others):
        chances = self.chances.copy()
        chances[episodes] = others.chances
        return Chances(self.law, chances)

    def having_shown(self, items, readings):
        """By Bayes' rule."""
        chances, (own,) = self.chances.copy(), np.nonzero(items >= 0)
        ones, fit = chances[own, items[own]], np.where(readings[own] > 0, 1 - FLIP, FLIP)
        chances[own, items[own]] = ones * fit / (ones * fit + (1 - ones) * (1 - fit))
        return Chances(self.law, chances)


class Flipping(ProbeKind):
    """An item's own probe shows the wrong bit now and then, and may be sent again."""

    is_exact = False

    def prior(self, belief):
        return Chances(belief.law, belief.means()[:, 0].copy())

    def shown(self, probes, values, keys):
        is_wrong = uniforms(keys.ravel(), 0).reshape(keys.shape) < FLIP
        return np.where(is_wrong, 1 - values, values)

    def heard(self, belief, probes, items, readings, silences):
        for slot in range(len(items)):
            belief = belief.having_shown(items[slot], readings[0, slot])
        return belief

    def answers(self, belief, episodes, probes, most):
        probe, (values,), probs = belief.branches(episodes, probes, most)
        after = belief.take(episodes[probe]).having_shown(probes[probe], values)
        return Answers(probe, FLIP + (1 - 2 * FLIP) * probs, after)


class Gateway(ProbeKind):
    further = (FurtherProbe("gateway", (0, 1, 2), cost=1.0),)


def coins(chances, budget, **keys):
    items = [
        {"name": f"c{i}", "value": {"values": [0, 1], "probs": [1 - p, p]}}
        for i, p in enumerate(chances)
    ]
    return simprobe.load(problem="max-element", items=items, budget=budget, **keys)


@functools.cache
def best_with_noise(chances, left):
    options = [max(chances)]
    for item, one in enumerate(chances if left else ()):
        total = 0.0
        for fit in (1 - FLIP, FLIP):
            shows = one * fit + (1 - one) * (1 - fit)
            after = (*chances[:item], one * fit / shows, *chances[item + 1 :])
            total += shows * best_with_noise(after, left - 1)
        options.append(total)
    return max(options)


class Greedy(simprobe.BlockPolicy):
    def act(self, views):
        gains = np.where(views.affordable, views.value_of(), 0)
        chosen = np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), views.commit)
        return np.where(views.pending.any(axis=1), views.wait, chosen)


NOISY = coins((0.5, 0.5), 3).with_probes(Flipping())
GROUPED = coins((0.3, 0.3, 0.3, 0.4), 1).with_probes(Gateway())


def test_a_noisy_reading_is_evidence_and_may_be_repeated():
    simulation = simprobe.Simulation(NOISY)
    assert simulation.view.value_of(0) == approx(best_with_noise((0.5, 0.5), 1) - 0.5)
    for action in (simprobe.Probe(0), simprobe.Wait()):
        view = simulation.step(action)
    assert view.means[0] == approx([0.8 if view.revealed[0] else 0.2, 0.5])
    assert view.affordable == (0, 1)


def test_a_second_noisy_reading_is_worth_what_brute_force_says():
    simulation = simprobe.Simulation(coins((0.5, 0.5), 3).with_probes(Flipping()))
    for item in (0, 1):
        simulation.step(simprobe.Probe(item))
        view = simulation.step(simprobe.Wait())
    chances = tuple(view.means[0])
    best = max(view.value_of(0), view.value_of(1))
    assert best == approx(best_with_noise(chances, 1) - max(chances))
    assert best > 0


def test_a_gateway_has_no_news_once_its_items_are_read():
    simulation = simprobe.Simulation(coins((0.3, 0.3, 0.3, 0.4), 9).with_probes(Gateway()))
    for item, left in ((1, (0, 2, 3, 4)), (0, (2, 3, 4)), (2, (3,))):
        simulation.step(simprobe.Probe(item))
        assert simulation.step(simprobe.Wait()).affordable == left


def test_a_gateway_reads_all_its_items_and_drains_their_batteries():
    scenario = coins((0.3, 0.3, 0.3, 0.4), 5, battery=1).with_probes(Gateway())
    simulation = simprobe.Simulation(scenario)
    assert simulation.view.value_of("gateway") == approx(1 - 0.7**3 * 0.6 - 0.4)
    assert simulation.step(simprobe.Probe(4)).affordable == (3,)
    view = simulation.step(simprobe.Wait())
    assert (list(view.revealed), view.batteries.tolist()) == ([0, 1, 2], [0, 0, 0, 1])


@pytest.mark.parametrize(
    ("scenario", "best"), [(NOISY, best_with_noise((0.5, 0.5), 3)), (GROUPED, 1 - 0.7**3 * 0.6)]
)
def test_the_generic_policies_reach_the_optimum_and_no_row_claims_what_does_not_hold(
    scenario, best
):
    result = simprobe.compare(scenario, episodes=4000)
    found = rows(result)
    assert found["lookahead"]["mean"] == approx(best, abs=0.025)
    assert found["random"]["mean"] > found["none"]["mean"]
    assert found["search"]["mean"] < found["lookahead"]["mean"] + 0.02
    assert all(row["exact"] is None for name, row in found.items() if name != "none")
    assert {"optimal", "best-fixed"} <= dict(result.skipped).keys()
    assert result.reference.kind == "bound"
    assert result.reference.value >= best - 1e-12  # With a group, the two are equal.


@pytest.mark.parametrize(
    ("scenario", "policy"),
    list(itertools.product((NOISY, GROUPED), (Greedy, "lookahead", "random", "weitzman"))),
)
def test_both_engines_meet_the_same_noise(scenario, policy):
    entrant = Entrant(simprobe.make_policy(policy), scenario)
    on_simpy = play_stepwise(entrant.scenario, entrant.policy, 3, 50, 30)
    assert np.array_equal(on_simpy, entrant.play(3, 50, 30))


@pytest.mark.parametrize("scenario", [NOISY, GROUPED])
def test_the_environments_number_its_probes_before_the_wait(scenario):
    wait = len(scenario.probes)
    single = gymnasium.make("simprobe/Sensors-v0", scenario=scenario)
    many = gymnasium.make_vec("simprobe/Sensors-v0", 1, scenario=scenario)
    assert single.action_space.n == wait + 2
    single.reset(seed=4), many.reset(seed=[4])
    for action in (wait - 1, wait, wait + 1):
        observation, reward, done, _, info = single.step(action)
        observations, rewards, *_ = many.step([action])
        assert (observations[0].tolist(), rewards[0]) == (observation.tolist(), reward)
        assert not info["illegal"]
    assert done

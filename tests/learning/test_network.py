"""The network that passes messages, and the rewards that it learns from."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import small
from simprobe.engine.drivers.batch import Player
from simprobe.environments.source import Source
from simprobe.evaluation.planned_policy import Entrant
from simprobe.learning.links import heard_through, links_of
from simprobe.learning.network import forward, layout
from simprobe.learning.observations.packed import PackedObserver
from simprobe.policies.learned.trained import Trained
from simprobe.training.rollouts import Practice

SHORT = {"set": {"timing.rounds": 3}}


def random_weights(observer, seed=0):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(size=size) / 3 for name, size in layout(observer.packing, 8).items()}


def logits(weights, observer, linked=True):
    observation, _ = observer.of_view(simprobe.Simulation(observer.scenario).view)
    senders = {name: partial(heard_through, own) for name, own in links_of(observer).items()}
    return forward(weights, observation[None], observer.packing, senders if linked else {})[0]


@pytest.mark.parametrize("source", ["detour", "shared-backbones-15", "backbone"])
def test_it_hears_its_links_and_ignores_order_and_padding(source):
    scenario = simprobe.load(source)
    key, count = scenario.problem.items_key, len(scenario.items)
    changes = {key: scenario.written[key][::-1]}
    if not scenario.law.independent:
        changes["correlation"] = scenario.law.correlation[::-1, ::-1]
    plain, backwards = PackedObserver(scenario), PackedObserver(simprobe.load(scenario, **changes))
    weights = random_weights(plain)
    usual, turned = logits(weights, plain), logits(weights, backwards)
    assert [*turned[count - 1 :: -1], *turned[count:]] == approx(usual, rel=1e-5)
    assert logits(weights, plain, linked=False) != approx(usual, rel=1e-3)
    backwards.items += 3
    padded = logits(weights, PackedObserver(scenario, room=backwards))
    assert np.delete(padded, range(count, count + 3)) == approx(usual, rel=1e-5)


def test_the_links_are_the_neighbours_on_the_graph_and_in_space():
    scenario = simprobe.load("backbone")
    names = [*scenario.names, *map("-".join, scenario.problem.goods.names)]
    heard = links_of(PackedObserver(scenario))["near"].toarray()[names.index("mine")]
    assert {names[unit]: heard[unit] for unit in heard.nonzero()[0]} == {
        "hub-mine": 0.5,
        "core-mine": 0.5,
    }
    items = [{"name": str(x), "location": [x * x, 0]} for x in range(12)]
    line = simprobe.load(problem="k-median", k=1, items=items)
    assert links_of(PackedObserver(line))["near"].toarray()[0].nonzero()[0].tolist() == [
        *range(1, 7)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "keys"),
    [
        ("lossy-race-20", {}),
        ("shared-backbones-15", SHORT),
        ("roaming-clients-14", SHORT),
        ("survey-first-12", {}),
        (small(1, "preplan-facility"), {"budget": 1}),
        ("jobs", {"soft": True}),
    ],
)
def test_it_scores_alike_on_both_engines(source, keys):
    scenario, spends = simprobe.load(source, **keys), 0
    for seed in range(3):
        policy = Trained(random_weights(PackedObserver(scenario), seed), scenario.problem.name)
        fast, stepped = (Entrant(policy, scenario, one).play(0, 7, 6) for one in ("fast", "simpy"))
        assert np.array(fast) == approx(np.array(stepped), rel=1e-12)
        spends += fast.spend.sum()
    assert spends > 0


def first_episodes(source, keys, critic):
    """Each one's total reward when it always takes its first legal action."""
    practice = Practice(Source(source, False, dict(keys), PackedObserver))
    practice.count = 3000
    practice.reset()
    totals, going = np.zeros(practice.count), np.ones(practice.count, bool)
    while going.any():
        rewards, ended = practice.step(practice.action_masks().argmax(axis=1), critic)
        totals, going = totals + rewards * going, going & ~ended
    return totals


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "keys"),
    [
        ("routes", {"price": 2}),
        ("failover", {}),
        ("sensor-field", {"size": 5, "set": {"timing.rounds": 3, "timing.drift": 0.01}}),
        ("rush-hour", {"set": {"items.fibre.value": {"dist": "expon", "scale": 30}}, "budget": 1}),
    ],
)
def test_the_rewards_sum_to_the_gain_whatever_the_critic_believes(source, keys):
    scenario = simprobe.load(source, **keys)
    observer = PackedObserver(scenario)

    class FirstLegal(simprobe.BlockPolicy):
        def act(self, views):
            return observer.masks(views).argmax(axis=1)

    scores = Player(scenario, FirstLegal()).play(0, 0, 10_000).score
    gains = scenario.problem.sign * (observer.units.unprobed - scores) * scenario.timing.rounds
    for critic in (None, lambda observations: 20 * np.sin(observations.sum(axis=1))):
        totals = first_episodes(source, keys, critic)
        noise = np.hypot(gains.std() / len(gains) ** 0.5, totals.std() / len(totals) ** 0.5)
        assert abs(totals.mean() - gains.mean()) < 4 * noise < abs(gains.mean())


def test_the_luck_of_a_last_reading_is_taken_out():
    keys = {"budget": 1, "items": simprobe.load("routes").written["items"][1:]}
    lucky, even = (
        first_episodes("routes", keys, one) for one in (None, lambda rows: 0 * rows[:, 0])
    )
    gain = simprobe.Simulation(simprobe.load("routes", **keys)).view.value_of(0)
    assert lucky.std() > 1
    assert even == approx(np.full(len(even), gain))

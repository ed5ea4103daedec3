"""`Agent(batched=True)`, against the same agent on SimPy."""

import threading

import gymnasium
import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import rows

SIZE = {"values": [0.3, 0.8], "probs": [0.5, 0.5]}
ITEMS_THAT_MAY_NOT_COME = {
    "problem": "preplan-bins",
    "inflation": 3,
    "budget": 3,
    "items": [{"name": name, "present": 0.5, "size": SIZE} for name in "abcd"],
}


def chooser(observations, masks):
    """For one episode or many. Any difference in what it is shown changes its choice."""
    if isinstance(observations, dict):
        observations = (
            observations["episode"] + observations["quantiles"].sum(axis=(-1, -2))[..., None]
        )
    turn = np.floor(observations.astype(float).sum(axis=-1) * 7 + 0.123)
    return (masks * (1 + (np.arange(masks.shape[-1]) * 5 + turn[..., None]) % 11)).argmax(axis=-1)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["flat", "dict"])
@pytest.mark.parametrize(
    ("source", "keys"),
    [
        ("routes", {"price": 1}),
        ("clients", {}),
        ("failover", {}),
        ("backbone", {"budget": 1}),
        (ITEMS_THAT_MAY_NOT_COME, {}),
        ("sensor-field", {"size": 4, "set": {"timing.rounds": 3}}),
    ],
)
def test_it_scores_as_on_simpy(source, keys, form):
    agents = [simprobe.Agent(chooser, f"{b}", batched=b, observation=form) for b in (True, False)]
    found = rows(simprobe.compare(source, agents, episodes=20, **keys))
    assert (found["True"]["engine"], found["False"]["engine"]) == ("fast", "simpy")
    (stepped,) = simprobe.compare(source, agents[0], episodes=20, engine="simpy", **keys).rows
    for key in ("mean", "spend", "time"):
        assert found["True"][key] == approx(found["False"][key]) == stepped.to_dict()[key]


def test_it_is_given_blocks_on_one_thread_and_its_illegal_moves_are_counted():
    sizes, threads = [], set()

    class Stubborn:
        def predict(self, observations, action_masks):
            sizes.append(len(observations))
            threads.add(threading.get_ident())
            return np.ones(len(action_masks), int), None

    agent = simprobe.Agent(Stubborn(), batched=True)
    (row,) = simprobe.compare("routes", agent, episodes=5000, engine="fast", threads=2).rows
    assert (row.illegal, sum(sizes), threads) == (5000, 10_000, {threading.get_ident()})
    assert len(sizes) < 100


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda masks: 0, "give 5 actions"),
        (lambda masks: np.full(len(masks), -1), "from 0 to 11"),
        (lambda masks: np.zeros(len(masks)), "whole number"),
        (lambda masks: [[0], [0, 1]], "give 5 actions"),
        (lambda masks: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_its_nonsense_is_an_error_that_names_it(answer, words):
    agent = simprobe.Agent(lambda observations, masks: answer(masks), "mine", batched=True)
    with pytest.raises(simprobe.PolicyError, match=f"'mine', episodes 0 to 4: .*{words}"):
        simprobe.compare("routes", agent, episodes=5)


def test_a_model_of_another_scenario_or_form_is_told_so():
    class Model:
        observation_space = gymnasium.make(
            "simprobe/Routes-v0", observation="dict"
        ).observation_space

        def predict(self, observation):
            return 0

    with pytest.raises(simprobe.PolicyError, match=r"'correlation' of shape \(10, 10\).*\(8, 8\)"):
        simprobe.compare("failover", Model(), episodes=1)
    with pytest.raises(simprobe.PolicyError, match='pass observation="dict"'):
        simprobe.compare("routes", simprobe.Agent(Model(), observation="flat"), episodes=1)


def test_a_tuple_is_of_actions_or_of_the_actions_and_a_state():
    forms = np.asarray, tuple, lambda actions: (actions, None)
    agents = [
        simprobe.Agent(lambda *seen, form=form: form(chooser(*seen)), batched=True)
        for form in forms
    ]
    assert len({row.score for row in simprobe.compare("routes", agents, episodes=20).rows}) == 1

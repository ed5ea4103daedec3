"""An item that goes silent, fails or turns slow is given up, and taken again when it recovers."""

import json
import math
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import simprobe
from cases import FIXTURES
from histories import HIGHEST, frame
from live import bells, picks_on, play_round, two_valued

OUTAGE = slice(20, 220)


def routes(kind, rows=580):
    """The first is much the best, and so steady that no probe of it seems worth making."""
    kept, rng = 0.0 if kind == "noisy" else 0.9, np.random.default_rng(0)
    scores = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=(rows, 4)), axis=0)
    values = [20, 30, 35, 40] * np.exp(scores * [0.05 * (kind != "constant"), 0.15, 0.2, 0.2])
    if kind == "spiky":
        values[10:300:10] = 5000
    return frame(values, "h")


@cache
def fitted(kind, dependence="memory", **keys):
    return simprobe.fit(
        routes(kind)[:300], drift=True, budget=2, dependence=dependence, missing="none", **keys
    )


@pytest.mark.slow
@pytest.mark.parametrize("trouble", [None, "timeout", 4000.0])
@pytest.mark.parametrize(
    ("kind", "policy", "keys"),
    [
        ("noisy", "lookahead", {}),
        ("slow", "lookahead", {"feedback": True}),
        ("slow", "lookahead", {"scored": "same", "dependence": "independent"}),
        ("spiky", "lookahead", {"dependence": "rows"}),
        ("constant", "lookahead", {}),
        ("constant", "round-robin", {}),
        ("noisy", "none", {"feedback": True}),
    ],
)
def test_the_best_route_is_left_in_an_outage_and_taken_again_after(kind, policy, keys, trouble):
    later = routes(kind)[300:].astype({"s0": object})
    later.iloc[OUTAGE, 1] = trouble
    picks = picks_on(simprobe.Controller(fitted(kind, timeouts=2000, **keys), policy), later)
    assert picks[: OUTAGE.start].count("s0") > 15
    assert picks[OUTAGE].count("s0") <= 10
    assert picks[OUTAGE.stop + 50 :].count("s0") > 5


def test_a_silent_item_is_named_tried_now_and_then_and_leaves_the_probes_to_the_others():
    live, values = simprobe.Controller(bells(3, budget=1), "round-robin"), {"b": 50.0, "c": 60.0}
    played = [play_round(live, values | {"a": None}, now) for now in range(200)]
    assert 10 <= sum(one.probed == ["a"] for one in played) <= 20
    assert "a" not in [one.decision for one in played[3:]]
    assert "'a'" in live.ask(now=200).warning


def test_a_probe_that_is_never_answered_counts_as_silence():
    live, picks = simprobe.Controller(bells(3, correlation=0), "fixed,items=a"), []
    for now in range(6):
        live.ask(now=now)
        picks.append(live.ask(now=now + 1).commit or live.decision)
    assert (picks[0], picks[-1]) == ("a", "b")


def test_on_a_fit_an_item_is_not_chosen_in_the_round_in_which_it_was_silent():
    live = simprobe.Controller(fitted("noisy"), "fixed,items=s0")
    picks = [
        play_round(live, {"s0": told}, now).decision for now, told in enumerate([20, None] * 3)
    ]
    assert picks == ["s0", "s1"] * 3


def test_silence_that_the_loss_explains_counts_for_nothing():
    timing = {"drift": 0.1, "period": 10, "latency": 1, "loss": 0.5, "timeout": 2}
    live = simprobe.Controller(two_valued(budget=1, timing=timing), "fixed,items=a")
    picks = [play_round(live, {"a": None}, 10 * now).decision for now in range(12)]
    assert picks.count("a") == math.floor(math.log(1e-3, 0.5))


def test_where_every_item_is_silent_the_usual_best_is_taken():
    live = simprobe.Controller(bells(2, correlation=0), "round-robin")
    assert {play_round(live, {"a": None, "b": None}, now).decision for now in range(9)} <= {*"ab"}
    assert (live.decision, live.view.expected_score) == ("a", approx(50))


def test_a_policy_that_names_a_silent_item_is_overruled():
    class Stubborn(simprobe.Policy):
        def act(self, view):
            return simprobe.Wait() if view.pending else simprobe.Commit(0)

    live = simprobe.Controller(bells(2), Stubborn())
    live.tell("a", None, now=0)
    live.tell("a", None, now=0)
    assert play_round(live, {"a": None}, 0).decision == "b"


@pytest.mark.parametrize("failure", ["timeout", "Timed out", math.inf])
def test_a_failure_is_a_reading_of_its_cost_or_else_a_lost_probe(failure):
    for keys, revealed in (({"timeouts": 900}, {0: 900}), ({}, {})):
        live = simprobe.Controller(bells(), "fixed,items=a", **keys)
        live.ask(now=0)
        live.tell("a", failure, now=0)
        assert (live.pending, live.view.revealed) == ([], revealed)


@pytest.mark.parametrize("dependence", ["memory", "copula", "rows"])
def test_a_reading_outside_the_fit_fades_as_any_other_does(dependence):
    scenario = fitted("slow", dependence, **HIGHEST)
    live = simprobe.Controller(scenario, "none")
    live.tell("s1", 5000, now=0)
    live.ask(now=1)
    assert 3500 < live.view.means[0, 1] < 4800  # A row keeps 90% of a departure.
    assert live.view.belief("s1").mean == approx(live.view.means[0, 1], rel=0.01)
    assert live.view.as_block.joint_belief.outlook().means[0, 1] == approx(
        live.view.means[0, 1], rel=0.01
    )


def test_a_route_that_is_slower_than_ever_stays_if_the_others_are_slower_still():
    live = simprobe.Controller(fitted("noisy"), "none")
    live.tell("s0", 26, now=0)
    assert live.ask(now=1).commit == "s0"
    live.tell("s0", 4000, now=1)
    assert live.ask(now=2).commit == "s1"


@pytest.mark.parametrize("policy", ["none", "lookahead", "smoothed"])
def test_seeds_spread_over_identical_routes(policy):
    items = [{"name": name, "value": {"samples": [10, 30]}} for name in "abcd"]
    timing = {"drift": 0.1, "period": 1, "latency": 0}
    scenario = simprobe.load(problem="min-element", budget=1, items=items, timing=timing)
    controllers = (simprobe.Controller(scenario, policy, seed) for seed in range(8))
    picks = [play_round(live, dict.fromkeys("abcd", 10)).decision for live in controllers]
    assert set(picks) == set("abcd")


def test_empty_batteries_are_not_kept_quiet():
    live = simprobe.Controller(bells(2, battery=3), "round-robin")
    for now in range(3):
        assert play_round(live, {"a": 50, "b": 51}, now).probed == ["a", "b"]
    assert "timing.rounds" in live.ask(now=3).warning


def test_a_state_of_format_2_goes_on_with_its_averages_and_its_silent_item():
    live = simprobe.Controller(FIXTURES / "format-2/scored.toml", "smoothed")
    live.restore(path := FIXTURES / "state-2/smoothed.json")
    assert json.loads(path.read_text())["format"] == 2
    assert play_round(live, dict.fromkeys(("s0", "s1", "s2", "s3"), 45.0), 11) == (
        ["s1", "s2"],
        "s2",
    )

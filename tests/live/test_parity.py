"""What was simulated or backtested is what runs."""

import numpy as np
import pandas as pd
import pytest

import simprobe
from cases import DATA, needs_data, planned
from histories import HIGHEST, Known, frame
from live import OverLines, fed, picks_on, play_round, simulated, two_valued
from simprobe.evaluation.backtesting.history import History
from simprobe.evaluation.planned_policy import Entrant
from simprobe.scenarios.loading import load_table

UNTIDY = {
    "latency": {"values": [0.3, 0.7, 1.9], "probs": [0.5, 0.3, 0.2]},
    "loss": 0.25,
    "timeout": 1.1,
    "deadline": 2.3,
    "parallel": 2,
}
ROUNDS = {"rounds": 6, "period": 3.1, "drift": 0.1}


def assert_alike(found, expected):
    for own, theirs in zip(found, expected, strict=True):
        assert [what for _, what in own] == [what for _, what in theirs]
        assert [time for time, _ in own] == pytest.approx([time for time, _ in theirs], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["lookahead", "search", "random", "thompson", "ucb"])
def test_a_deployment_with_loss_and_deadlines_decides_as_the_simulation_does(policy):
    scenario = two_valued(5, budget=4, battery=5, timing=UNTIDY | ROUNDS)
    plan, live, kinds = planned(policy, scenario), None, set()
    for episode in range(8):
        live = simprobe.Controller(scenario, plan, seed=3, episode=episode)
        expected = simulated(scenario, plan, 3, episode)
        assert_alike(fed(live, scenario, 3, episode, tells_losses=episode % 2), expected)
        kinds |= {decision for _, decision in expected[0]}
    assert len(kinds) > 2


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["lookahead", "weitzman"])
@pytest.mark.parametrize("start", [0.0, 1.7e9])
def test_each_round_of_a_single_decision_is_the_next_episode(policy, start):
    scenario = simprobe.load("failover")
    plan = planned(policy, scenario)
    live = simprobe.Controller(scenario, plan, seed=1)
    for episode in range(20):
        found = fed(live, scenario, 1, episode, start=start + 1000 * episode)
        assert_alike(found, simulated(scenario, plan, 1, episode))


def test_after_the_horizon_the_batteries_are_full_and_the_readings_kept():
    timing = {"rounds": 2, "period": 1, "drift": 0.1, "latency": 0}
    live = simprobe.Controller(two_valued(battery=1, timing=timing), "fixed,items=a+b")
    probed = [play_round(live, {"a": 30, "b": 27}, now).probed for now in range(4)]
    assert probed == [["a", "b"], [], ["a", "b"], []]
    assert live.ask(now=4).probe == ["a", "b"]
    assert live.view.ages == {0: 2, 1: 2}


def replayed(table, policy, **keys):
    """The value that `backtest --rolling --gaps skip` picks in each complete row."""
    history = History(*load_table(table, **keys), 0.5, 1, "skip")
    entrant = Entrant(simprobe.make_policy(policy), history.scenario)
    return history.replay(entrant, 0).played.score.tolist()


def picked(live, later, times):
    rows = zip(times, later.to_dict("records"), later.notna().all(axis=1), strict=True)
    return [row[play_round(live, row, now).decision] for now, row, is_whole in rows if is_whole]


@pytest.fixture(scope="module")
def log():
    """Hourly, with a pause of nine rows, an empty cell, and clocks that are a little off."""
    table = frame(Known("cyclic", 6).rows(500), "1h").drop(range(330, 339)).reset_index(drop=True)
    table.loc[300, "s2"] = np.nan
    table["time"] += pd.to_timedelta(np.random.default_rng(0).integers(0, 40, len(table)), "s")
    return table


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        ("lookahead", {"dependence": "memory"}),
        ("lookahead", {"dependence": "copula"}),
        ("lookahead", {"dependence": "blend"}),
        ("thompson", {"dependence": "rows"}),
        ("sticky", {"dependence": "independent"}),
        ("round-robin", {"dependence": "copula", "battery": 3, "timing": {"rounds": 12}}),
    ],
)
def test_a_table_decides_as_the_rolling_backtest_does(log, policy, keys):
    keys, split = HIGHEST | {"budget": 2} | keys, round(len(log) / 2)
    live, later = simprobe.Controller(log[:split], policy, **keys), log[split:]
    found = picked(live, later.drop(columns="time"), later["time"])
    assert found == replayed(log, policy, **keys)
    (row,) = simprobe.backtest(log, policy, rolling=True, gaps="skip", **keys).rows
    assert np.mean(found) == pytest.approx(row.score.mean)


@pytest.mark.slow
def test_a_fitted_file_over_lines_decides_as_the_rolling_backtest_does(log, cli):
    split = round(len(log) / 2)
    log[:split].to_csv("earlier.csv", index=False)
    keys = "--problem", "max-element", "--budget", 2
    assert cli("fit", "earlier.csv", *keys, "--drift", "-o", "fit.toml").status == 0
    client, later = OverLines.of(simprobe.Controller("fit.toml")), log[split:]
    found = picked(client, later.drop(columns="time"), later["time"].map(pd.Timestamp.isoformat))
    assert found == replayed(log, "lookahead", **HIGHEST, budget=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        ("lookahead", {"feedback": True}),
        ("lookahead", {"feedback": True, "scored": "same", "dependence": "copula"}),
        ("smoothed,weight=0.5", {"feedback": True}),
        ("weitzman", {"feedback": True, "dependence": "independent"}),
        ("none", {"feedback": True}),
        ("fixed,items=s0+s1", {}),
        ("sticky", {"battery": 30}),
    ],
)
@pytest.mark.parametrize("has_times", [True, False])
def test_with_feedback_and_outages_it_decides_as_the_backtest_does(
    log, policy, keys, has_times, tmp_path
):
    table, split = log.copy() if has_times else log.drop(columns="time"), round(len(log) / 2)
    table.loc[260:300, ["s0", "s1"]], table.loc[350:380, ["s2", "s3", "s4"]] = np.nan, np.inf
    table.loc[420:440, ["s0", "s2", "s5"]] *= 50
    keys = {"budget": 2, "dependence": "memory", "timeouts": 300, "seed": 5} | keys
    simprobe.backtest(table, policy, rolling=True, decisions=tmp_path / "d.csv", **keys)
    picks = picks_on(simprobe.Controller(table[:split], policy, **keys), table[split:])
    replayed = pd.read_csv(tmp_path / "d.csv")["decision"].tolist()
    assert picks[: len(replayed)] == replayed
    assert len(replayed) >= len(picks) - 1


def test_rows_without_times_are_a_period_apart():
    table, keys = frame(Known("persistent", 6).rows(300)), HIGHEST | {"budget": 2}
    live = simprobe.Controller(table[:150], **keys)
    assert picked(live, table[150:], [None] * 150) == replayed(table, "lookahead", **keys)


@pytest.mark.slow
@needs_data
def test_a_real_log_decides_as_the_rolling_backtest_does():
    table, keys = pd.read_csv(DATA / "history" / "tweets.csv")[:2000], HIGHEST | {"budget": 2}
    live, later = simprobe.Controller(table[:1000], **keys), table[1000:]
    found = picked(live, later.iloc[:, 1:], later.iloc[:, 0])
    assert found == replayed(table, "lookahead", **keys)

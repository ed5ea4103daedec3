"""`auto` finds a law that decides and predicts well, and says why."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simprobe
from cases import DATA, FIXTURES, needs_data, noted
from histories import HIGHEST, Known, frame, greedy_on_rows, spikes
from simprobe.io.tables.options import LAW_NAMES


def chosen_law(source):
    """By the codes of the fit's notes. A memory has no note but that on its drift."""
    assert noted(source, "law-chosen")
    codes = {note.code for note in source.notes}
    (law,) = [law for law in LAW_NAMES if f"law-{law}" in codes] or ["memory"] * ("drift" in codes)
    return law


def recorded_spikes():
    return np.loadtxt(FIXTURES / "cases/spikes_together.csv", delimiter=",", skiprows=1)[:, 1:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "probes"),
    [(recorded_spikes(), 4), (spikes(2000), 4), (spikes(2000, 3, 5, 0.15, 1), 3)],
    ids=["recorded", "rare", "common"],
)
def test_items_that_spike_together_are_planned_for_and_predicted(rows, probes):
    earlier, later = np.split(rows, 2)
    unprobed = later[:, earlier.mean(axis=0).argmax()].mean()
    greedy = later[:, greedy_on_rows(earlier, probes)].max(axis=1).mean()
    result = simprobe.backtest(rows, ["search", "lookahead"], budget=probes, **HIGHEST)
    assert chosen_law(result) == "rows"
    for row in result.rows:
        assert row.score.mean - unprobed >= 0.95 * (greedy - unprobed)
        assert row.predicted.mean == approx(row.score.mean, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "rolling", "law"),
    [
        ("independent", False, "independent"),
        ("copula", False, "copula"),
        ("independent", True, "independent"),
        ("copula", True, "copula"),
        ("cyclic", True, "memory"),
        ("lags", True, "memory"),
    ],
)
def test_auto_is_within_a_percent_of_a_filter_that_knows_the_law(kind, rolling, law):
    known = Known(kind, 8, seed=1)
    rows = known.rows(3600, seed=1)
    keys = {"train": 1 / 3, "rolling": rolling, "refit": False, "budget": 3, **HIGHEST}
    result = simprobe.backtest(frame(rows, "h"), ["lookahead", "best-mean"], **keys)
    assert chosen_law(result) == law
    scores = {row.name: row.score.mean for row in result.rows}
    best = known.replay(rows[1200:], 1200, 3).mean()
    assert scores["lookahead"] > 0.99 * best
    assert kind == "independent" or scores["best-mean"] < 0.98 * best


@pytest.mark.slow
@pytest.mark.parametrize("rolling", [False, True])
def test_later_rows_have_no_part_in_the_law_or_the_plan(rolling):
    table = frame(spikes(600, 2, 3, 0.1), "h")
    changed = table.copy()
    changed.iloc[300:, 1:] = 3 * Known("lags", 6).rows(300)
    changed.iloc[300:, 0] += np.timedelta64(90, "m")
    found = []
    for one in (table, changed):
        result = simprobe.backtest(one, ["best-mean", "lookahead"], rolling=rolling, **HIGHEST)
        plans = {row.name: (row.probe, row.predicted) for row in result.rows}
        found.append((chosen_law(result), noted(result, "law-chosen"), plans))
    assert found[0] == found[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "top-k", "k": 2},
        {"problem": "knapsack", "capacity": 2},
        {"problem": "completion-time"},
        {"problem": "makespan", "machines": 2},
    ],
    ids=lambda keys: "-".join(map(str, keys.values())),
)
def test_every_problem_gains_from_each_law_on_rows_that_need_it(keys):
    def score(table, dependence, **more):
        result = simprobe.backtest(table, dependence=dependence, **keys, **more)
        return result.sign * result.rows[0].score.mean

    together, first_of_each = spikes(600, 3, 3, 0.2), "fixed,items=s0+s3+s6"
    plain, blend, rows = (
        score(frame(together), law, policies=first_of_each)
        for law in ("independent", "blend", "rows")
    )
    assert max(blend, rows) < plain
    cyclic = frame(6 * Known("cyclic", 9).rows(480), "h")
    carrying = {"policies": "round-robin", "budget": 1, "rolling": True, "refit": False}
    assert score(cyclic, "memory", **carrying) < score(cyclic, "copula", **carrying)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "completion-time"},
        {"problem": "top-k", "k": 2},
        {"problem": "knapsack", "capacity": 2},
    ],
    ids=lambda keys: keys["problem"],
)
def test_other_problems_get_the_recorded_rows_too_and_plan_for_what_they_tell(keys):
    policies = ["search,effort=0.3", "fixed,items=s0+s4+s8+s12", "none"]
    result = simprobe.backtest(frame(spikes(1600, chance=0.1)), policies, budget=4, **keys)
    assert chosen_law(result) in ("rows", "blend")
    gains = {row.name: row.gain.mean for row in result.rows}
    assert gains[policies[0]] > 0.95 * gains[policies[1]]


def test_the_copula_is_as_it_was_released_whatever_auto_would_choose():
    result = simprobe.backtest(recorded_spikes(), "search", dependence="copula", **HIGHEST)
    assert (result.rows[0].predicted.mean, result.rows[0].score.mean) == approx(
        (107.9, 72), abs=0.06
    )


REAL = {  # With the better prototype's gain.
    "history/traffic": ("min", 4, 87),
    "history/tweets": ("max", 2, 79),
    "history/wind": ("max", 2, 62),
    "history/buses": ("max", 3, 90),
    "history/seattle": ("min", 3, 100),
    "sensors/beijing_pm25_wide": ("max", 4, 86),
}


def replayed_gains(path, sense, probes):
    """Of `search`, `lookahead` and rolling `lookahead`, in percent of the gain from knowing all.

    Both ends of that scale come from pandas, so a misread table cannot flatter the result.
    """
    up = 1 if sense == "max" else -1
    table = up * pd.read_csv(path, index_col=0)
    split = round(len(table) / 2)
    earlier, later = table.iloc[:split], table.iloc[split:].dropna()
    unprobed, best = later[earlier.mean().idxmax()].mean(), later.max(axis=1).mean()
    keys = {"problem": f"{sense}-element", "budget": probes, "gaps": "skip", "scored": "same"}
    apart = {row.name: row for row in simprobe.backtest(path, ["search", "lookahead"], **keys).rows}
    (rolling,) = simprobe.backtest(path, "lookahead", rolling=True, refit=True, **keys).rows
    scores = np.array([row.score.mean for row in (apart["search"], apart["lookahead"], rolling)])
    return 100 * (up * scores - unprobed) / (best - unprobed)


@pytest.mark.slow
@needs_data
def test_real_histories_gain_what_the_prototypes_do():
    found = np.array([replayed_gains(DATA / f"{name}.csv", *own[:2]) for name, own in REAL.items()])
    search, lookahead, rolling = found.mean(axis=0)
    assert rolling >= 83
    assert (found[:, 2] >= [own[2] - 3 for own in REAL.values()]).all()
    assert lookahead >= search >= 77


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "seed"), [({}, 9), (HIGHEST, 10)])
def test_a_contradicted_law_knocks_out_no_other_and_the_worst_promise_goes_last(keys, seed):
    """Independent items promise about three times what they gain on these rows."""
    scenario = simprobe.load(frame(spikes(150, 1, 20, 0.03, seed)), budget=3, **keys)
    assert scenario.law.empirical


@pytest.mark.slow
def test_a_sweep_keeps_one_law_for_all_its_settings():
    table, keys = spikes(160, 2, 3, 0.15), {"episodes": 10, **HIGHEST}
    swept = simprobe.sweep(table, {"budget": [0, 3, 6]}, "none", **keys)
    alone = [noted(simprobe.load(table, budget=one, **HIGHEST), "law-chosen") for one in (0, 3)]
    assert alone[0] != alone[1]
    assert {noted(one.result, "law-chosen") for one in swept.runs} == {alone[1]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "drift", "law"),
    [
        (spikes(600, 3, 3, 0.2), False, "rows"),
        (frame(Known("cyclic", 5).rows(300), "h"), True, "memory"),
    ],
    ids=["spikes", "cycle"],
)
def test_a_problem_of_ones_own_gets_its_law_without_being_asked_to_decide(table, drift, law):
    class Cheapest(simprobe.Problem):
        name, sense, quantity, calls = "cheapest", "min", ("fee", "delay"), 0

        def choose(self, beliefs):
            Cheapest.calls += 1
            means = [one["delay"].mean for one in beliefs]
            return [int(np.argmin(means))], min(means)

        def worth(self, decision, values):
            return values[decision[0]]["delay"]

    scenario = simprobe.fit(table, drift=drift, problem=Cheapest, quantity="delay", budget=3)
    assert chosen_law(scenario) == law
    assert Cheapest.calls == 0
    result = simprobe.compare(scenario, ["random", "none"], episodes=60)
    assert [row.name for row in result.rows] == ["random", "none"]

"""From a table to a decision: `fit`, `backtest` and live advice."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

import simprobe
from cases import DATA, ROOT, mentions, needs_data, noted
from simprobe.evaluation.statistics.block_bootstrap import Bootstrapped

MAXIMUM = {"problem": "max-element", "backup": False}


def synthetic(rows, kept=0.0, seed=0):
    """Eight sensors in three groups that move together. A row keeps `kept` of the one before."""
    groups = np.array([0, 0, 0, 0, 1, 1, 2, 2])
    correlation = np.where(groups[:, None] == groups, 0.9, 0.1) + 0.1 * np.eye(8)
    noise = np.random.default_rng(seed).multivariate_normal(np.zeros(8), correlation, rows)
    scores = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise, axis=0)
    return pd.DataFrame(np.exp(0.5 * scores) * np.linspace(12, 10, 8), columns=list("abcdefgh"))


def untimed(result):
    rows = result.to_dict()["policies"]
    return [{k: v for k, v in row.items() if not k.endswith("_seconds")} for row in rows]


def by_name(result):
    return {row.name: row for row in result.rows}


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"problem": "top-k", "k": 2, "dependence": "independent"}])
def test_a_fitted_file_gives_the_tables_results(tmp_path, keys):
    table = synthetic(300).rename(columns={"a": 'a "quoted"\nname', "b": "東京"})
    simprobe.fit(table, tmp_path / "s.toml", **keys)
    policies = ["search", "entropy", "random"]
    assert untimed(simprobe.compare(tmp_path / "s.toml", policies, episodes=200)) == untimed(
        simprobe.compare(table, policies, episodes=200, held_out=False, **keys)
    )


def test_fitted_positions_give_the_tables_results(tmp_path):
    table = (
        synthetic(40)[["a", "e"]].set_axis(["lat", "lon"], axis=1).assign(client=list("wxyz") * 10)
    )
    simprobe.fit(table, tmp_path / "s.toml", problem="k-median", k=2)
    ours = simprobe.compare(tmp_path / "s.toml", "variance", episodes=200).rows[0]
    theirs = simprobe.compare(table, "variance", episodes=200, problem="k-median", k=2).rows[0]
    assert (ours.probe, ours.score) == (theirs.probe, theirs.score)


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0.5, 0.95])
def test_the_fitted_drift_is_the_true_one(kept):
    assert simprobe.fit(synthetic(20_000, kept), drift=True).timing.drift == approx(
        -np.log(kept), rel=0.1
    )


def test_fit_never_overwrites_its_input(cli, tmp_path):
    (tmp_path / "t.txt").write_text(text := synthetic(30).to_csv())
    (tmp_path / "link.toml").symlink_to("t.txt")
    for output in ("t.txt", "link.toml", "nowhere/s.toml"):
        assert cli("fit", "t.txt", "-o", output).status == 2
    assert (tmp_path / "t.txt").read_text() == text
    assert cli("fit", "t.txt", "-o", "s.toml", "--drift", "--json").json["items"] == 8
    assert simprobe.load(tmp_path / "s.toml").timing.drift > 0


@pytest.mark.slow
def test_the_replay_is_what_the_recorded_rows_give():
    table = synthetic(400)
    table.iloc[[10, 250, 399], 2] = np.nan
    for gaps, later in (("skip", table[200:].dropna()), ("fill", table.ffill()[200:])):
        result = simprobe.backtest(table, "search", budget=3, gaps=gaps, **MAXIMUM)
        row = result.rows[0]
        assert result.episodes == len(later)
        assert row.score.mean == approx(later[row.probe].max(axis=1).mean())
        bound = approx(later.max(axis=1).mean()) if gaps == "skip" else None
        assert (result.reference and result.reference.value) == bound


def test_a_python_policy_meets_the_same_rows():
    class FirstTwo(simprobe.Policy):
        def act(self, view):
            if view.affordable:
                return simprobe.Probe(view.affordable[0])
            return simprobe.Wait() if view.pending else simprobe.Commit()

    table = synthetic(100)
    row = simprobe.backtest(table, FirstTwo, budget=2, train=0.7, **MAXIMUM).rows[0]
    assert row.score.mean == approx(table[70:][["a", "b"]].max(axis=1).mean())


@pytest.mark.slow
def test_later_rows_never_change_the_plan_or_the_prediction():
    table = synthetic(200)
    table.iloc[5, 3] = np.inf
    changed = table.copy()
    changed[100:] = 1000 * synthetic(100, seed=1).to_numpy()[:, ::-1]
    changed.iloc[150, 0], changed.iloc[160, 1] = np.inf, np.nan
    policies = ["search", "lookahead,effort=0.1", "best-mean"]
    keys = {"budget": 2, "timeouts": -100, **MAXIMUM}
    results = [simprobe.backtest(one, policies, **keys) for one in (table, changed)]
    plans = [{row.name: (row.probe, row.predicted) for row in one.rows} for one in results]
    assert plans[0] == plans[1]
    assert [bool(noted(one, "prediction-far-off")) for one in results] == [False, True]


@pytest.mark.slow
def test_a_rolling_replay_never_sees_a_later_row():
    class Watcher(simprobe.Policy):
        def __init__(self):
            self.seen = {}

        def act(self, view):
            law = view.scenario.law
            self.seen[view.round] = law.prior_means.tolist(), view.means.tolist()
            return (
                simprobe.Probe(view.round % 8)
                if view.last is None
                else simprobe.Wait()
                if view.pending
                else simprobe.Commit()
            )

    table, watchers = synthetic(160, 0.9), [Watcher(), Watcher()]
    changed = table.copy()
    changed[140:] *= 3
    for one, watcher in zip((table, changed), watchers, strict=True):
        simprobe.backtest(one, watcher, rolling=True, refit=True, budget=1, **MAXIMUM)
    alike = [watchers[0].seen[row] == watchers[1].seen[row] for row in range(80)]
    assert alike == [True] * 60 + [False] * 20
    assert watchers[0].seen[0][0] != watchers[0].seen[50][0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_fitted_plan_is_within_a_percent_of_the_one_that_knows_the_law(seed):
    truth = synthetic(100_000, seed=99).to_numpy()
    best = max(truth[:, own].max(axis=1).mean() for own in combinations(range(8), 3))
    table = synthetic(2000, seed=seed)
    plan = simprobe.plan(table, budget=3, **MAXIMUM).probe
    assert truth[:, table.columns.get_indexer(plan)].max(axis=1).mean() > 0.99 * best


@pytest.mark.parametrize("kept", [0, 0.9])
def test_the_block_intervals_cover_the_mean_of_a_slow_series(kept):
    noise = np.random.default_rng(0).normal(size=(600, 1100))
    estimates = [Bootstrapped.of(one[100:], 1000) for one in signal.lfilter([1], [1, -kept], noise)]
    assert 0.91 < np.mean([abs(one.mean) <= one.margin for one in estimates]) < 0.98


@pytest.mark.slow
def test_carrying_readings_pays_on_slow_values():
    table, keys = synthetic(300, 0.97), {"budget": 1, "problem": "max-element"}
    apart, carried = (
        simprobe.backtest(table, "lookahead,effort=0.1", rolling=rolling, **keys).rows[0].score.mean
        for rolling in (False, True)
    )
    assert carried > apart


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("job,secs\nx,1\ny,2\nx,3\ny,4\n", [], "line up ... no time"),
        ("a,b\n1,2\n3,4\n", [], "2 rows ... split"),
        ("a,b\n1,2\n3,4\n5,\n,6\n", ["--gaps", "skip"], "few ... complete"),
        ("a,b\n1,2\n3,4\n", ["--train", "1"], "between 0 and 1"),
    ],
)
def test_a_backtest_that_would_mislead_is_refused(cli, tmp_path, text, flags, words):
    (tmp_path / "t.csv").write_text(text)
    outcome = cli("backtest", "t.csv", *flags)
    assert outcome.status == 2
    assert mentions(outcome.err, words)


@pytest.mark.parametrize("name", ["routes", "sensors", "jobs", "clients", "backbone"])
def test_the_advisor_agrees_with_an_episode(name):
    advisor = simprobe.Advisor(name)
    policy = simprobe.make_policy("lookahead")
    policy.plan(scenario := advisor.scenario)
    simulation = simprobe.Simulation(scenario, seed=4)
    while not simulation.done:
        simulation.step(policy.act(simulation.view))
    truth, seen = dict(zip(scenario.names, simulation.hidden_values(), strict=True)), {}
    while (advice := advisor(seen)).probe:
        seen |= {item: truth[item] for item in advice.probe}
    assert list(seen) == [scenario.names[e.item] for e in simulation.events if e.kind == "probe"]
    assert advice.commit == simulation.decision


@pytest.mark.slow
def test_the_advisor_takes_a_value_outside_the_fitted_support():
    advisor = simprobe.Advisor(synthetic(300), problem="max-element", budget=2, price=0.01)
    assert advisor({"h": 1e4, "a": -5.0}) == ([], "h")


@pytest.mark.slow
@needs_data
def test_on_beijings_readings_the_copula_beats_independence():
    table, keys = DATA / "sensors/beijing_pm25_wide.csv", {"budget": 4, "gaps": "skip", **MAXIMUM}
    assert simprobe.backtest(table, "search", **keys).rows[0].score.mean >= 165
    assert (
        simprobe.backtest(table, "search", dependence="independent", **keys).rows[0].score.mean
        < 125
    )


@pytest.mark.slow
@needs_data
def test_real_tables_get_the_warnings_that_they_need(cli):
    seattle = DATA / "latency/seattle_long.csv"
    assert "--missing 0" in noted(simprobe.load(seattle), "placeholder")
    assert not noted(simprobe.load(seattle, missing=0), "placeholder")
    pings = DATA / "latency/ping_logger_raw.csv"
    notes = cli("compare", pings, "--timeouts", "1000", "--json").json["note_details"]
    said = {note["code"]: note["text"] for note in notes}
    assert "one-item" in said
    assert mentions(said["failures"], "261")
    refused = cli("backtest", DATA / "clients/boobies_gps.csv", "--problem", "tour")
    assert "line up" in refused.err


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    "name", ["latency/seattle_long", "latency/planetlab_wide", "jobs/sat11_solver_runs"]
)
def test_real_tables_are_backtested_with_only_a_failures_cost(cli, name):
    flags = "--policy", "best-mean", "--timeouts", 5000, "--json"
    rows = cli("backtest", DATA / f"{name}.csv", *flags).json["policies"]
    assert rows[0]["predicted"] > 0
    assert rows[0]["ci"][0] < rows[0]["mean"] < rows[0]["ci"][1]


@pytest.mark.slow
def test_a_rolling_prediction_has_its_share_of_the_batteries():
    keys = {"rolling": True, "budget": 2, "train": 0.7, "timing": {"rounds": 216}}
    table = ROOT / "examples" / "latency.csv"
    scarce = simprobe.backtest(table, "round-robin", battery=10, **keys).rows[0]
    ample = simprobe.backtest(table, "round-robin", **keys).rows[0]
    lost = scarce.score.mean - ample.score.mean
    assert scarce.predicted.mean - ample.predicted.mean > lost / 2 > 1

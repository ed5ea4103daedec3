"""What a decision gets on the row that it probed, and on the next."""

import csv
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simprobe
from cases import ADVISES_AGAINST, CANNOT_TELL, DATA, FIXTURES, mentions, needs_data
from histories import HIGHEST, Known, frame
from live import picks_on
from simprobe.evaluation.backtesting.next_row import is_only_noise

PLAIN = {"dependence": "independent"}
FIRST_TWO = "fixed,items=s0+s1"


def noise(rows=600, items=6, seed=0):
    return 30 * np.random.default_rng(seed).lognormal(0, 0.6, (rows, items))


def by_name(result):
    return {row.name: row for row in result.rows}


def lowest_of_two(rows, probed, scored):
    return rows[scored, rows[probed, :2].argmin(axis=1)].mean()


@pytest.mark.parametrize(
    ("keys", "ahead"),
    [
        ({}, 0),
        ({"scored": "next"}, 1),
        ({"timing": {"commit_latency": 0.5}}, 0),
        ({"timing": {"commit_latency": 1}}, 1),
        ({"timing": {"commit_latency": 3}}, 3),
    ],
)
def test_a_decision_is_scored_on_the_row_that_it_gets(keys, ahead):
    class LowerOfTwo(simprobe.Policy):
        def act(self, view):
            if view.affordable:
                return simprobe.Probe(view.affordable[0] if view.spent == 0 else 1)
            if view.pending:
                return simprobe.Wait()
            return simprobe.Commit(min(view.revealed, key=view.revealed.get))

    rows, probed = noise(80), np.arange(40, 80 - ahead)
    result = simprobe.backtest(frame(rows, "h"), LowerOfTwo, budget=2, **PLAIN, **keys).to_dict()
    (row,), has_next = result["policies"], probed[probed < 79]
    assert result["scored"] == ("next" if ahead else "same")
    assert row["mean"] == approx(lowest_of_two(rows, probed, probed + ahead))
    assert row["same_row"] == approx(lowest_of_two(rows, probed, probed))
    assert row["next_row"] == approx(lowest_of_two(rows, has_next, has_next + 1))
    assert row["switches"] == approx(np.mean(np.diff(rows[probed, :2].argmin(axis=1)) != 0))
    assert result["reference"]["value"] == approx(rows[probed + ahead].min(axis=1).mean())


def test_the_held_out_check_has_both_figures_where_there_are_times():
    rows, keys = noise(90), {"backup": False, "episodes": 10, **PLAIN}
    (row,) = simprobe.compare(frame(rows, "h"), FIRST_TWO, **keys).to_dict()["policies"]
    assert row["held_out"] == approx(lowest_of_two(rows, np.arange(90), np.arange(90)))
    assert row["held_out_next"] == approx(lowest_of_two(rows, np.arange(89), np.arange(1, 90)))
    (row,) = simprobe.compare(frame(rows), FIRST_TWO, **keys).to_dict()["policies"]
    assert row["held_out_next"] is None
    assert simprobe.backtest(frame(rows), FIRST_TWO, **PLAIN).rows[0].next_row is None


@pytest.mark.parametrize(
    ("keys", "scored"),
    [
        ({}, "same"),
        ({"drift": True}, "next"),
        ({"drift": True, "scored": "same"}, "same"),
        ({"drift": True, **HIGHEST}, "same"),
        ({"scored": "next", **HIGHEST}, "next"),
    ],
)
def test_routes_that_stand_are_scored_next_and_a_file_keeps_that(tmp_path, keys, scored):
    given = {"feedback": True, "timeouts": 0 if "problem" in keys else 900, **PLAIN, **keys}
    simprobe.fit(frame(noise(40), "h"), tmp_path / "fit.toml", **given)
    kept = simprobe.load(tmp_path / "fit.toml")
    assert (kept.timing.scored, kept.drifts) == (scored, bool(keys))
    assert (kept.timing.feedback, kept.timeouts) == (True, given["timeouts"])


def test_a_stored_fit_means_what_it_meant():
    assert simprobe.load(FIXTURES / "format-2/scenario.toml").timing.scored == "same"
    scenario = simprobe.load(FIXTURES / "format-2/scored.toml")
    timing = scenario.timing
    assert (timing.scored, timing.feedback, scenario.timeouts) == ("next", True, 900)


@pytest.mark.slow
@pytest.mark.parametrize("rolling", [False, True])
def test_policies_plan_for_the_next_row(rolling):
    """Each of three items is the highest in turn, so the present best is never the next."""
    rows = noise(240, 3) / 30 + 20 * (np.arange(240)[:, None] % 3 == np.arange(3))
    keys = {"rolling": rolling, "scored": "next", "dependence": "memory", "budget": 1}
    (row,) = simprobe.backtest(frame(rows, "8h"), "lookahead", **keys, **HIGHEST).rows
    assert row.next_row == approx(rows[121:].max(axis=1).mean(), rel=0.02)
    assert row.same_row < 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_on_noise_no_verdict_claims_a_gain_a_row_later(seed):
    table, policies = frame(noise(seed=seed), "h"), ["lookahead", "variance", "smoothed", "none"]
    keys = {"budget": 3, "dependence": "copula"}
    for result in (
        simprobe.backtest(table, policies, **keys),
        simprobe.compare(table, policies, episodes=200, **keys),
    ):
        assert result.benefit_of_probing.share > 0.3
        assert re.search("no gain is clearly left|does harm", result.verdict)
    rolling = simprobe.backtest(table, policies, rolling=True, **keys)
    checked = simprobe.compare(table, policies, episodes=200, scored="next", **keys)
    assert rolling.verdict.startswith(ADVISES_AGAINST)
    assert checked.verdict.startswith(ADVISES_AGAINST)


def test_noise_is_told_from_what_lasts():
    assert np.mean([is_only_noise(noise(seed=seed)) for seed in range(200)]) > 0.97
    outage = noise()
    outage[400:406, 0] = 4000
    assert not is_only_noise(outage)
    assert not is_only_noise(Known("persistent", 4).rows(200))
    assert not is_only_noise(noise(12))


def test_the_verdict_says_how_much_of_the_gain_is_left():
    table, keys = frame(Known("persistent", 6).rows(1000)[:, 3:], "h"), HIGHEST | PLAIN
    result = simprobe.backtest(table, ["variance", "none"], budget=3, **keys)
    own, idle = by_name(result)["variance"], by_name(result)["none"]
    share = (own.next_row - idle.next_row) / (own.same_row - idle.same_row)
    assert 0.4 < share < 1
    assert mentions(result.verdict, f"{share:.0%}")


def test_an_outage_that_widens_the_intervals_is_too_few_rows_and_no_advice():
    rows = np.random.default_rng(0).normal([10, 14, 18], 1, (400, 3))
    rows[300:330, 0] = 1000
    result = simprobe.backtest(frame(rows, "h"), [FIRST_TWO, "none"], missing="none", **PLAIN)
    assert result.verdict.startswith(CANNOT_TELL)
    for row in result.rows:
        assert f"{row.score.mean:.4g}" in result.verdict
    calm = simprobe.backtest(frame(rows[:300], "h"), [FIRST_TWO, "none"], **PLAIN)
    assert calm.verdict.startswith(ADVISES_AGAINST)
    short = simprobe.backtest(frame(rows[:6], "h"), [FIRST_TWO, "none"], **PLAIN)
    assert short.verdict.startswith(CANNOT_TELL)


def test_a_verdict_has_the_figures_of_its_table():
    result = simprobe.compare(FIXTURES / "cases/three_channels.toml", episodes=500)
    rows = by_name(result)
    assert result.benefit_of_probing.size.mean == approx(result.reference.value)
    assert rows["none"].score.mean == 0
    assert "against 0 with" in result.verdict
    assert f"for {rows['search'].score.mean:.4g}." in result.verdict


def test_the_decisions_file_has_every_row_as_it_was_played(cli, tmp_path):
    table = frame(rows := noise(40, 3), "h").rename(columns={"s2": "=s2"})
    table.to_csv("log.csv", index=False)
    flags = "log.csv", "--rolling", "--budget", 3, "--policy", "smoothed,weight=1", "--json"
    (ranked,) = cli("backtest", *flags, "--decisions", "d.csv").json["policies"]
    written = list(csv.DictReader((tmp_path / "d.csv").read_text().splitlines()))
    picks = rows[20:-1].argmin(axis=1)
    assert [one["decision"] for one in written] == [("s0", "s1", "'=s2")[pick] for pick in picks]
    assert [float(one["score"]) for one in written] == approx(rows[np.arange(21, 40), picks])
    assert [pd.Timestamp(one["time"]) for one in written] == table["time"][20:-1].tolist()
    assert {one["probes"] for one in written} == {"s0+s1+=s2"}
    assert ranked["switches"] == approx(np.mean(np.diff(picks) != 0))
    assert cli("backtest", *flags, "--decisions", "log.csv").status == 2
    assert cli("backtest", *flags, "--decisions", "d.csv", "--export", "d.csv").status == 2


@pytest.mark.slow
@needs_data
def test_on_five_real_logs_probing_does_no_harm_and_a_controller_gets_the_same():
    ratios, keys = [], {"budget": 2, "feedback": True, "missing": "none"}
    for path in sorted((DATA / "latency/prepared").glob("*.csv")):
        table = pd.read_csv(path)
        rows, split = table.to_numpy()[:, 1:], round(len(table) / 2)
        later = rows[split + 1 :].mean(axis=0)
        (row,) = simprobe.backtest(path, "lookahead", rolling=True, **keys).rows
        assert row.next_row <= 1.1 * later[rows[:split].mean(axis=0).argmin()], path.name
        ratios.append(row.next_row / later.min())
        if len(table) < 1400:
            live = simprobe.Controller(table[:split], **keys)
            picks = table.columns[1:].get_indexer(picks_on(live, table[split:])[:-1])
            assert rows[np.arange(split + 1, len(rows)), picks].mean() == approx(row.next_row)
    assert len(ratios) == 5
    assert np.mean(ratios) <= 1.08

"""A comparison on a table checks itself, and a rolling backtest says what it assumes."""

import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import mentions, noted
from histories import HIGHEST, Known, frame, spikes
from simprobe.evaluation.backtesting.history import History
from simprobe.evaluation.planned_policy import Entrant
from simprobe.scenarios.loading import load_table

SPIKES = frame(spikes(900, 3, 3, 0.1))


def by_name(result):
    return {row.name: row for row in result.rows}


def test_each_block_is_decided_by_a_plan_of_the_other_rows():
    rows = np.random.default_rng(0).normal(size=(90, 30))
    result = simprobe.compare(frame(rows), ["none", "fixed,items=s1+s2"], backup=False, **HIGHEST)
    assert by_name(result)["fixed,items=s1+s2"].held_out.mean == approx(
        rows[:, 1:3].max(axis=1).mean()
    )
    row = simprobe.compare(frame(rows), "none", **HIGHEST).rows[0]
    blocks = np.array_split(np.arange(90), 3)
    picks = [rows[own, np.delete(rows, own, 0).mean(axis=0).argmax()] for own in blocks]
    assert row.held_out.mean == approx(np.mean(picks))
    assert row.exact == approx(rows.mean(axis=0).max())
    assert row.held_out.mean < row.exact - 0.1


def test_the_verdict_follows_the_held_out_rows_where_the_fit_misleads():
    alike, unlike = "fixed,items=s0+s1+s2", "fixed,items=s0+s3+s6"
    keys = {"dependence": "independent", "episodes": 4000, "backup": False, **HIGHEST}
    result = simprobe.compare(SPIKES, [alike, unlike], **keys)
    assert result.rows[0].name == alike
    assert mentions(
        result.verdict.partition(". ")[0], f"s0 ... s3 ... s6 ... {unlike} ... held-out"
    )
    assert f"{alike} scores" in noted(result, "held-out-far-off")
    assert mentions(noted(result, "held-out-leader"), f"{alike} ... fit ... {unlike}")
    unchecked = simprobe.compare(SPIKES, [alike, unlike], held_out=False, **keys)
    assert alike in unchecked.verdict
    assert "held_out" not in unchecked.to_dict()["policies"][0]


@pytest.mark.slow
def test_a_true_law_gets_no_warning_and_a_tie_goes_to_the_simpler():
    table = Known("independent", 6).rows(600)
    result = simprobe.compare(table, ["lookahead", "search", "none"], budget=2, **HIGHEST)
    assert not any(note.level == "warning" for note in result.notes)
    assert mentions(result.verdict, "search ... held-out ... tie ... lookahead ... simpler")


@pytest.mark.slow
def test_adapting_is_advised_where_it_clearly_pays():
    """One pair or the other is high, and one probe tells which."""
    rng = np.random.default_rng(0)
    coin = rng.random(600) < 0.5
    rows = 20 * np.column_stack((coin, coin, ~coin, ~coin)) * rng.uniform(0.5, 3, (600, 4))
    keys = {"budget": 3, "backup": False, "dependence": "rows", "missing": "none", **HIGHEST}
    result = simprobe.compare(rows, ["lookahead", "search"], episodes=2000, **keys)
    assert mentions(result.verdict, "lookahead ... held-out ... at once ... search")


def test_the_held_out_scores_are_shown_saved_and_exported(cli, tmp_path):
    SPIKES[:90].to_csv(tmp_path / "t.csv", index=False)
    flags = "t.csv", "--policy", "best-mean", "--episodes", "50"
    assert "held out" in cli("compare", *flags, "--export", "r.csv", "--out", "run").out
    assert "held out" not in cli("compare", *flags, "--no-held-out").out
    (row,) = cli("compare", *flags, "--json").json["policies"]
    assert row["held_out_ci"][0] < row["held_out"] < row["held_out_ci"][1]
    assert simprobe.read_result(tmp_path / "run").rows[0].held_out.mean == row["held_out"]
    assert "held_out_low" in (tmp_path / "r.csv").read_text()


@pytest.mark.parametrize(
    ("rows", "keys", "why"),
    [
        (4, {}, "few rows"),
        (50, {"timing": {"drift": 1}}, "--rolling"),
        (50, {"set": {"items.s0.value": 1}}, "items.s0.value is set"),
    ],
)
def test_it_says_why_there_is_no_check(rows, keys, why):
    result = simprobe.compare(SPIKES[:rows], "none", episodes=5, **keys)
    assert result.rows[0].held_out is None
    assert why in noted(result, "no-held-out")


def test_the_last_value_of_an_item_that_stops_does_not_stand_for_the_rest():
    rows = Known("independent", 4).rows(240)
    rows[59, 0], rows[60:, 0] = 1000, np.nan
    row = simprobe.compare(frame(rows), "fixed,items=s0", backup=False, **HIGHEST).rows[0]
    assert row.held_out.mean == approx(rows[:60, 0].sum() / 240)  # A lost probe leaves nothing.
    rows[:60, 0] += 100
    result = simprobe.compare(frame(rows), "none", **HIGHEST)
    assert result.rows[0].held_out.mean < 1.2 * rows[:60, 0].mean()
    assert result.verdict.startswith("No verdict")


def test_taking_nothing_scores_the_same_in_every_block():
    row = simprobe.compare(SPIKES[:90], "none", backup=False).rows[0]
    assert row.held_out == (row.exact, 0)


def untidy_history(**keys):
    table = frame(Known("cyclic", 6).rows(260), "h").drop(range(150, 157))
    table.iloc[[126, 200, 201], 2] = np.nan
    keys = {"budget": 2, "dependence": "memory", "scored": "next", **HIGHEST, **keys}
    return History(*load_table(table, **keys), 0.5, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        ("lookahead", {}),
        ("lookahead", {"problem": "top-k", "k": 2, "backup": False}),
        ("variance", {"scored": "same", "dependence": "copula"}),
        ("random", {"dependence": "independent", "timing": {"loss": 0.3, "timeout": 0.1}}),
    ],
)
def test_rows_that_stand_alone_are_the_same_on_both_engines(policy, keys):
    history = untidy_history(**keys)

    def replayed(engine):
        entrant = Entrant(simprobe.make_policy(policy), history.scenario, engine)
        return [own.tolist() for own in history.replay(entrant, seed=0).decided]

    assert replayed("fast") == replayed("simpy")


def test_without_refits_a_policy_learns_only_what_it_probes(cli, tmp_path):
    table = frame(Known("persistent", 4).rows(160))
    changed = table.copy()
    changed.iloc[80:, 3] *= 50
    flags = "--rolling", "--problem", "max-element", "--policy", "fixed,items=s0", "--json"
    scores = {}
    for name, one in (("table", table), ("changed", changed)):
        one.assign(s3=one["s3"] / 3).to_csv(tmp_path / "t.csv", index=False)
        for more in (("--refit",), ()):
            result = cli("backtest", "t.csv", *flags, *more).json
            assert any(note["code"] == "refitted" for note in result["note_details"]) == bool(more)
            scores[name, not more] = result["policies"][0]["mean"]
    assert scores["table", True] == scores["changed", True]
    assert scores["table", False] != scores["changed", False]


def test_a_pause_in_the_later_rows_keeps_the_cycle_in_step():
    known = Known("cyclic", 6)
    table = frame(rows := known.rows(1200), "h")
    kept = np.delete(np.arange(1200), np.s_[600:612])  # Half a day.
    keys = {"rolling": True, "refit": False, "dependence": "memory", "train": 600 / 1188}
    result = simprobe.backtest(table.iloc[kept], "none", **keys, **HIGHEST)
    expected = known.values(known.cycle(kept[600:]) + known.spreads * np.diag(known.usual) / 2)
    best = rows[kept[600:], expected.argmax(axis=1)].mean()
    assert result.rows[0].score.mean == approx(best, rel=0.02)


@pytest.mark.slow
def test_the_rivals_are_among_a_rolling_backtests_defaults():
    result = simprobe.backtest(Known("persistent", 3).rows(24), rolling=True, refit=False)
    assert {"round-robin", "smoothed", "sticky", "ucb", "thompson", "lookahead"} <= by_name(
        result
    ).keys()
    assert result.engine == "fast"


def test_a_refit_without_rolling_says_that_it_changes_nothing():
    rows = Known("independent", 3).rows(40)
    usual, refitted = (simprobe.backtest(rows, "none", refit=refit) for refit in (False, True))
    (note,) = set(refitted.notes) - set(usual.notes)
    assert note.code == "rolling-only"
    assert mentions(note, "--refit ... --rolling")


def test_a_fit_that_finds_no_gain_either_is_not_quoted_whatever_its_words(monkeypatch):
    monkeypatch.setattr("simprobe.evaluation.verdict._no_clear_gain", lambda *_: "Stay put.")
    table = frame(np.random.default_rng(0).normal(size=(90, 3)) + np.array([0, 0, 50]))
    result = simprobe.compare(table, "fixed,items=s0", episodes=100, **HIGHEST)
    assert result.is_checked
    assert result.verdict.count("Stay put.") == 1

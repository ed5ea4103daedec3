"""What `fit` finds in the rows and their times, and the `[history]` that it writes."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simprobe
from cases import mentions, naming, noted
from histories import HIGHEST, Known, frame, spikes

CYCLIC = Known("cyclic", 5)


def remembered(table, **keys):
    return simprobe.fit(table, drift=True, dependence="memory", **HIGHEST, **keys)


def words(scenario):
    return " ".join(scenario.notes)


def believed_day(scenario):
    return np.array([scenario.prior.after(np.array([float(t)])).means()[0, 0] for t in range(24)])


def long_form(table):
    late = pd.to_timedelta(np.random.default_rng(0).integers(0, 40, table.size - len(table)), "s")
    melted = table.melt("time", var_name="item")
    return melted.assign(time=melted["time"] + late).sort_values("time")


@pytest.mark.parametrize(
    ("changed", "keys"),
    [
        (lambda table: table, {}),
        (lambda table: table[::-1], {}),
        (lambda table: table.drop([*range(100, 137), *range(500, 505)]), {}),
        (long_form, {}),
        (long_form, {"every": "1h"}),
        (lambda table: table.drop(columns="time"), {}),
    ],
    ids=["wide", "newest first", "with pauses", "long", "every", "no times"],
)
def test_the_cycle_is_found_and_goes_on_from_the_last_row(changed, keys):
    scenario = remembered(changed(frame(CYCLIC.rows(965), "h")), **keys)
    order = [scenario.names.index(f"s{item}") for item in range(5)]
    scores = CYCLIC.cycle(965 + np.arange(24)) + CYCLIC.spreads * np.diag(CYCLIC.usual) / 2
    assert believed_day(scenario)[:, order] == approx(CYCLIC.values(scores), rel=0.1)
    assert re.search("(daily|24-row) cycle", words(scenario))


def test_weekends_are_told_from_weekdays():
    hours = np.arange(24 * 7 * 6)  # From a Monday.
    busy = (hours // 24 % 7 < 5) & (hours % 24 >= 8) & (hours % 24 < 18)
    rows = np.random.default_rng(0).normal(size=(len(hours), 3)) + 5 * busy[:, None]
    scenario = remembered(frame(rows, "h"))
    assert mentions(words(scenario), "daily ... weekly cycle")
    assert scenario.written["history"]["start"] == "2025-04-14T00:00:00"
    friday, saturday = (scenario.prior.after(np.array([24.0 * day + 13])) for day in (4, 5))
    assert friday.means()[0, 0] == approx(5, abs=0.8)
    assert saturday.means()[0, 0] == approx(0, abs=0.8)


@pytest.mark.slow
def test_a_long_pause_or_some_gaps_do_not_hide_the_cycle():
    paused = frame(CYCLIC.rows(500), "h")
    paused.loc[490:, "time"] += pd.Timedelta(days=500)
    holed = frame(CYCLIC.rows(120), "h")
    holed.loc[:20, "s0"] = np.nan
    for table in (paused, holed):
        assert "daily cycle" in words(simprobe.fit(table, drift=True))
    holed.loc[:100, "s0"] = np.nan
    assert "too few" in noted(simprobe.fit(holed, drift=True), "laws-untried")


@pytest.mark.parametrize("every", ["h", None])
def test_slow_values_are_not_taken_for_cycles_or_lags(every):
    for seed in range(5):
        known = Known("persistent", 6, seed)
        scenario = remembered(frame(known.rows(3000, seed), every))
        memory = scenario.written["history"]["memory"]
        assert memory.keys() == {"persistence", "shocks"}
        assert memory["persistence"] == approx(np.diag(known.lags), abs=0.06)
        assert "('s0') and 9" in words(scenario)


def test_leads_are_found_through_gaps_and_named():
    known = Known("lags", 3)
    rows = known.rows(3000)
    rows[np.random.default_rng(0).random(rows.shape) < 0.03] = np.nan
    scenario = remembered(frame(rows))
    assert scenario.written["history"]["memory"]["lags"] == approx(known.lags, abs=0.06)
    assert all(f"'s{one}' leads 's{(one + 1) % 3}'" in words(scenario) for one in range(3))


@pytest.mark.parametrize(
    ("dependence", "drift"), [("rows", False), ("blend", True), ("memory", True)]
)
def test_a_written_history_reads_back_the_same(tmp_path, dependence, drift):
    keys = {"dependence": dependence, "timing": {"period": 2.5}, **HIGHEST}
    fitted = simprobe.fit(frame(CYCLIC.rows(200), "h"), tmp_path / "s.toml", drift=drift, **keys)
    assert tomllib.loads((tmp_path / "s.toml").read_text())["format"] == 2
    keys = {"episodes": 20, "held_out": False, "timing": {"rounds": 4}}
    ours, theirs = (
        simprobe.compare(one, "sticky", **keys) for one in (tmp_path / "s.toml", fitted)
    )
    assert ours.rows[0].score == theirs.rows[0].score
    assert mentions(noted(ours, "part-of-cycle"), "--set timing.rounds=24") == drift


def test_a_plain_law_is_still_written_in_format_1(tmp_path):
    simprobe.fit(Known("copula").rows(300), tmp_path / "s.toml", drift=True, dependence="copula")
    assert tomllib.loads((tmp_path / "s.toml").read_text())["format"] == 1


def test_keys_that_are_set_win_over_the_history():
    fitted = simprobe.fit(frame(spikes(300, 2, 2, 0.1)), dependence="rows", **HIGHEST)
    changed = simprobe.load(fitted, set={"items.s0.value": {"values": [0, 7], "probs": [0.9, 0.1]}})
    worlds = changed.law.recorded.values
    assert changed.law.prior_means[0, 0] == approx(0.7)
    assert worlds[worlds[:, 0] == 7, 1].mean() > 200
    assert simprobe.load(fitted, correlation=np.eye(4)).law.independent
    drifting = simprobe.load(fitted, timing={"drift": 0.2, "rounds": 3})
    assert noted(drifting, "history-unused")
    assert drifting.law.correlation.tolist() == fitted.written["correlation"].tolist()
    assert simprobe.compare(drifting, "sticky", episodes=5).rows


def test_a_plan_after_readings_knows_the_time_of_day():
    fitted = remembered(frame(CYCLIC.rows(965), "h"), budget=1)
    means = believed_day(fitted)[0]
    assert noted(simprobe.plan(fitted, "none"), "cycle")
    assert means.argmax() != fitted.law.prior_means[0].argmax()
    assert fitted.given({int(means.argmin()): 1.0}).law.prior_means[0].max() == approx(
        means.max(), rel=0.1
    )


TWO = {
    "problem": "max-element",
    "items": [{"name": name, "value": {"samples": [1, 2]}} for name in "ab"],
}
ROWS, SHOCKS = {"values": [[1, 2], [2, 1]]}, {"shocks": [[1, 0], [0, 1]]}


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"history": 3}, "history: ... table"),
        ({"history": {}}, "rows ... memory"),
        ({"history": {"rows": ROWS}, "format": 1}, "[history] ... format 2"),
        ({"history": {"rows": ROWS}, "format": 3}, "3 ... 1 ... 2"),
        ({"history": {"rows": ROWS, "start": "noon"}}, "start ... time"),
        ({"history": {"rows": ROWS, "quantity": "size"}}, "quantity"),
        ({"history": {"rows": {}}}, "history: rows: ... 'values' ... missing"),
        ({"history": {"rows": {"values": [[1, 2], [1]]}}}, "row 2 ... values ... 1 ... 2"),
        ({"history": {"rows": {"values": [[1, "x"]]}}}, "entry 2 ... row 1 ... values"),
        ({"history": {"rows": ROWS | {"weights": [1, 0]}}}, "weights ... positive"),
        ({"history": {"rows": ROWS | {"shar": 1}}}, "'shar' ... 'share'"),
        ({"history": {"rows": ROWS | {"steps": [2, 1]}, "drift": 1}}, "steps ... rise"),
        ({"history": {"memory": {"shocks": [[1, 2], [2, 1]]}}}, "positive definite"),
        ({"history": {"memory": SHOCKS | {"persistence": [1, 0]}}}, "never settle"),
        ({"history": {"memory": SHOCKS | {"periods": [24]}}}, "'cosines' is missing"),
    ],
)
def test_a_bad_history_is_a_clear_error(keys, error):
    with pytest.raises(simprobe.InputError, match=naming(error)):
        simprobe.load(TWO | keys)


def test_a_law_that_the_table_cannot_have_is_refused_with_the_cause():
    with pytest.raises(simprobe.InputError, match=naming("memory ... drift")):
        simprobe.load(CYCLIC.rows(50), dependence="memory")
    with pytest.raises(simprobe.InputError, match=naming("'rows' ... line up")):
        simprobe.load(frame(CYCLIC.rows(50)).melt(), dependence="rows")

    with pytest.raises(simprobe.InputError, match=naming("correlation ... dependence=rows")):
        simprobe.load(CYCLIC.rows(50), dependence="rows", correlation=np.eye(5))

"""Failed measurements in a table: how they are told, and what they cost."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simprobe
from cases import naming, noted
from logs import BOTH, A, B, Reading, lines, long, wide

INF = np.inf
FAILING = (2, 3, 7)
B_FAILED = {"a": A, "b": [INF if i in FAILING else value for i, value in enumerate(B)]}


@pytest.fixture
def load(tmp_path):
    def load(text, **keys):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return simprobe.load(tmp_path / "t.csv", dependence="independent", **keys)

    return load


def with_status(name, good, bad, value="1.9"):
    """A long table in which b fails now and then, and fast."""

    def row(i, item, reading):
        cells = f"{value},{bad}" if item == "b" and i in FAILING else f"{reading},{good}"
        return f"{i},{item},{cells}"

    return long(f"time,server,ms,{name}", row)


def below_zero(header="time,a,b"):
    """No value recurs or lies far from the rest, so that none is taken for a placeholder."""
    return lines(header, lambda i: f"{i},{A[i]},{-1 if i == 2 else A[~i]}")


def with_cell(cell, header="time,a,b"):
    return lines(header, lambda i: f"{i},{A[i]},{cell if i in FAILING else B[i]}")


@pytest.mark.parametrize("value", ["1.9", ""])
@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("status", "200", "503"),
        ("Status", "200 OK", "502 Bad Gateway"),
        ("http_code", "200", "000"),
        ("sc", "200", "429"),
        ("success", "True", "False"),
        ("ok", "1", "0"),
        ("failed", "no", "yes"),
        ("error", "", "Connection reset by peer"),
        ("result", "ok", "error"),
        ("State", "COMPLETED", "FAILED"),
        ("state", "up", "down"),
        ("rcode", "NOERROR", "SERVFAIL"),
        ("status", "ok", "denied"),
        ("status", "0", "2"),
        ("exit_code", "0", "137"),
        ("rc", "0", "-9"),
        ("ExitCode", "0:0", "1:0"),
        ("grpc_code", "OK", "UNAVAILABLE"),
    ],
)
def test_a_status_that_tells_of_failures_is_asked_about(reading, name, good, bad, value):
    text = with_status(name, good, bad, value)
    with pytest.raises(simprobe.InputError, match=f"line 7.*--failed '?{name}={bad}"):
        reading(text, timeouts=500)
    for failed in (f"{name}={bad}", f"{name}!={good}", {name: bad}):
        assert reading(text, failed=failed, timeouts=500).series == B_FAILED
    assert reading(text, failed="none", missing="none").series["b"][2] == (
        float(value) if value else None
    )


@pytest.mark.parametrize(
    ("name", "usual", "other"),
    [
        ("status", "200", "304"),
        ("status", "ok", "estimated"),
        ("status", "0", "1"),
        ("state", "on", "off"),
        ("direction", "up", "down"),
        ("bytes", "200", "500"),
        ("error", "0.5", "0.25"),
        ("note", "", "the fan failed"),
        ("timeout", "5000", "5000"),
    ],
)
def test_other_columns_tell_of_no_failure(reading, name, usual, other):
    found = reading(with_status(name, usual, other, "60"), item="server", value="ms")
    assert found.series["b"][2] == 60


@pytest.mark.parametrize("cell", ["unreachable", "*", "Connection refused", "HTTP 503", "-1"])
def test_a_cell_that_may_be_a_failure_is_asked_about(reading, cell):
    text = with_cell(cell)
    with pytest.raises(simprobe.InputError, match=r"line 4.*--failed"):
        reading(text, timeouts=500)
    with pytest.raises(simprobe.InputError, match=r"line 4.*--timeouts"):
        reading(text, failed=cell.upper())
    assert reading(text, failed=cell, timeouts=500).series == B_FAILED
    assert reading(text, missing=cell).series["b"][2] is None


def test_an_item_that_never_answers_is_still_an_item(reading):
    text = lines("time,a,b", lambda i: f"{i},{A[i]},{('refused', 'timeout', 'reset')[i % 3]}")
    found = reading(text, failed=["refused", "reset"], timeouts=500)
    assert found.series == {"a": A, "b": [INF] * 12}
    assert reading(text.replace("refused", "timeout"), columns="a", failed="none").series == {
        "a": A
    }


@pytest.mark.parametrize(
    "cell",
    [lambda i: "unreachable", lambda i: ("refused", "reset", "no route", B[i % 12])[i % 5 % 4]],
)
def test_words_that_outnumber_the_readings_name_no_items(reading, cell):
    with pytest.raises(simprobe.InputError, match=r"column 'b'.*--failed"):
        reading(lines("time,a,b", lambda i: f"{i},{A[i % 12]},{cell(i)}", 40))


@pytest.mark.parametrize("value", ["5000", ""])
@pytest.mark.parametrize(("name", "good"), [("status", "ok"), ("error", "")])
def test_rows_that_say_timeout_need_only_a_cost(reading, name, good, value):
    text = with_status(name, good, "timeout", value)
    with pytest.raises(simprobe.InputError, match="--timeouts"):
        reading(text)
    assert reading(text, timeouts=500).series == B_FAILED


def test_several_marks_add_up_and_several_exceptions_all_hold(reading):
    codes = (200, 304, 500, 503)
    text = lines("time,a,status", lambda i: f"{i},{A[i]},{codes[i % 4]}")
    expected = {"a": [value if i % 4 < 2 else INF for i, value in enumerate(A)]}
    for failed in (["status=500", "status=503"], ["status!=200", "status!=304"]):
        assert reading(text, failed=failed, timeouts=99).series == expected
    with pytest.raises(simprobe.Ambiguous, match="--failed status=500"):
        reading(text, failed="status=503", timeouts=99)
    assert reading(text, failed=["status=503", "none"], timeouts=99).series["a"][2:4] == [A[2], INF]


def test_a_wide_tables_status_is_of_its_row_or_of_the_item_that_it_names(reading):
    for name, a in (("status", INF), ("b_status", A[2])):
        text = wide(name, lambda i: 503 if i in FAILING else 200)
        found = reading(text, failed=f"{name}=503", timeouts=500).series
        assert (found["a"][2], found["b"]) == (a, B_FAILED["b"])


def test_frames_and_several_files_have_failures_too(tmp_path):
    frame = pd.DataFrame(BOTH)
    frame.loc[list(FAILING), "b"] = 0
    assert Reading(frame, failed=0, timeouts=500).series == B_FAILED
    for name, values in B_FAILED.items():
        own = pd.DataFrame({"time": range(12), "ms": BOTH[name], "success": np.isfinite(values)})
        own.to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(simprobe.InputError, match=r"b\.csv.*--failed"):
        Reading(tmp_path)
    assert Reading(tmp_path, failed="success=false", timeouts=500).series == B_FAILED


@pytest.mark.parametrize("keys", [{"every": 2}, {"every": 2, "hold": True}])
def test_a_failure_counts_in_its_steps_mean(reading, keys):
    text = with_status("status", 200, 503)
    with pytest.raises(simprobe.InputError, match="--timeouts"):
        reading(text, failed="status=503", **keys)
    found = reading(text, failed="status=503", timeouts=500, **keys)
    assert found.series["b"][1:4:2] == [500, (B[6] + 500) / 2]


@pytest.mark.parametrize("failed", ["status=530", "status!=20", "stauts=503", "503x", 7])
def test_a_mark_that_matches_nothing_is_refused(reading, failed):
    with pytest.raises(simprobe.InputError, match="--failed"):
        reading(with_status("status", 200, 200), failed=failed, timeouts=500)


def test_a_usual_mark_may_be_absent_but_settles_nothing(reading):
    keys = {"failed": "status=503", "timeouts": 500}
    assert "--failed" in noted(reading(with_status("status", 200, 200), **keys), "unmatched")
    with pytest.raises(simprobe.InputError, match="--failed status=500"):
        reading(with_status("status", 200, 500), **keys)


@pytest.mark.parametrize("cell", ["timeout", "-inf"])
@pytest.mark.parametrize(
    ("keys", "fair", "unfair"),
    [
        ({"problem": "min-element"}, 500, 0),
        ({"problem": "max-element"}, 0, 500),
        ({"problem": "knapsack", "quantity": "size", "capacity": 99}, 500, 0),
    ],
)
def test_a_failure_is_never_better_than_the_typical_reading(tmp_path, cell, keys, fair, unfair):
    (path := tmp_path / "t.csv").write_text(with_cell(cell))
    for cost in (unfair, "max", None):
        with pytest.raises(simprobe.InputError, match="--timeouts"):
            Reading(path, timeouts=cost, **keys)
    loaded = simprobe.load(path, timeouts=fair, dependence="independent", **keys)
    mean = loaded.items[1][keys.get("quantity", "value")].mean
    assert mean == approx(np.nan_to_num(B_FAILED["b"], posinf=fair).mean())


def test_a_status_may_be_all_that_was_measured(reading):
    text = long("time,host,up", lambda i, name, value: f"{i},{name},{int(value > 30)}")
    assert reading(text).series == {"a": [value > 30 for value in A], "b": [1] * 12}


def test_failed_is_for_tables():
    with pytest.raises(simprobe.InputError, match=naming("--failed ... table")):
        simprobe.load("routes", failed="status=503")


@pytest.mark.parametrize(
    ("text", "keys", "are_durations"),
    [
        (below_zero(), {}, True),
        (with_cell(-0.5, "time,a (ms),b (ms)"), {"problem": "max-element"}, True),
        (with_cell(-1), {"missing": "none"}, False),
        (below_zero(), {"problem": "max-element"}, False),
        (below_zero(), {"unit": "°C"}, False),
        (below_zero("time,a (°C),b (°C)"), {}, False),
        (below_zero("time,a (m),b (m)"), {}, False),
        (with_cell(-1).replace("-1", "-3.5", 1), {}, False),
        (lines("a,b", lambda i: f"{7 * i % 5 - 1},{3 * i % 5}"), {}, False),
    ],
)
def test_only_a_duration_cannot_be_negative_in_a_log_or_live(load, text, keys, are_durations):
    if are_durations:
        with pytest.raises(simprobe.InputError, match=r"--failed -[\d.]+ --timeouts"):
            load(text, **keys)
        scenario = load(text, **keys, missing=[-1, -0.5])
        with pytest.raises(simprobe.InputError, match="'timeout'"):
            simprobe.Controller(scenario, "none").tell(0, -1)
        with pytest.raises(simprobe.InputError, match="'timeout'"):
            simprobe.plan(scenario, "none", seen={0: -1})
    else:
        simprobe.Controller(load(text, **keys), "none").tell(0, -1)


def test_a_temperature_may_fall_below_all_that_was_fitted(load):
    for keys in ({"unit": "°C"}, {"problem": "max-element"}):
        simprobe.Controller(load(wide(), **keys), "none").tell("a", -1)

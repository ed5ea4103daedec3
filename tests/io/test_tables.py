"""Tables of measurements: what is read, what is assumed, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import simprobe
from cases import mentions, noted
from simprobe.fitting import dependence

WIDE = "time,007,NA,c\n1,5,2,\n2,7,2,4\n3,,8,1\n"
LONG = "time,route,ms\n1,007,5\n1,NA,2\n1,c,\n2,007,7\n2,NA,2\n2,c,4\n3,NA,8\n3,c,1\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return simprobe.load(tmp_path / "t.csv", **keys)

    return read


def means(loaded):
    return {item.name: item["value"].mean for item in loaded.items}


@pytest.mark.parametrize("text", [WIDE, LONG, WIDE.replace("\n", "\r\n"), LONG.replace(",", ";")])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_long_and_wide_tables_mean_the_same(read, text, encoding):
    loaded = read(text, encoding)
    assert means(loaded) == approx({"007": 6, "NA": 4, "c": 2.5})
    assert (loaded.problem.name, loaded.budget) == ("min-element", 2)
    assert "3 items" in noted(loaded, "long") + noted(loaded, "wide")
    assert noted(loaded, "gaps")
    assert mentions(noted(loaded, "assumed-budget"), "2")


def test_frames_and_arrays_load_like_files():
    frame = pd.DataFrame({"a": [5, 7, None], "b": [2, 2, 8]})
    assert means(simprobe.load(frame)) == {"a": 6, "b": 4}
    assert means(simprobe.load(frame.melt(var_name="route"))) == {"a": 6, "b": 4}
    assert means(simprobe.load(frame.to_numpy())) == {"0": 6, "1": 4}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time,sensor,pm\n1,1,5\n1,2,3\n2,1,7\n2,2,5\n", {}),
        ("job,time\n1,5\n2,3\n1,7\n2,5\n", {}),
        ("when,1,2\n2024-01-01,5,3\n2024-01-02,7,5\n", {}),
        (",1,2\n1e999,5,3\nr1,7,5\n", {"time_format": "label"}),
        (",1,2\n0,5,3\n1,7,5\n", {}),
        ("w,x,y,z\n1,1,5,0\n1,2,3,0\n2,1,7,0\n2,2,5,0\n", {"time": "w", "item": "x", "value": "y"}),
    ],
)
def test_columns_are_detected_or_named(read, text, keys):
    assert means(read(text, **keys)) == {"1": 6, "2": 4}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3\n", "line 3 ... 1 cell"),
        ("a,a\n1,2\n", "duplicate name"),
        ("a,b\n,NA\nNaN,\n", "no measurements"),
        (
            "a;b\n1,234;5\n2,345;6\n",
            "'1,234' ... thousands ... --decimal",
        ),
        ("a;b\n1,5;5\n2.5;6\n", "'a' ... '2.5' ... '1,5' ... --decimal"),
        ("day,a,b\n01/02/2024,1,2\n02/01/2024,3,4\n", "--dates day-first"),
        ("a;b\n950;5\n1.020;6\n870;7\n", "'1.020' ... thousands"),
        ("route,up,down\nx,1,2\nx,3,4\n", "--value"),
        ("route,ms\nx,1\n,2\n", "line 3 ... name ... empty"),
        ("1.5,2.5\n3.5,4.5\n", "header"),
    ],
)
def test_a_bad_table_is_refused_with_the_place(read, text, words):
    with pytest.raises(simprobe.InputError, match=r"t\.csv") as caught:
        read(text)
    assert mentions(caught.value, words)


@pytest.mark.parametrize(
    ("cell", "keys", "mean", "code", "words"),
    [
        ("#REF!", {}, 4, "junk", "1 cell ... '#REF!' ... 'b' ... line 3"),
        ("", {}, 4, "gaps", "1 cell"),
        ("inf", {"timeouts": 9}, 17 / 3, "failures", "1 ... 9"),
        ("Timeout", {"timeouts": 100}, 36, "failures", "1 ... 100"),
        ("timed out", {"timeouts": "drop"}, 4, "failures", "flatters"),
        ("-999", {"missing": -999}, 4, "gaps", "missing"),
        ("ERR", {"missing": ["err"]}, 4, "gaps", "missing"),
        ("1,000", {"decimal": "point"}, 336, "wide", ""),
        ("1,000", {"decimal": "comma"}, 3, "wide", ""),
    ],
)
def test_nothing_is_dropped_silently(read, cell, keys, mean, code, words):
    loaded = read(f"a;b\n1;2\n3;{cell}\n9;6\n", **keys)
    assert means(loaded) == approx({"a": 13 / 3, "b": mean})
    assert noted(loaded, code)
    assert mentions(noted(loaded, code), words)


@pytest.mark.parametrize(
    ("text", "expected", "code", "words"),
    [
        ("a,b\n1,\n2,\n", {"a": 1.5}, "unmeasured-items", "'b'"),
        ("date,a\n2024-01-01,1\n2024-01-02,2\nTotal,3\n", {"a": 1.5}, "footer", "'Total"),
        ("a,b\n500 ms,1 ms\n1.5 s,3 ms\n", {"a": 1000, "b": 2}, "unit", "'s' ... 'ms'"),
        ("a,b\n1,2\n3,4\n", {"a": 2, "b": 3}, "few-samples", "'a' ... 'b'"),
    ],
)
def test_what_was_assumed_is_said(read, text, expected, code, words):
    loaded = read(text)
    assert means(loaded) == approx(expected)
    assert noted(loaded, code)
    assert mentions(noted(loaded, code), words)


@pytest.mark.slow
def test_costs_and_weights_come_from_columns_or_a_second_table(read, tmp_path):
    text = "job,secs,cost,weight\nx,1,2,5\ny,2,3,1\nx,3,2,5\ny,4,3,1\n"
    inline = read(text, problem="completion-time", budget=0)
    (tmp_path / "jobs.csv").write_text("Job;Weight;Cost\ny;1;3\nx;5,0;2\n")
    keys = {"problem": "completion-time", "budget": 0, "attributes": tmp_path / "jobs.csv"}
    for loaded in (inline, read("job,secs\nx,1\ny,2\nx,3\ny,4\n", **keys)):
        assert loaded.costs.tolist() == [2, 3]
        assert simprobe.plan(loaded).expected == approx(5 * 2 + 1 * 5)


def scores(correlation, rows, seed=0):
    return np.random.default_rng(seed).multivariate_normal(
        np.zeros(len(correlation)), correlation, rows
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [np.exp, np.round, lambda z: (z > 0.3).astype(float)])
def test_the_fitted_correlation_is_the_true_one_despite_ties_and_gaps(shape):
    truth = np.array([[1, 0.8, -0.4], [0.8, 1, 0], [-0.4, 0, 1]])
    readings = shape(scores(truth, 20_000))
    readings[np.random.default_rng(1).random(readings.shape) < 0.15] = np.nan
    assert simprobe.load(readings).law.correlation == approx(truth, abs=0.03)
    assert simprobe.load(readings, dependence="independent").law.independent


@pytest.mark.slow
def test_independent_columns_stay_independent_even_when_they_change_slowly():
    for seed in range(10):
        noise = stats.expon.rvs(size=(60, 12), random_state=seed)
        assert simprobe.load(noise).law.independent
        assert simprobe.load(np.repeat(noise, 20, axis=0)).law.independent


def test_many_pairs_get_the_same_correlation_as_few_to_the_last_digit(monkeypatch):
    rng = np.random.default_rng(0)
    rows = (rng.poisson(2, (60, 20)) + rng.poisson(1, (60, 1))).astype(float)
    rows[rng.random(rows.shape) < 0.1] = np.nan
    rows[:, 1], rows[:, 2] = rows[:, 0], -rows[:, 0]
    monkeypatch.setattr(dependence, "repaired", lambda matrix: matrix)  # It would round.
    few = dependence.fit_copula(rows, only_if_significant=True)
    monkeypatch.setattr(dependence, "_PAIRS_WORTH_A_KERNEL", 0)
    many = dependence.fit_copula(rows, only_if_significant=True)
    assert many.correlation.tobytes() == few.correlation.tobytes()


def test_a_long_table_gets_the_same_copula_in_any_row_order():
    frame = pd.DataFrame(scores([[1, 0.7], [0.7, 1]], 300), columns=["a", "b"])
    long = frame.rename_axis("time").reset_index().melt("time").sample(frac=1, random_state=0)
    assert simprobe.load(long).law.correlation == approx(simprobe.load(frame).law.correlation)
    untimed = long.drop(columns="time")
    assert simprobe.load(untimed).law.independent
    with pytest.raises(simprobe.InputError, match="no time column"):
        simprobe.load(untimed, dependence="copula")

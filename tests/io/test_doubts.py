"""What would be read wrongly in silence is asked about, and ordinary logs are not."""

import numpy as np
import pytest

import simprobe
from logs import BOTH, A, B, advice, lines, long, minute

ROWS = 60
LAWS = {
    "normal": lambda rng, size: rng.normal(20, 1.5, size).round(1),
    "whole": lambda rng, size: rng.normal(60, 6, size).round(),
    "skewed": lambda rng, size: (10 + rng.lognormal(3, 0.6, size)).round(2),
}
ORDINARY = LAWS | {
    "heavy": lambda rng, size: (5 * rng.pareto(1.2, size) + 8).round(),
    "counts": lambda rng, size: rng.poisson(3, size).astype(float),
    "rain": lambda rng, size: (rng.exponential(3, size) * (rng.random(size) < 0.4)).round(1),
    "capped": lambda rng, size: rng.normal(90, 9, size).clip(max=100).round(1),
    "two values": lambda rng, size: rng.choice([10.0, 1000.0], size),
    "wandering": lambda rng, size: (50 + rng.normal(size=size).cumsum(axis=0)).round(2),
}


def table(values, form="wide", time=minute):
    """`values` are shaped [row, item]."""
    names = "abcdefgh"[: values.shape[1]]
    if form == "wide":
        cells = [",".join(map(str, row)) for row in values]
        return lines(f"time,{','.join(names)}", lambda i: f"{time(i)},{cells[i]}", len(values))
    rows = (
        f"{time(i)},{n},{v}"
        for i, row in enumerate(values)
        for n, v in zip(names, row, strict=True)
    )
    return "\n".join(["time,host,v", *rows])


@pytest.mark.parametrize("law", ORDINARY)
@pytest.mark.parametrize("form", ["wide", "long"])
def test_an_ordinary_log_is_read_with_no_question(reading, law, form):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        values, gaps = ORDINARY[law](rng, (ROWS, 4)), rng.exponential(60, ROWS).cumsum()
        found = reading(table(values, form, lambda i, gaps=gaps: minute(0, gaps[i])))
        assert list(found.series.values()) == values.T.tolist()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("code", [-127, 0, 6553.5, 2**32 - 1])
@pytest.mark.parametrize("rows", [slice(3, None, 10), slice(20, 32), slice(5, 50), slice(None)])
@pytest.mark.parametrize("form", ["wide", "long"])
def test_a_placeholder_is_found_by_what_it_does(reading, law, code, rows, form):
    values = LAWS[law](np.random.default_rng(0), (ROWS, 3))
    values[rows, 1] = code
    text, keys = table(values, form), {"problem": "max-element", "as_is": "columns"}
    found = reading(text, **advice(reading, text, "missing", **keys), **keys)
    assert found.series["b"] == [None if value == code else value for value in values[:, 1]]
    assert reading(text, missing="none", **keys).series["b"] == values[:, 1].tolist()


def test_one_below_zero_is_found_among_coarse_readings(reading):
    text = lines("time,a,b", lambda i: f"{i},{-127 if i % 9 == 3 else 20 + i % 3},{22 + i % 2}", 40)
    assert advice(reading, text, "missing", unit="°C") == {"missing": "-127"}


@pytest.mark.parametrize(("cell", "warnings"), [("9999", {"placeholder"}), ("4873.2", set())])
def test_one_far_reading_is_kept(reading, cell, warnings):
    found = reading(lines("time,a", lambda i: f"{i},{cell if i == 3 else A[i]}"))
    assert (found.series["a"][3], found.warnings) == (float(cell), warnings)


def test_two_placeholders_are_found_in_turn(reading):
    values = LAWS["normal"](np.random.default_rng(0), (ROWS, 2))
    values[[3, 9], 0], values[[20, 30], 0] = 998, 999
    text = table(values)
    assert advice(reading, text, "missing") == {"missing": "999"}
    assert advice(reading, text, "missing", missing=999) == {"missing": "998"}


@pytest.mark.parametrize("form", ["wide", "long"])
@pytest.mark.parametrize("restarts", [False, True])
def test_running_totals_are_asked_about(reading, form, restarts):
    totals = LAWS["skewed"](np.random.default_rng(0), (ROWS, 2)).cumsum(axis=0)
    totals[40:] -= totals[39] * restarts
    text = table(totals.round(2), form)
    assert advice(reading, text, "as-is") == {"as_is": "rising"}
    assert len(reading(text, as_is="rising").series) == 2


@pytest.mark.parametrize("summary", [np.sum, np.mean, np.max])
def test_an_item_that_sums_up_the_others_is_asked_about(reading, summary):
    values = LAWS["skewed"](np.random.default_rng(0), (ROWS, 3))
    text = table(np.column_stack([values, summary(values, axis=1)]).round(1), "long")
    assert list(reading(text, **advice(reading, text, "where")).series) == ["a", "b", "c"]


def test_readings_that_share_a_trend_are_no_counters(reading):
    values = np.linspace(10, 40, 30)[:, None] + np.random.default_rng(0).normal(0, 0.1, (30, 4))
    values[[7, 15, 22], 1:] -= 2
    assert len(reading(table(values.round(1))).series) == 4


def test_an_item_that_is_called_a_total_is_asked_about(reading):
    text = "Name,v\nx,1\nAggregated,3\ny,2\n"
    assert advice(reading, text, "where") == {"where": "Name!=Aggregated"}


@pytest.mark.parametrize(
    "footer",
    [
        f"Summe,{sum(A)},{sum(B)}",
        f",{sum(A)},{sum(B)}",
        f"{sum(A)},{sum(B)}\n29.5,60.8",
        "Averages (12 rows),29.5,60.8",
        "Average,29.5,60.8\nStDev,11.6,8.3",
    ],
)
def test_a_total_at_the_end_is_passed_over_whatever_it_is_called(reading, footer):
    label = (lambda i: f"r{i},") if footer.split("\n")[0].count(",") == 2 else (lambda i: "")
    text = lines(f"{label('')}a,b", lambda i: f"{label(i)}{A[i]},{B[i]}") + footer
    assert reading(text).series == BOTH


@pytest.mark.parametrize("rows", [12, 60, 3000])
def test_a_column_that_splits_the_values_stops_only_where_the_ranks_depend_on_it(reading, rows):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        item, kind = np.arange(2 * rows) % 2, np.arange(2 * rows) // 2 % 3
        values = rng.lognormal(3, 0.1, 2 * rows) * (1 + item)

        def log(own, item=item, kind=kind):
            return lines("host,v,kind", lambda i: f"{'ab'[item[i]]},{own[i]},k{kind[i]}", 2 * rows)

        assert reading(log(values)).warnings == set()
        assert reading(log(np.where(kind == 1, 30 * values, values))).warnings == {"mixed"}
        misleading = log(np.where((kind == 1) & (item == 0), 30 * values, values))
        found = reading(misleading, **advice(reading, misleading, "where")).series
        assert np.mean(found["a"]) < np.mean(found["b"])


@pytest.mark.parametrize(
    "spelling", [lambda i: "OSLO" if i > 5 else "oslo", lambda i: ("oslo", "Oslo")[i == 4]]
)
def test_a_name_in_another_case_is_the_same_item(reading, spelling):
    text = long("time,host,v", lambda i, n, v: f"{i},{spelling(i) if n == 'a' else n},{v}")
    found = reading(text)
    assert (found.series, found.warnings) == ({"oslo": A, "b": B}, {"alike"})
    assert len(reading(text, alike="apart").series) == 3


def test_so_is_a_wide_tables_column_that_takes_over_from_it(reading):
    text = lines("time,a,b,A", lambda i: f"{i},{A[i]},{B[i]}," if i < 7 else f"{i},,{B[i]},{A[i]}")
    assert reading(text).series == BOTH


@pytest.mark.parametrize("other", ["web_1", "web-1.", "**web-1**", "<b>web-1</b>"])
def test_one_with_other_punctuation_is_asked_about(reading, other):
    text = long(
        "time,host,v",
        lambda i, n, v: f"{i},{(other if i == 4 else 'web-1') if n == 'a' else n},{v}",
    )
    assert reading(text, **advice(reading, text, "alike")).series == {"web-1": A, "b": B}


@pytest.mark.parametrize("names", [("a", "A"), ("C", "C++"), ("10.1.11", "10.11.1")])
def test_names_that_are_read_at_the_same_times_stay_apart(reading, names):
    text = long("time,host,v", lambda i, n, v: f"{i},x{names[n == 'b']},{v}")
    assert list(reading(text).series.values()) == [A, B]


def on_change(rng, holds):
    """`a` rests at about 100 for an hour at a time, between bursts at about 10. `b` is polled."""
    rows, now = [], 0.0
    for _ in range(holds):
        rows.append((now, "a", rng.normal(100, 2)))
        burst = now + 3600 + rng.uniform(3, 9, 15).cumsum()
        rows += [(time, "a", rng.normal(10, 2)) for time in burst]
        now = burst[-1] + 5
    rows += [(time, "b", rng.normal(40, 2)) for time in np.arange(0, now, 300)]
    return "time,sensor,v\n" + "".join(f"{minute(0, t)},{n},{v:.2f}\n" for t, n, v in sorted(rows))


@pytest.mark.parametrize("holds", [2, 6, 30])
def test_a_log_written_on_change_is_asked_about(reading, holds):
    text = on_change(np.random.default_rng(0), holds)
    with pytest.raises(simprobe.Ambiguous, match="--hold"):
        reading(text)
    assert np.mean(reading(text, hold=True).series["a"]) == pytest.approx(97.5, abs=3)
    assert np.mean(reading(text, as_is="uneven").series["a"][:16]) < 20


def test_hold_is_not_advised_for_an_item_that_is_slow_before_it_goes_silent(reading):
    values = LAWS["skewed"](np.random.default_rng(0), (400, 3))
    for start in range(20, 400, 40):
        values[start, 0], values[start + 1 : start + 20, 0] = 900 + start, np.nan
    for form in ("wide", "long"):
        assert list(reading(table(values, form)).series) == ["a", "b", "c"]

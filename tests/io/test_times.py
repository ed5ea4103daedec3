"""Times in their spellings, readings that nearly line up, and `--every` and `--hold`."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simprobe
from cases import mentions, naming, noted
from logs import BOTH, START, A, B, advice, lines, long, minute

# Over a day's end and a month's, and past the 12th, which tells the day from the month.
MOMENTS = [datetime(2025, 3, 30, 21, 5, 7) + timedelta(hours=7 * row) for row in range(12)]
SHUFFLED = random.Random(0).sample(range(12), 12)
SPELLINGS = [
    "%d.%m.%Y %H.%M.%S",
    *("%Y-%m-%d %H:%M:%S UTC", "%Y-%m-%d %H:%M:%S +0100 CET", "%a %b %d %H:%M:%S CET %Y"),
    *("%d/%b/%Y:%H:%M:%S +0000", "[%Y-%m-%d %H:%M:%S]", "%b %d %H:%M:%S", "%Y%m%dT%H%M%SZ"),
    *("%Y%m%d %H%M%S", "%Y-%m-%d_%H-%M-%S", "%d-%m-%Y-%H-%M-%S", "%Y/%m/%d %H:%M:%S.%f"),
    *(
        "%b %d, %Y @ %H:%M:%S.000",
        "%H:%M:%S %d.%m.%Y",
        "%Y-%m-%d %H:%M:%S +0800 CST",
        "%Y%m%d%H%M%S",
    ),
    *("%m/%d/%y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S+01:00[Europe/Oslo]", "%d-%b-%Y %H:%M:%S"),
    *("%a %b %d %Y %H:%M:%S GMT+0100 (Central European Time)", "%d. %m. %Y %H:%M", "%Y%m%d%H"),
    *("%Y-%m-%d %Hh%M", "%Y-%m-%d %H:%M:%S,%f", "%A, %B %d, %Y %I:%M %p", "%Y-%m-%d %H"),
]


def assert_seven_hours_apart(reading, text, **keys):
    assert reading(text, **keys).series == BOTH
    assert "66 steps" in noted(reading(text, every="1h", **keys), "steps")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_time_is_understood_in_any_spelling(reading, spelling):
    rows = [f"{MOMENTS[i].strftime(spelling)};{A[i]};{B[i]}" for i in SHUFFLED]
    assert_seven_hours_apart(reading, "\n".join(["date;a;b", *rows]))


@pytest.mark.parametrize("factor", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("name", ["time", "_time", "unix_ms", "created", "x"])
def test_so_is_a_time_since_1970(reading, factor, name):
    stamps = [int(one.replace(tzinfo=UTC).timestamp()) * factor for one in MOMENTS]
    text = lines(f"{name},a,b", lambda i: f"{stamps[~i]},{A[~i]},{B[~i]}")
    assert_seven_hours_apart(reading, text)


@pytest.mark.parametrize(
    ("header", "spelling", "keys"),
    [
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M", {}),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M", {}),
        ("day,month,year,time", "%d,%b,%Y,%H:%M", {}),
        ("date,hour", "%d/%m/%Y,%H", {}),
        ("Date,Time", "%m/%d/%Y,%I:%M:%S %p", {}),
        ("Time,Date", "%H:%M:%S,%Y-%m-%d 00:00:00", {}),
        ("date,time", "%Y-%m-%d,%H.%M.%S", {}),
        ("Datum,Uhrzeit", "%d.%m.%Y,%H.%M", {}),
        ("p,q", "%j/%Y,%Hu", {"time": "p,q", "time_format": "%j/%Y %Hu"}),
        ("YYYYMMDD,HH", "%Y%m%d,%H", {}),
        ("year,doy,hhmm", "%Y,%j,%H%M", {}),
        ("p,q,r,s", "%Y,%m,%d,%H", {"time": "p,q,r,s"}),
        ("date,timestamp", "%Y-%m-%d,%Y-%m-%d %H:%M", {}),
        ("_start,_time", "2025-03-01T00:00:00Z,%Y-%m-%dT%H:%M:%SZ", {}),
    ],
)
def test_a_date_may_stand_in_several_columns(reading, header, spelling, keys):
    rows = [f"{MOMENTS[i].strftime(spelling)},{A[i]},{B[i]}" for i in SHUFFLED]
    assert_seven_hours_apart(reading, "\n".join([f"{header},a,b", *rows]), **keys)


@pytest.mark.parametrize("zones", [("CEST", "CET"), ("EDT", "EST"), ("+02:00", "+01:00")])
def test_zone_names_tell_the_two_passes_of_an_hour_apart(reading, zones):
    def row(i):
        return f"2025-10-26 02:{10 * (i % 6):02}:00 {zones[i // 6]},{A[i]},{B[i]}"

    assert reading("\n".join(["time,a,b", *map(row, SHUFFLED)])).series == BOTH


@pytest.mark.parametrize("step", [15, 30, 60])
@pytest.mark.parametrize("form", ["wide", "long", "staggered", "by item", "newest first"])
def test_the_hour_that_repeats_in_autumn_keeps_its_order(reading, step, form):
    true = [datetime(2025, 10, 26, 2) + timedelta(minutes=step * (i - 2)) for i in range(12)]
    wall = [one - timedelta(hours=one >= datetime(2025, 10, 26, 3)) for one in true]
    late = timedelta(seconds=3 * (form == "staggered"))
    rows = long("", lambda i, n, v: f"{wall[i] + late * (n == 'b')},{n},{v}").splitlines()
    rows = {"by item": rows[::2] + rows[1::2], "newest first": rows[::-1]}.get(form, rows)
    text = "\n".join(["time,sensor,value", *rows])
    if form == "wide":
        text = lines("time,a,b", lambda i: f"{wall[i]},{A[i]},{B[i]}")
    found = reading(text)
    assert (found.series, found.obstacle) == (BOTH, "")
    assert "2025-10-26 02:00" in noted(found, "hour-twice")


@pytest.mark.parametrize(
    ("start", "spelling", "words"),
    [
        (datetime(2025, 3, 14, 23, 55), "%H:%M:%S", "midnight"),
        (datetime(2024, 12, 31, 23, 55), "%b %d %H:%M:%S", "new year"),
    ],
)
def test_times_without_a_date_or_a_year_run_on(reading, start, spelling, words):
    def row(i, name, value):
        return f"{(start + timedelta(minutes=i)).strftime(spelling)},{name},{value}"

    rows = long("", row).splitlines()
    for listed in (rows, rows[::2] + rows[1::2]):
        found = reading("\n".join(["time,host,rtt", *listed]))
        assert (found.series, words in noted(found, "wrapped")) == (BOTH, True)


@pytest.mark.parametrize(
    ("spelling", "given"),
    [
        ("%Y:%m:%d %H:%M:%S", None),
        ("%Y年%m月%d日 %H:%M:%S", None),
        ("%Y-%j klo %H", None),
        ("%Y-%m-%d %Hh - %Y-%m-%d", "%Y-%m-%d %H*"),
        ("%Y-%m-%d %H:%M - %H:59", "%Y-%m-%d %H:%M*"),
        ("%Y-%m-%d %H:00-%H:59", "%Y-%m-%d %H:%M*"),
        ("%Y-%m-%d %H:%M to %Y-%m-%d %H:59", "%Y-%m-%d %H:%M*"),
    ],
)
def test_a_time_that_is_not_understood_is_asked_about(reading, spelling, given):
    rows = [f"{MOMENTS[i].strftime(spelling)};{A[i]};{B[i]}" for i in SHUFFLED]
    text = "\n".join(["period;a;b", *rows])
    with pytest.raises(simprobe.Ambiguous, match=r"line 2.*--time-format"):
        reading(text)
    assert_seven_hours_apart(reading, text, time_format=given or spelling)
    assert reading(text, time_format="label").series["a"] == [A[i] for i in SHUFFLED]
    with pytest.raises(simprobe.InputError, match="--every needs times"):
        reading(text, time_format="label", every="1h")


def test_labels_are_no_times_and_one_bad_time_is_named(reading):
    assert reading(lines("step,a,b", lambda i: f"run {~i},{A[i]},{B[i]}")).series == BOTH
    text = lines(
        "time,a,b", lambda i: f"{'2025-02-30 08:00' if i == 4 else minute(i)},{A[i]},{B[i]}"
    )
    assert reading(text, **advice(reading, text, "where")).series["a"] == A[:4] + A[5:]


@pytest.mark.parametrize(
    ("dates", "keys", "words"),
    [
        (["13/01/2025", "01/14/2025", "15/01/2025"], {}, "day first"),
        (["13/01/2025", "14/01/2025", "15/01/2025"], {"dates": "month-first"}, "not all month"),
        (["30.03", "31.03", "01.04"], {}, "--time-format"),
        (["Feb-25", "Jan-25", "Dec-24"], {}, "--time-format"),
        (["25-03-14", "25-03-15", "25-03-16"], {}, "--time-format"),
    ],
)
def test_the_order_of_a_dates_parts_is_never_changed_to_fit(reading, dates, keys, words):
    with pytest.raises(simprobe.InputError, match=words):
        reading(lines("date,a", lambda i: f"{dates[i]},{A[i]}", 3), **keys)


@pytest.mark.parametrize(
    ("name", "region", "hours"), [("ICT", "Asia/Bangkok", 7), ("CST", "Asia/Shanghai", 8)]
)
def test_a_zone_that_is_not_known_is_refused_where_the_clock_is_used(
    reading, tmp_path, name, region, hours
):
    text = lines("time,a,b", lambda i: f"{minute(60 * i)} {name},{A[i]},{B[i]}")
    assert reading(text).series == BOTH
    with pytest.raises(simprobe.Ambiguous, match=f"{name}.*--zone"):
        reading(text, every="1h")
    with pytest.raises(simprobe.Ambiguous, match=f"{name}.*--zone"):
        simprobe.Controller(tmp_path / "log.csv", "none")
    times = reading(text, zone=region).times
    assert times.stamps[0] == START.replace(tzinfo=UTC).timestamp() - 3600 * hours
    assert times.region == region
    with pytest.raises(simprobe.InputError, match=naming("--zone ... region")):
        reading(text, zone="Asia/Atlantis")


@pytest.mark.parametrize("zone", ["+01:00", " GMT+0100", " UTC+1", " CET", " Europe/Oslo"])
def test_an_offset_is_ahead_of_utc_however_it_is_written(reading, zone):
    times = reading(lines("time,a", lambda i: f"{minute(i)}{zone},{A[i]}")).times
    assert times.stamps[0] == START.replace(tzinfo=UTC).timestamp() - 3600


def swept(times, names="abcde"):
    """A long log in the order of its times; `times[item][row]` is in seconds, or None if lost."""
    rows = sorted(
        (time, name, 100 * place + row + 0.5)
        for place, name in enumerate(names)
        for row, time in enumerate(times[place])
        if time is not None
    )
    body = (f"{START + timedelta(seconds=time)},{name},{value}" for time, name, value in rows)
    truth = {
        name: [None if time is None else 100 * place + row + 0.5 for row, time in enumerate(own)]
        for place, (name, own) in enumerate(zip(names, times, strict=True))
    }
    return "\n".join(["time,host,rtt", *body]), truth


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "kind", ["jitter", "spread out", "wandering", "restarted", "lossy", "any order", "bursts"]
)
def test_readings_seconds_apart_line_up_in_their_true_rows(reading, kind, seed):
    rng = np.random.default_rng(seed)
    gaps = {
        "wandering": rng.uniform(58, 68, 60),
        "restarted": np.where(np.arange(60) == 31, 987, 60),
        "bursts": 60 + rng.exponential(600, 60),
    }.get(kind, np.full(60, 60))
    offsets = np.arange(5)[:, None] * {"spread out": 12, "lossy": 12, "any order": 0}.get(kind, 2)
    noise = rng.uniform(0, {"jitter": 9, "any order": 15}.get(kind, 1), (5, 60))
    times = np.round(gaps.cumsum() + offsets + noise).astype(object)
    if kind == "lossy":
        times[:, 1:][(rng.random((5, 59)) < 0.2) & (np.arange(5)[:, None] != 3)] = None
    text, truth = swept(times.tolist())
    found = reading(text)
    assert found.series == truth
    assert "60 rows" in noted(found, "lined-up")
    assert "--hold" not in found.said


def test_a_retry_gets_a_row_of_its_own_and_spoils_no_other(reading):
    text = long("time,host,rtt", lambda i, n, v: f"{minute(i, 2 * (n == 'b'))},{n},{v}")
    found = reading(text + f"{minute(4, 5)},a,99\n")
    assert found.series == {"a": [*A[:5], 99, *A[5:]], "b": [*B[:5], None, *B[5:]]}


def test_series_joined_by_time_into_a_sparse_wide_table_line_up(reading):
    text = lines("time,a,b", lambda i: f"{minute(i)},{A[i]},\n{minute(i, 3)},,{B[i]}")
    assert reading(text).series == BOTH


@pytest.mark.parametrize("seed", range(8))
def test_times_with_no_cycle_are_not_forced_into_one(reading, seed):
    rng = np.random.default_rng(seed)
    text = swept(rng.exponential(60, (5, 80)).cumsum(axis=1).tolist())[0]
    assert mentions(reading(text).obstacle, "same times ... --every")
    kept = rng.random((5, 200)) < rng.uniform(0.35, 0.9)
    kept[0] |= ~kept.any(axis=0)
    text, truth = swept(np.where(kept, 60 * np.arange(200), None).tolist())
    assert reading(text).series == truth


@pytest.mark.parametrize("every", ["5min", "300s", "00:05:00", "5 minutes", 300, timedelta(0, 300)])
def test_every_takes_the_mean_of_each_step(reading, every):
    rng = np.random.default_rng(0)
    stamps = pd.Timestamp(START) + pd.to_timedelta(np.sort(rng.integers(0, 3000, 200)), "s")
    frame = pd.DataFrame({"time": stamps, "host": rng.choice(["a", "b"], 200)})
    frame["rtt"] = rng.uniform(1, 9, 200).round(2)
    truth = frame.pivot_table("rtt", frame["time"].dt.floor("5min"), "host")
    series = reading(frame.to_csv(index=False), every=every).series
    assert series == {name: approx(truth[name].tolist()) for name in "ab"}


@pytest.mark.parametrize("every", ["1s", "1min", "7min", None])
def test_hold_weighs_a_reading_by_how_long_it_lasted(reading, every):
    rng = np.random.default_rng(1)
    seconds = np.append(0, np.sort(rng.choice(np.arange(1, 4199), 30, replace=False)))
    seconds, values = np.append(seconds, 4199), rng.uniform(0, 100, 32).round(1)
    each_second = values[np.searchsorted(seconds, np.arange(4200), "right") - 1]
    text = lines("t (s),power", lambda i: f"{seconds[i]},{values[i]}", 32)
    (found,) = reading(text, time="t", hold=True, every=every).series.values()
    assert found == approx(each_second.reshape(len(found), -1).mean(axis=1).tolist())


def test_a_held_reading_ends_where_the_sensor_says_it_is_away(reading):
    states = [(0, "a", 1), (0, "b", 5), (1, "a", "unavailable"), (3, "a", 2), (4, "b", 6)]
    text = "time,sensor,state\n" + "".join(f"{minute(t)},{n},{v}\n" for t, n, v in states)
    assert reading(text, hold=True).series == {"a": [1, None, None, 2, 2], "b": [5, 5, 5, 5, 6]}
    assert reading("a,b\n1,\n,5\n2,\n", hold=True).series == {"a": [1, 1, 2], "b": [None, 5, 5]}


def test_a_timeout_is_replaced_before_a_step_takes_its_mean(reading):
    text = "time,a\n0,4\n1,timeout\n2,8\n3,2\n"
    for rule, first in ((100, 52), ("drop", 4)):
        assert reading(text, every=2, timeouts=rule).series == {"a": [first, 5]}


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("a,b\n1,2\n", {"every": "5min"}, "no time column"),
        *[("time,a\n1,2\n", {"every": one}, "every.* step") for one in ("soon", 0, "-5s", "3kg")],
        ("time,a\n1,2\n1e9,3\n", {"every": "1ms", "hold": True}, "longer step"),
    ],
)
def test_a_bad_step_is_refused(reading, text, keys, words):
    with pytest.raises(simprobe.InputError, match=words):
        reading(text, **keys)


def test_a_run_saved_with_independent_items_resumes_so(tmp_path):
    def row(i, name, value):
        return f"{minute(i % 40, 2 * (name == 'b'))},{name},{value}"

    shared = np.random.default_rng(0).uniform(0, 50, 40).round(1)
    text = lines(
        "time,host,rtt", lambda i: f"{row(i, 'a', shared[i])}\n{row(i, 'b', 60 - shared[i])}", 40
    )
    (path := tmp_path / "log.csv").write_text(text)
    assert not simprobe.load(path).law.independent
    run = {"policies": ["random"], "episodes": 256, "budget": 1}
    first = simprobe.compare(path, out=tmp_path / "run", dependence="independent", **run)
    assert simprobe.compare(path, out=tmp_path / "run", **run).rows[0].score == first.rows[0].score
    with pytest.raises(simprobe.InputError, match="a different scenario"):
        simprobe.compare(path, out=tmp_path / "run", dependence="copula", **run)
    sweep = {
        "over": {"budget": [1]},
        "policies": ["random"],
        "episodes": 256,
        "out": tmp_path / "s",
    }
    simprobe.sweep(path, dependence="independent", **sweep)
    assert "independent" in noted(simprobe.sweep(path, **sweep).runs[0].result, "earlier-defaults")


def test_a_placeholder_is_seen_before_a_mean_hides_it(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        lines("time,a", lambda i: f"{i},{A[i] if i % 6 else 9999}")
    )
    with pytest.raises(simprobe.Ambiguous, match="--missing 9999"):
        simprobe.load(path, every=4)


def test_a_region_leaves_the_repeated_hour_to_the_order_of_the_rows(reading):
    def row(i):
        return f"2025-10-26 0{(1, 2, 2, 3)[i // 3]}:{20 * (i % 3):02} Europe/Oslo,{A[i]},{B[i]}"

    assert reading(lines("time,a,b", row), every="20min", hold=True).series == BOTH


@pytest.mark.parametrize(
    ("header", "time", "every"),
    [
        ("time", lambda i: f"{(7, 21)[i > 5]}:{i:02}:00", "1min"),
        ("time", lambda i: f"{9 + i % 6}:00:00", "1h"),
        ("time", lambda i: f"{20 + i}:00", "1min"),
        ("time", lambda i: f"{20 + i}:00:00", "1h"),
        ("time", lambda i: f"{(55 + i) % 60:02}:00.0", "1min"),
        ("month,day", lambda i: f"12,{26 + i}" if i < 6 else f"1,{i - 5}", "1d"),
        ("minute", lambda i: 5 * i, 5),
        ("time_ms", lambda i: 1000 * i, 1000),
    ],
)
def test_part_of_a_time_is_read_as_the_log_runs(reading, header, time, every):
    text = lines(f"{header},a,b", lambda i: f"{time(i)},{A[i]},{B[i]}")
    assert reading(text).series == reading(text, every=every).series == BOTH


def test_of_two_readings_with_one_stamp_the_later_holds(reading):
    rows = ["0,0", "1,100", "1,0", "5,0"]
    for listed in (rows, rows[::-1]):
        assert reading("\n".join(["time,a", *listed]), hold=True).series == {"a": [0] * 6}

"""Which columns are items, which rows are used, and what lies around the data."""

import numpy as np
import pytest

import simprobe
from logs import BOTH, A, B, lines, long, minute, wide


@pytest.mark.parametrize(
    ("name", "cell", "what"),
    [
        ("x", lambda i: 500 + i, "a counter"),
        ("x", lambda i: 500 - i, "a counter"),
        ("x", lambda i: (250 + i) % 256, "a counter"),
        ("x", lambda i: 2 * i, "a counter"),
        ("Serial Number", lambda i: 20481234, "a setting"),
        ("pid", lambda i: 4411 + 7 * (i > 5), "an id"),
        ("ymd", lambda i: 20250314, "another time"),
        ("rain_event", lambda i: "2.5" * (i == 4), "nearly empty"),
        ("seq_no", lambda i: 7 + 10 * i, "a counter"),
        ("bytes_total", lambda i: 1000 * i * i, "a counter"),
        ("loggerID", lambda i: 4711, "an id"),
        ("entry_id", lambda i: 7919 * i % 101, "an id"),
        ("unix", lambda i: 1741939200 + 60 * i, "another time"),
        ("received", lambda i: minute(i, 5), "another time"),
        ("uptime_s", lambda i: 12.5 + 60 * i, "another time"),
        ("hour", lambda i: 8, "another time"),
        ("door", lambda i: ("yes", "no")[i % 3 > 0], "a flag"),
        ("heater", lambda i: int(i % 3 > 0), "a flag"),
        ("status", lambda i: (200, 304, 200)[i % 3], "a flag"),
        ("a_qc", lambda i: "GGS"[i % 3], "a flag"),
        ("event", lambda i: "Logged" * (i == 4), "nearly empty"),
        ("button", lambda i: "1" * (i == 4), "nearly empty"),
        ("city", lambda i: "Exton", "the same in every row"),
        ("lat", lambda i: 59.91, "a setting"),
        ("hash", lambda i: f"x{7919 * i:x}z", "different in every row"),
    ],
)
def test_a_column_that_is_no_item_is_set_aside_with_a_word(reading, name, cell, what):
    found = reading(wide(name, cell))
    assert found.series == BOTH
    assert repr(name) in found.said


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("oven", [20 + 2 * i for i in range(12)]),
        ("sawtooth", [20 + i % 5 for i in range(12)]),
        ("day", [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]),
        ("fallback", [50] * 12),
        ("madrid", [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]),
        ("late", [None] * 10 + [31.5, 33]),
        ("error", [0.5 * (i * 7 % 11) for i in range(12)]),
        ("download", [1.2e9 + 1e7 * (i * 7 % 11) for i in range(12)]),
        ("response_time", [3 + i * 7 % 11 for i in range(12)]),
    ],
)
def test_an_item_that_only_resembles_one_stays(reading, name, values):
    found = reading(wide(name, lambda i: "undefined" if values[i] is None else values[i]))
    assert found.series == BOTH | {name: values}


def test_a_quiet_stop_among_counts_is_no_flag(reading):
    text = lines("time,busy,quiet", lambda i: f"{minute(i)},{i * 7 % 11},{int(i % 3 == 0)}")
    assert list(reading(text).series) == ["busy", "quiet"]


def test_a_tools_own_word_for_a_gap_is_asked_about_and_names_no_item(reading):
    text = lines("time,a,b", lambda i: f"{i},{A[i] if i else 'MM'},{B[i] if i == 5 else 'MM'}")
    with pytest.raises(simprobe.InputError, match="--missing MM"):
        reading(text)
    found = reading(text, missing="MM")
    assert found.series == {"a": [None, *A[1:]], "b": [None] * 5 + [B[5]] + [None] * 6}


def test_a_kept_column_that_stands_out_is_warned_of(reading):
    assert "'meter' never fall" in reading(wide("meter", lambda i: 3.5 * i * i)).said
    assert "'free' is over 1,000 times" in reading(wide("free", lambda i: A[i] * 1e6)).said
    assert "Warning" not in reading(wide()).said


def test_columns_chooses_the_items_whatever_they_look_like(reading):
    text = wide('"n, raw"', lambda i: i)
    assert reading(text, columns="b,n, raw").series == {"b": B, "n, raw": list(range(12))}
    assert reading(text, columns=["A"]).series == {"a": A}


@pytest.mark.parametrize(
    ("header", "more"),
    [
        ("seq", lambda i, n: i),
        ("row_id", lambda i, n: 2 * i + (n == "b")),
        ("sent", lambda i, n: 3),
        ("cpus", lambda i, n: 4 + (n == "b")),
        ("cached", lambda i, n: ("true", "false")[i == 3]),
        ("kind", lambda i, n: "ping"),
        ("address", lambda i, n: f"192.0.2.{1 + (n == 'b')}"),
        ("finished", lambda i, n: minute(i, 9)),
    ],
)
def test_a_long_table_finds_its_item_and_value_among_other_columns(reading, header, more):
    text = long(f"time,label,rtt,{header}", lambda i, n, v: f"{minute(i)},{n},{v},{more(i, n)}")
    assert reading(text).series == BOTH


@pytest.mark.parametrize("name", ["prb_id", "sensor", "channel", "moteid", "gpu"])
@pytest.mark.parametrize("late", [0, 2])
def test_items_may_be_numbered(reading, name, late):
    def row(i, item, value):
        return f"{minute(i, late * (item == 'b'))},{7 + (item == 'b')},{value}"

    assert reading(long(f"time,{name},v", row)).series == {"7": A, "8": B}


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (long("time,k,v", lambda i, n, v: f"{i},{7 + (n == 'b')},{v}"), {}, "add --item 'k'"),
        (
            long("time,k,v", lambda i, n, v: f"{minute(i, 2 * (n == 'b'))},{ord(n)},{v}"),
            {},
            "add --item 'k'",
        ),
        (long("room,t1,t2", lambda i, n, v: f"{n},{v},{v + i}"), {}, "with --value"),
        (long("o,d,v", lambda i, n, v: f"{n},{'xy'[i % 2]}z,{v}"), {}, "--item 'o,d'"),
        ("o,d,v\na-b,c,1\na,b-c,2\n", {"item": "o,d"}, "would have the same name"),
        (wide(), {"columns": "a,c"}, "unknown column 'c'"),
        (wide(), {"columns": "a,a"}, "names a column twice"),
        (wide(), {"columns": "a", "value": "b"}, "--columns is for a wide table"),
        (
            long("job,start,end", lambda i, n, v: f"{n},{17 * 10**8 + i},{17 * 10**8 + i + 9}"),
            {},
            "no column",
        ),
        (wide(), {"where": "a"}, "column=value"),
        (wide(), {"where": "a>=3"}, "only = and !="),
        (wide(), {"where": "z=1"}, "--where z=1: unknown column"),
        (wide("k", lambda i: "xy"[i % 2]), {"where": "k=z"}, "the column holds 'x' and 'y'"),
        (wide("k", lambda i: "xy"[i % 2]), {"where": ["k=x", "a=12.25"]}, "at once"),
    ],
)
def test_where_two_readings_are_plausible_it_asks(reading, text, keys, words):
    with pytest.raises(simprobe.InputError) as caught:
        reading(text, **keys)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("kind=x", [0, 3, 6, 9]),
        ("Kind = X", [0, 3, 6, 9]),
        ("kind!=x", [1, 2, 4, 5, 7, 8, 10, 11]),
        (["kind=x", "kind=z"], [0, 2, 3, 5, 6, 8, 9, 11]),
        (["kind!=x", "kind!=y"], [2, 5, 8, 11]),
        (["kind=x", "code=200.0"], [0, 6]),
        ({"kind": "x", "code": 200}, [0, 6]),
    ],
)
def test_where_keeps_the_rows_asked_for(reading, where, rows):
    text = long("host,rtt,kind,code", lambda i, n, v: f"{n},{v},{'xyz'[i % 3]},{200 + i % 2}")
    expected = {name: [own[row] for row in rows] for name, own in BOTH.items()}
    assert reading(text, where=where, value="rtt").series == expected


def test_after_where_a_place_is_still_the_files(reading):
    found = reading("host,rtt,k\na,1,x\na,2,y\na,#REF!,y\na,3,y\n", where="k=y")
    assert "'#REF!' in column 'rtt', data row 3" in found.said
    assert "left out no row" in reading("host,rtt\na,1\n", where="host!=b").said


def test_where_can_make_a_wide_table_of_a_long_one(reading):
    text = long("time,site,t1,t2", lambda i, n, v: f"{minute(i)},{n},{v},{B[i]}")
    assert reading(text, where="site=a").series == {"t1": A, "t2": B}


@pytest.mark.slow
@pytest.mark.parametrize("rows", [12, 60, 3000])
def test_only_a_column_that_splits_the_values_is_warned_of(reading, rows):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        values, kinds = rng.lognormal(3, 0.3, 3 * rows), rng.permutation(3 * rows) % 3

        def log(own, kinds=kinds):
            return lines("host,v,kind", lambda i: f"{'abc'[i % 3]},{own[i]},k{kinds[i]}", 3 * rows)

        assert "splits" not in reading(log(values)).said
        said = reading(log(np.where(kinds == 1, 30 * values, values))).said
        assert "Warning: 'kind' splits" in said
        assert "--where kind=" in said


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [("web-1", "Web_1", True), ("oslo", "oslo.", True), ("10.1.11", "10.11.1", False)],
)
def test_names_that_differ_in_case_or_punctuation_are_noted(reading, one, other, alike):
    found = reading(f"host,v\nh{one},1\nh{other},2\n")
    assert len(found.series) == 2
    assert ("differ only in case or punctuation" in found.said) == alike


def test_a_summary_among_the_items_is_warned_of(reading):
    assert "'Name!=Aggregated'" in reading("Name,v\nx,1\ny,2\nAggregated,3\n").said


HEADER, *BODY = wide().splitlines()
SPACED = [row.replace(",", "   ") for row in BODY]
AROUND = {
    "many comments": ["# a, b; c"] * 5000 + [HEADER, *BODY],
    "other comments": ["% note"] * 40 + ["// note", "", HEADER, *BODY],
    "a long preamble": [f"Setting {i},{i}" for i in range(300)] + [HEADER, *BODY],
    "a preamble of sentences": ["Made by a logger; see its manual"] * 80 + [HEADER, *BODY],
    "a preamble as wide": ["Logger,X1,1234", "Site,Meadow,7", HEADER, *BODY],
    "a commented header": ["# made, by a logger", f"# {HEADER}", *BODY],
    "a commented header and units": [f"#{HEADER}", "#UTC,ms,ms", *BODY],
    "comments among the rows": [HEADER, *BODY[:5], "# paused", f"#{BODY[0]}", *BODY[5:]],
    "units and kinds": [HEADER, "TS,ms,ms", ",Avg,Avg", *BODY],
    "no units": [HEADER, ",-,-", *BODY],
    "widths as numbers": [HEADER, "19,800,800", *BODY],
    "heights": [HEADER, ",2m,10m", *BODY],
    "widths": [HEADER, "20d,14n,14n", *BODY],
    "a repeated header": [HEADER, *BODY[:5], HEADER, *BODY[5:]],
    "statistics": [HEADER, *BODY, "Min,1,2", "Max,3,4", "Average,2,3"],
    "rows that end in a comma": [HEADER, *(f"{row}," for row in BODY)],
    "a header that does": [f"{HEADER},", *BODY],
    "row numbers with no name": [HEADER, *(f"{i},{row}" for i, row in enumerate(BODY, 1))],
    "spaces": ["time                 a     b", "-----------  ---  ---", *SPACED],
    "single spaces": [row.replace(",", " ") for row in (HEADER, *BODY)],
    "bars": [f"| {row.replace(',', ' | ')} |" for row in (HEADER, "---,---,---", *BODY)],
    "a terminal": [
        HEADER.replace(",", "|"),
        "---+--+--",
        *(r.replace(",", "|") for r in BODY),
        "(12 rows)",
    ],
}


@pytest.mark.parametrize("kind", AROUND)
def test_what_lies_around_the_data_is_passed_over(reading, kind):
    assert reading("\n".join(AROUND[kind]) + "\n").series == BOTH


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\n".join(BODY), {"column 2": A, "column 3": B}),
        ("\n".join(["# a logger", *BODY]), {"column 2": A, "column 3": B}),
        (lines("", lambda i: f"{A[i]},{B[i]}"), {"column 1": A, "column 2": B}),
        (lines("", lambda i: f"{A[i]}"), {"column 1": A}),
        (lines("", lambda i: f"{1741939200 + i} {A[i]} {B[i]}"), {"column 2": A, "column 3": B}),
        (long("", lambda i, n, v: f"{n};{v}"), BOTH),
        (long("", lambda i, n, v: f"{minute(i)},{n},{v},ms"), BOTH),
        # Names may be numbers too.
        (lines("101,102", lambda i: f"{A[i]},{B[i]}"), {"101": A, "102": B}),
        (lines("30,55", lambda i: f"{A[i]},{B[i]}"), {"30": A, "55": B}),
        (lines("2019,2024", lambda i: f"{A[i]},{B[i]}"), {"2019": A, "2024": B}),
    ],
)
def test_a_table_may_have_no_header(reading, text, expected):
    assert reading(text).series == expected


def test_header_says_where_the_header_is(reading):
    assert reading("1.5,2.5\n3.5,4.5\n", header=0, columns="2").series == {"column 2": [2.5, 4.5]}
    assert reading("x,y\n1.5,2.5\n3.5,4.5\n", header=2).series == {"1.5": [3.5], "2.5": [4.5]}
    with pytest.raises(simprobe.InputError, match="nothing from line 9 on"):
        reading("a,b\n1,2\n", header=9)
    with pytest.raises(simprobe.InputError, match="line 2 is empty"):
        reading("a,b\n\n1,2\n", header=2)


def test_a_table_with_a_column_for_each_date_is_turned(reading):
    dates = ",".join(f"2025-03-{day:02}" for day in range(1, 13))
    rows = [f"{name},{','.join(map(str, own))}" for name, own in BOTH.items()]
    assert reading("\n".join([f"station,{dates}", *rows])).series == BOTH


def test_bad_lines_are_refused_or_counted(reading):
    text = "\n".join(
        [HEADER, *BODY[:3], "ERROR", *BODY[3:7], '"2025-03-14 08:0', *BODY[7:], "2025,1"]
    )
    with pytest.raises(simprobe.InputError, match=r"data row 4 .*--skip-bad-lines"):
        reading(text)
    found = reading(text, skip_bad_lines=True)
    assert (found.series, "Skipped 3 lines" in found.said) == (BOTH, True)


def test_a_rows_number_is_no_time(reading):
    found = reading(long("row,host,rtt", lambda i, n, v: f"{2 * i + (n == 'b')},{n},{v}"))
    assert (found.series, found.obstacle) == (BOTH, "the table has no time column")


def test_an_hour_beside_a_date_may_be_the_measurement(reading):
    text = long("date,name,hour", lambda i, n, v: f"2025-03-{i + 1:02},{n},{i + (n == 'b')}")
    assert reading(text).series == {"a": list(range(12)), "b": list(range(1, 13))}
    text = lines("date,hr,rr", lambda i: f"2025-03-{i + 1:02},{50 + i % 5},{12 + i % 3}")
    assert list(reading(text).series) == ["hr", "rr"]


@pytest.mark.parametrize(
    "header", ["get_by_id,scan,count", "node,python,ruby", "ID,NO,SE", "exit,north,gate"]
)
def test_a_name_alone_makes_no_id_of_a_column_that_is_like_the_others(reading, header):
    values = np.random.default_rng(0).integers(5, 14, (40, 3))
    found = reading(lines(f"time,{header}", lambda i: f"{i},{','.join(map(str, values[i]))}", 40))
    assert found.series == dict(zip(header.split(","), values.T.tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (long("threads,seconds", lambda i, n, v: f"{ord(n)},{v}"), "add --item 'threads'"),
        (lines("day,night", lambda i: f"{int(A[i])},{int(B[i])}"), "'day' was taken as the time"),
        (
            long("host,v,depth", lambda i, n, v: f"{n},{v + 900 * (i % 2)},{0.5 + i % 2}"),
            "'depth' splits",
        ),
        (
            long("host,v,why", lambda i, n, v: f"{n},{v}," if i % 3 else f"{n},900,retried"),
            "'why' splits",
        ),
    ],
)
def test_a_reading_that_may_be_wrong_is_warned_of(reading, text, words):
    assert words in reading(text, **({"value": "v"} if "host" in text else {})).said


def test_a_long_column_is_judged_by_all_of_it(reading):
    for busy in (range(3950, 5900), range(150, 160)):
        text = lines(
            "time,a,queue",
            lambda i, busy=busy: f"{i},{A[i % 12]},{20 + i % 70 if i in busy else i % 2}",
            5900,
        )
        assert list(reading(text).series) == ["a", "queue"]


def test_a_large_file_keeps_its_labels_as_a_small_one_does(reading):
    def row(i):
        return f"3520990017{i % 2}6,{('3.1', '3.10')[i % 3 == 0]},{i % 997}.650"

    text = lines("imei,python,v", row, 90_000)
    found = reading(text, item="imei", value="v", where="python=3.10", decimal="comma")
    assert {name: len(own) for name, own in found.series.items()} == {
        "352099001706": 15_000,
        "352099001716": 15_000,
    }
    assert found.series["352099001716"][0] == 3650


def test_a_row_of_readings_is_neither_a_header_nor_a_total(reading):
    found = reading("host,v\na,1\nb,2\n\na,timeout\nb,3\n", timeouts=9)
    assert found.series == {"a": [1, np.inf], "b": [2, 3]}
    assert reading("op,v\n" + "max,1\n" * 60 + "avg,2\navg,3\n").series["avg"] == [2, 3]


def test_where_takes_a_date_in_any_of_its_spellings(reading):
    text = "day,v\n2025-01-01 00:00:00,1\n2025-01-02 00:00:00,2\n"
    assert reading(text, where="day=2025-01-02").series == {"v": [2]}

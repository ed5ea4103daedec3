"""Which columns are items, which rows are used, and what lies around the data."""

import numpy as np
import pytest

import simprobe
from cases import mentions, naming, noted
from logs import BOTH, A, B, advice, lines, long, minute, wide


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("x", lambda i: 500 + i),
        ("x", lambda i: 500 - i),
        ("ymd", lambda i: 20250314),
        ("unix", lambda i: 1741939200 + 60 * i),
        ("received", lambda i: minute(i, 5)),
        ("door", lambda i: ("yes", "no")[i % 3 > 0]),
        ("status", lambda i: (200, 304, 200)[i % 3]),
        ("a_qc", lambda i: "GGS"[i % 3]),
        ("event", lambda i: "Logged" * (i == 4)),
        ("city", lambda i: "Exton"),
        ("hash", lambda i: f"x{7919 * i:x}z"),
    ],
)
def test_a_column_that_surely_is_no_item_is_left_out_with_a_word(reading, name, cell):
    found = reading(wide(name, cell))
    assert found.series == BOTH
    assert repr(name) in found.said


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("x", lambda i: (250 + i) % 256),
        ("x", lambda i: 2 * i),
        ("oven", lambda i: 20 + 2 * i),
        ("meter", lambda i: 3.5 * i * i),
        ("free", lambda i: A[i] * 1e6),
        ("Serial Number", lambda i: 20481234),
        ("pid", lambda i: 4411 + 7 * (i > 5)),
        ("rain_event", lambda i: "2.5" * (i == 4)),
        ("loggerID", lambda i: 4711),
        ("entry_id", lambda i: 7919 * i % 101),
        ("uptime_s", lambda i: 12.5 + 60 * i),
        ("hour", lambda i: 8),
        ("heater", lambda i: int(i % 3 > 0)),
        ("button", lambda i: "1" * (i == 4)),
        ("lat", lambda i: 59.91),
        ("both", lambda i: A[i] + B[i]),
        ("middle", lambda i: (A[i] + B[i]) / 2),
        ("Overall", lambda i: A[~i]),
    ],
)
def test_a_column_that_may_be_no_item_is_asked_about(reading, name, cell):
    text = wide(name, cell)
    assert reading(text, **advice(reading, text, "columns")).series == BOTH
    assert list(reading(text, as_is="columns", missing="none").series) == ["a", "b", name]


def test_among_many_columns_the_advice_names_those_to_leave_out(reading):
    values = np.random.default_rng(0).uniform(5, 50, (30, 20)).round(1)
    header = ",".join(f"s{place}" for place in range(20))
    text = lines(f"{header},best", lambda i: ",".join(map(str, [*values[i], values[i].min()])), 30)
    assert list(reading(text, **advice(reading, text, "ignore")).series) == header.split(",")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("sawtooth", [20 + i % 4 for i in range(12)]),
        ("fallback", [50] * 12),
        ("madrid", [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]),
        ("late", [None] * 10 + [31.5, 33]),
        ("error", [0.5 * (i * 7 % 11) for i in range(12)]),
        ("response_time", [3 + i * 7 % 11 for i in range(12)]),
        ("copy", B),
    ],
)
def test_an_item_that_only_resembles_one_stays(reading, name, values):
    found = reading(wide(name, lambda i: "undefined" if values[i] is None else values[i]))
    assert found.series == BOTH | {name: values}


def test_a_sum_is_found_between_its_parts(reading):
    text = lines("time,a,both,b", lambda i: f"{i},{A[i]},{A[i] + B[i]:.0f},{B[i]}")
    assert advice(reading, text, "columns") == {"columns": "a,b"}


def test_a_quiet_stop_among_counts_is_no_flag(reading):
    text = lines("time,busy,quiet", lambda i: f"{minute(i)},{i * 7 % 11},{int(i % 3 == 0)}")
    assert list(reading(text).series) == ["busy", "quiet"]


def test_a_tools_own_word_for_a_gap_is_asked_about_and_names_no_item(reading):
    text = lines("time,a,b", lambda i: f"{i},{A[i] if i else 'MM'},{B[i] if i == 5 else 'MM'}")
    with pytest.raises(simprobe.InputError, match="--missing MM"):
        reading(text)
    found = reading(text, missing="MM")
    assert found.series == {"a": [None, *A[1:]], "b": [None] * 5 + [B[5]] + [None] * 6}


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

    text = long(f"time,{name},v", row)
    keys = advice(reading, text, "item") if name in ("channel", "gpu") else {}
    assert reading(text, **keys).series == {"7": A, "8": B}


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (long("time,k,v", lambda i, n, v: f"{i},{7 + (n == 'b')},{v}"), {}, "add --item k"),
        (
            long("time,k,v", lambda i, n, v: f"{minute(i, 2 * (n == 'b'))},{ord(n)},{v}"),
            {},
            "add --item k",
        ),
        (long("room,t1,t2", lambda i, n, v: f"{n},{v},{v + i}"), {}, "with --value"),
        (long("o,d,v", lambda i, n, v: f"{n},{'xy'[i % 2]}z,{v}"), {}, "--item o,d"),
        ("o,d,v\na-b,c,1\na,b-c,2\n", {"item": "o,d"}, "one name"),
        (long("threads,seconds", lambda i, n, v: f"{ord(n)},{v}"), {}, "add --item threads"),
        (lines("day,night", lambda i: f"{int(A[i])},{int(B[i])}"), {}, "--as-is columns"),
        ("host,rtt\na,1\n", {"where": "host!=b"}, "no row ... 'b'"),
        (wide(), {"as_is": "colums"}, "as_is"),
        (wide(), {"columns": "a,c"}, "unknown column 'c'"),
        (wide(), {"columns": "a,a"}, "twice"),
        (wide(), {"columns": "a", "value": "b"}, "--columns ... wide"),
        (
            long("job,start,end", lambda i, n, v: f"{n},{17 * 10**8 + i},{17 * 10**8 + i + 9}"),
            {},
            "'start' and 'end' could each",
        ),
        (wide(), {"where": "a"}, "column=value"),
        (wide(), {"where": "a>=3"}, "only = and !="),
        (wide(), {"where": "z=1"}, "--where z=1: unknown column"),
        (wide("k", lambda i: "xy"[i % 2]), {"where": "k=z"}, "k=z ... 'x' ... 'y'"),
        (wide("k", lambda i: "xy"[i % 2]), {"where": ["k=x", "a=12.25"]}, "at once"),
    ],
)
def test_where_two_readings_are_plausible_it_asks(reading, text, keys, words):
    with pytest.raises(simprobe.InputError) as caught:
        reading(text, **keys)
    assert mentions(caught.value, words)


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
    assert mentions(noted(found, "junk"), "'#REF!' ... 'rtt' ... line 4")


def test_a_usual_failure_may_be_absent_from_the_rows_to_leave_out(reading):
    found = reading(long("host,v,how", lambda i, n, v: f"{n},{v},ok"), where="how!=error")
    assert (found.series, found.warnings) == (BOTH, {"unmatched"})


def test_where_can_make_a_wide_table_of_a_long_one(reading):
    text = long("time,site,t1,t2", lambda i, n, v: f"{minute(i)},{n},{v},{B[i]}")
    assert reading(text, where="site=a").series == {"t1": A, "t2": B}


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
    "a longer banner": ["Linux,6.1,(host),x86_64,(4 CPU),up", "", HEADER, *BODY],
    "a line below": [HEADER, *BODY, "", "Exported by a logger"],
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
        (lines("", lambda i: f"{1741939200 + i} {A[i]} {B[i]}"), {"column 2": A, "column 3": B}),
        (long("", lambda i, n, v: f"{n};{v}"), BOTH),
        (long("", lambda i, n, v: f"{minute(i)},{n},{v},ms"), BOTH),
    ],
)
def test_a_table_may_have_no_header(reading, text, expected):
    assert reading(text).series == expected


@pytest.mark.parametrize("top", ["101,102", "0.5,1.5", "2019,2024"])
def test_a_first_line_of_numbers_is_asked_about(reading, top):
    text = lines(top, lambda i: f"{A[i]},{B[i]}")
    assert list(reading(text, **advice(reading, text, "header")).series) == top.split(",")
    assert reading(text, header=0, missing="none").series["column 1"][1:] == A


def test_so_is_one_of_years_beside_a_name(reading):
    text = lines("country,2019,2020", lambda i: f"s{i},{A[i]},{B[i]}")
    assert reading(text, **advice(reading, text, "header")).series == {"2019": A, "2020": B}


def test_so_are_two_lines_that_could_each_be_the_header(reading):
    text = lines("logger,meadow\nx,y", lambda i: f"{A[i]},{B[i]}")
    with pytest.raises(simprobe.InputError, match="--header 1 or --header 2"):
        reading(text)
    assert reading(text, header=2).series == {"x": A, "y": B}


def test_a_header_that_comes_again_is_followed_or_refused(reading):
    def joined(header, row):
        return "\n".join([HEADER, *BODY[:5], header, *map(row, range(5, 12))])

    for header in ("b,TIME,a", "# b,time,a"):
        assert reading(joined(header, lambda i: f"{B[i]},{minute(i)},{A[i]}")).series == BOTH
    for text in (
        joined("time,a,c", BODY.__getitem__),
        joined("when,x,y", BODY.__getitem__),
        joined(",s,s", BODY.__getitem__),
        "\n".join(["a,b", *["1,2"] * 5, "a,b,c", *["1,2,3"] * 9]),
        joined("time,c,a,b", lambda i: f"{minute(i)},1,{A[i]},{B[i]}"),
    ):
        for skip in (False, True):
            with pytest.raises(simprobe.InputError, match=naming("line 7 ... header")):
                reading(text, skip_bad_lines=skip)


def test_header_says_where_the_header_is(reading):
    assert reading("1.5,2.5\n3.5,4.5\n", header=0, columns="2").series == {"column 2": [2.5, 4.5]}
    assert reading("x,y\n1.5,2.5\n3.5,4.5\n", header=2).series == {"1.5": [3.5], "2.5": [4.5]}
    with pytest.raises(simprobe.InputError, match="line 9 is empty"):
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
    with pytest.raises(simprobe.InputError, match=r"line 5 .*--skip-bad-lines"):
        reading(text)
    found = reading(text, skip_bad_lines=True)
    assert (found.series, "3 lines" in noted(found, "bad-lines")) == (BOTH, True)


def test_skipping_lines_is_not_advised_where_it_would_lose_an_item(reading):
    text = long("time,host,v", lambda i, n, v: f"{i},{n}{', east' * (n == 'a' and i > 3)},{v}")
    with pytest.raises(simprobe.InputError, match="line 10 has 4 cells") as caught:
        reading(text)
    assert "--skip-bad-lines" not in str(caught.value)


def test_a_quote_that_is_left_open_swallows_no_rows(reading):
    text = long("time,v,host", lambda i, n, v: f"{i},{v},{chr(34) * (i == 9 and n == 'a')}{n}")
    with pytest.raises(simprobe.InputError, match=naming("line 20 ... quote")):
        reading(text)


def test_a_line_is_counted_past_empty_ones_and_cells_of_several(reading):
    text = 'Title\n\nhost,v,note\na,1,"two\nlines"\n\n# paused\na,2,\na,oops,\n'
    with pytest.raises(simprobe.InputError, match="line 9: 'oops'"):
        reading(text)


@pytest.mark.parametrize(
    ("text", "separator"),
    [
        (lines("a:b", lambda i: f"{A[i]}:{B[i]}"), ":"),
        (lines("a b", lambda i: f"{A[i]} {B[i]}".replace(".", ",")), "space"),
        (long("the site  the value", lambda i, n, v: f"{n}   {v}"), "spaces"),
    ],
)
def test_separator_names_one_that_is_not_found(reading, text, separator):
    with pytest.raises(simprobe.InputError, match="--separator"):
        reading(text)
    assert reading(text, separator=separator).series == BOTH


def test_two_separators_that_fit_alike_are_asked_about(reading):
    text = "site|rack;v\nx|1;3\ny|2;6\nx|1;4\ny|2;7\n"
    with pytest.raises(simprobe.Ambiguous, match="--separator"):
        reading(text)
    assert reading(text, separator=";").series == {"x|1": [3, 4], "y|2": [6, 7]}


@pytest.mark.parametrize("name", ["gpu", "sensor_id"])
@pytest.mark.parametrize("more", ["", ",rh"])
def test_numbered_items_that_are_read_in_turn_are_never_pooled(reading, name, more):
    def row(i, item, value):
        place, other = int(item == "b"), f",{A[~i]}" * bool(more)
        return f"{minute(2 * i + place)},{place},{value:.0f}{other}"

    text, keys = long(f"time,{name},temp{more}", row), {}
    keys |= advice(reading, text, "item") if name == "gpu" else {}
    keys |= advice(reading, text, "value", **keys) if more else {}
    assert reading(text, **keys).series == {"0": [*map(round, A)], "1": [*map(round, B)]}


@pytest.mark.parametrize("other", [lambda i: i + 1, lambda i: 56 + i * 7 % 3, lambda i: 3.5 * i])
def test_a_measurement_called_time_is_not_taken_for_the_clock(reading, other):
    text = long("run,solver,time", lambda i, n, v: f"{other(i)},{n},{v}")
    assert reading(text, **advice(reading, text, "value")).series == BOTH


@pytest.mark.parametrize("name", ["a_time_ns", "web1"])
def test_large_readings_are_no_unix_times(reading, name):
    values = [1.5e9 + 1e5 * value for value in A]
    text = lines(f"time,{name}", lambda i: f"{minute(i)},{values[i]:.0f}")
    assert reading(text).series == {name: values}


def test_a_row_that_is_a_sum_by_chance_is_kept(reading):
    values = [10, 20, 15, 15, 60, 5, 8]
    assert len(reading(lines("job,secs", lambda i: f"j{i},{values[i]}", 7)).series) == 7
    text = lines("time,a,b", lambda i: f"{minute(i)},{values[i]},{2 * values[i]}", 7)
    assert reading(text).series["a"] == values


def test_a_name_may_begin_with_a_hash(reading):
    assert reading("chan,ms\n#general,1\nops,2\n#general,3\n").series == {
        "#general": [1, 3],
        "ops": [2],
    }


def test_a_rows_number_is_no_time(reading):
    found = reading(long("row,host,rtt", lambda i, n, v: f"{2 * i + (n == 'b')},{n},{v}"))
    assert (found.series, "no time" in found.obstacle) == (BOTH, True)


def test_an_hour_beside_a_date_may_be_the_measurement(reading):
    text = long("date,name,hour", lambda i, n, v: f"2025-03-{i + 1:02},{n},{i + (n == 'b')}")
    assert reading(text).series == {"a": list(range(12)), "b": list(range(1, 13))}
    text = lines("date,hr,rr", lambda i: f"2025-03-{i + 1:02},{50 + i % 5},{12 + i % 3}")
    assert list(reading(text).series) == ["hr", "rr"]


@pytest.mark.parametrize("header", ["node,python,ruby", "exit,north,gate"])
def test_a_name_alone_makes_no_key_of_a_column_that_is_like_the_others(reading, header):
    values = np.random.default_rng(0).integers(5, 14, (40, 3))
    found = reading(lines(f"time,{header}", lambda i: f"{i},{','.join(map(str, values[i]))}", 40))
    assert found.series == dict(zip(header.split(","), values.T.tolist(), strict=True))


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

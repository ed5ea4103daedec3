"""One unit for the whole table, and durations in their spellings."""

import io
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import simprobe
from cases import mentions, noted
from logs import BOTH, A, B, Reading, advice, lines, long, minute


@pytest.mark.parametrize(
    ("first", "second", "value"),
    [
        *[("1 ms", one, 2000) for one in ("2 s", "2s", "2 sec", "2 Seconds", "2000000 µs", "0:02")],
        ("1 km", "2m", 0.002),
        ("1 km", "1 mi", 1.609344),
        ("1 kb/s", "2 Mb/s", 2000),
        ("1 kb/s", "2 kB/s", 16),
        ("1 Mbps", "2 Gbits/sec", 2000),
        ("1 KiB", "2 MiB", 2048),
        ("1 MB", "1 MiB", 1.048576),
        ("1 MB", "8 Mb", 1),
        ("1Mi", "2Gi", 2048),
        ("1 Kilobytes/Second", "2 Megabytes/Second", 2000),
        ("1 us/op", "2 ms/op", 2000),
        ("1 l/s", "2 m3/s", 2000),
        ("512M", "2G", 2048),
        ("1B", "2K", 2048),
        ("1K", "2M", 2000),
        ("1.2K", "950", 0.95),
        ("1 mW", "2 MW", 2e9),
        ("1 °C", "212 °F", 100),
        ("1 m/s", "36 km/h", 10),
        ("1 req/s", "2 K req/s", 2000),
        ("1 req/s", "120 req/min", 2),
        ("1 µg/m³", "2 mg/m3", 2000),
        ("1 ms", "time=28.6 ms", 28.6),
        ("1 ms", "time<1ms", 1),
        ("1 ms", ">5 s", 5000),
    ],
)
def test_cells_are_converted_to_the_first_unit(reading, first, second, value):
    down = reading(f"time;a\n1;{first}\n2;{second}\n", problem="max-element").series["a"]
    across = reading(f"time;a;b\n1;{first};{second}\n", problem="max-element").series["b"]
    assert down[1] == approx(value)
    assert across[0] == approx(value)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[(one, 93784) for one in ("1-02:03:04", "1+02:03:04", "1.02:03:04", "1:02:03:04")],
        *[(one, 93784) for one in ("1 day, 2:03:04", "1 days 02:03:04", "26:03:04", "P1DT2H3M4S")],
        *[(one, 131) for one in ("2m 11s", "2m11s", "2 min 11 sec", "02:11", "PT2M11S", "0:02:11")],
        ("1-02:03", 93780),
        ("1d 2h", 93600),
        ("0m1.250s", 1.25),
        ("02:11.5", 131.5),
        ("00:02:11,5", 131.5),
        ("1 hour and 5 minutes", 3900),
        ("1s 200ms", 1.2),
    ],
)
def test_a_duration_is_seconds(reading, text, seconds):
    found = reading(f"job;elapsed\nx;{text}\nx;0:00:10\ny;{text}\n").series
    assert found == {"x": [seconds, 10], "y": [seconds]}


def test_a_clock_is_a_time_of_day_or_a_duration_by_its_place(reading):
    def clock(value):
        return str(timedelta(seconds=4 * value))

    seconds = {name: [4 * value for value in own] for name, own in BOTH.items()}
    assert reading(lines("a,b", lambda i: f"{clock(A[i])},{clock(B[i])}")).series == seconds
    assert reading(long("job,time", lambda i, n, v: f"{n},{clock(v)}")).series == seconds
    dated = long("date,job,time", lambda i, n, v: f"2025-03-{i + 1:02},{n},{clock(v)}")
    assert reading(dated).series == seconds
    assert reading(lines("at,a,b", lambda i: f"08:{~i % 12:02}:00,{A[~i]},{B[~i]}")).series == BOTH
    with pytest.raises(simprobe.InputError, match="--time time or --value time"):
        reading(long("job,cpus,time", lambda i, n, v: f"{n},{4 + (n == 'a')},{clock(v)}"))


def test_a_workbook_and_a_frame_have_durations_of_their_own(reading):
    book, out = openpyxl.Workbook(), io.BytesIO()
    cells = [
        time(0, 2, 11),
        timedelta(days=1, hours=2),
        datetime(1900, 1, 1, 12),
        timedelta(0, 1.5),
    ]
    for row in [("job", "took"), *zip("xxyy", cells, strict=True)]:
        book.active.append(row)
    book.save(out)
    assert reading(out.getvalue(), "t.xlsx").series == {"x": [131, 93600], "y": [129600, 1.5]}
    frame = pd.DataFrame({"job": list("xxy"), "took": pd.to_timedelta(["2min", None, "1500ms"])})
    assert Reading(frame).series == {"x": [120, None], "y": [1.5]}


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("a (ms),b (s)", 1000),
        ("a [kB/s],b [MB/s]", 1000),
        ("a_ms,b_s", 1000),
        ("aMs,bSec", 1000),
        ("a_s,b_min", 60),
        ("a,b\nUTC,ms,s", 1000),
        ("a,b\n,[ms],[s]", 1000),
        ("a (ms),b", 1),
        # These only look like units.
        ("site_n,site_s", 1),
        ("cdn_us,cdn_eu", 1),
        ("Line (A),Line (B)", 1),
        ("room_c,room_f", 1),
        ("size_s,size_l", 1),
        ("size_h,size_m", 1),
        ("Detroit MI,Gary IN", 1),
        ("load_day,load_week", 1),
        ("London (GB),Boston (US)", 1),
    ],
)
def test_a_header_or_a_row_of_units_gives_a_column_its_unit(reading, header, factor):
    found = reading(
        lines(f"time,{header}", lambda i: f"{minute(i)},{A[i]},{B[i]}"), problem="max-element"
    )
    assert list(found.series.values()) == [A, approx([factor * value for value in B])]
    assert bool(noted(found, "unit")) == (factor != 1)


def test_a_cell_has_its_own_unit_before_its_rows_and_its_columns(reading):
    text = "host,rtt (ms),unit\na,5,\na,2,s\nb,3 min,s\nb,7,ms\n"
    assert reading(text).series == {"a": [5, 2000], "b": [180_000, 7]}
    assert reading("host,rtt_ms\na,1.5 s\na,500\n").series == {"a": [1.5, 0.5]}


def test_a_column_called_unit_may_name_the_items(reading):
    found = reading(long("time,unit,load", lambda i, n, v: f"{minute(i)},{n.upper()},{v}"))
    assert found.series == {"A": A, "B": B}


def test_a_missing_code_is_matched_as_it_was_written(reading):
    assert reading("a (ms),b (s)\n1,-999\n2,3\n", missing=-999).series["b (s)"] == [None, 3000]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("T1 (°C),T2 (°C),Batt (V)\n1,2,3\n", {}, "--columns 'T1 (°C),T2 (°C)'"),
        ("time,T,RH\n,Deg C,%\n1,2,3\n2,3,4\n3,4,5\n", {}, "'T' in 'Deg C'; 'RH' in '%'"),
        ("rtt_ms,loss_pct\n1,2\n", {}, "'rtt_ms' ... 'loss_pct'"),
        ("a,b\n1 ms,2 kB\n", {}, "'ms' ... 'kB'"),
        ("site,value,unit\nx,1,ppm\nx,2,µg/m³\n", {}, "line 3 ... 'µg/m³'"),
        ("site,value,unit\nx,1,ppm\nx,2,µg/m³\n", {}, "--where unit=ppm"),
        ("site,v\nx,1 ms\ny,2 kB\nx,3 ms\ny,4 kB\n", {"value": "v"}, "line 3 ... 'kB' ... 'ms'"),
    ],
)
def test_units_that_cannot_be_compared_are_refused(reading, text, keys, words):
    with pytest.raises(simprobe.InputError) as caught:
        reading(text, **keys)
    assert mentions(caught.value, words)


def test_m_is_minutes_only_among_the_times_of_its_own_column(reading):
    assert reading("job,took\nx,30s\nx,2m\n").series == {"x": [30, 120]}
    for text in ("a,b\n7s,2m\n", "a (s),b (m)\n7,2\n", "site,v,unit\nx,7,s\ny,2,m\n"):
        assert list(reading(text, **advice(reading, text, "as-is")).series.values()) == [[7], [120]]


@pytest.mark.parametrize(
    "name", ["mbps", "speed (MB/s)", "req_per_s", "load_rps", "MB/s", "Requests/sec", "throughput"]
)
def test_of_a_rate_it_asks_which_way_is_better(reading, name):
    text = long(f"host,{name}", lambda i, n, v: f"{n},{v}")
    assert advice(reading, text, "problem") == {"problem": "max-element"}
    assert reading(text, problem="min-element").series == BOTH


def test_a_limit_is_counted_in_a_note(reading):
    assert "2 cells" in noted(reading("a\n<1ms\n3ms\n<1ms\n"), "limits")


@pytest.mark.parametrize(
    "labels",
    [
        ("k=1", "k=2"),
        ("30m", "1h"),
        ("4G", "5G"),
        ("1a", "2b"),
        ("GB", "US"),
        ("3.9.12", "3.11.12"),
    ],
)
def test_names_that_look_like_numbers_stay_names(reading, labels):
    text = long("setting,ms", lambda i, n, v: f"{labels[n == 'b']},{v}")
    found = reading(
        text, **({} if labels[0] in ("GB", "3.9.12") else advice(reading, text, "item"))
    )
    assert found.series == dict(zip(labels, (A, B), strict=True))


@pytest.mark.parametrize(("first", "second"), [("api (ms)", "db (s)"), ("api_ms", "db_s")])
def test_the_names_of_a_long_table_may_carry_the_units(reading, first, second):
    found = reading(f"host,v\n{first},800\n{second},1.5\n")
    assert found.series == {first: [800], second: [1500]}


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n850m,1.5\n",
        "pod,cpu\na,850m\nb,1.4\n",
        "a\n300 K\n301\n",
        "a (ms),b\n850,1.5\n",
        "api_ms,db_s,cache\n850,1.5,3\n",
        "host,v\ncdn-us,20\ncdn-ms,30\n",
        "height_m,period_s\n1.5,7\n",
    ],
)
def test_values_whose_unit_is_in_doubt_are_asked_about(reading, text):
    assert reading(text, **advice(reading, text, "as-is")).series


def test_units_that_are_not_known_are_never_mixed(reading):
    text = "site,v,unit\nx,1,NTU\ny,2,FNU\n"
    assert reading(text, **advice(reading, text, "where")).series == {"x": [1]}


def test_a_later_cells_unit_leaves_the_earlier_cells_alone(reading):
    assert reading("a,b\n1 ms,30\n2 ms,1.2 s\n").series == {"a": [1, 2], "b": [30, 1200]}


def test_a_row_of_units_may_stand_above_the_header(reading):
    assert reading(",ms,s\ntime,a,b\n1,5,2\n2,6,3\n").series == {"a": [5, 6], "b": [2000, 3000]}

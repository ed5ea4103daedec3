"""Folders, several files, JSON, workbooks with notes, and what is refused by name."""

import gzip
import io
import json
import pickle
import zipfile
from typing import ClassVar

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

import simprobe
from cases import mentions, naming, noted
from logs import BOTH, A, B, Reading, advice, lines, long, means, minute, wide


def folder_of(tmp_path, files):
    (folder := tmp_path / "logs").mkdir()
    for name, text in files.items():
        (folder / name).write_bytes(
            gzip.compress(text.encode()) if ".gz" in name else text.encode()
        )
    return folder


def one_item(header, values, late=0, form="{}"):
    return lines(header, lambda i: f"{minute(i, late)},{form.format(values[i])}")


def halves(text):
    header, *rows = text.splitlines()
    cut = len(rows) // 2
    return {"2.csv": "\n".join([header, *rows[:cut]]), "10.csv": "\n".join([header, *rows[cut:]])}


FOLDERS = {
    "a file an item": {
        "a.csv": one_item("time,value", A),
        "b.csv.gz": one_item("time,value", B, 3),
    },
    "different headers": {"a.csv": one_item("time,rtt", A), "b.txt": one_item("date,delay", B)},
    "different units": {
        "a.csv": one_item("time,rtt (ms)", A),
        "b.csv": one_item("time,rtt (s)", [value / 1000 for value in B]),
    },
    "a constant label": {n + ".csv": one_item("time,kind,v", BOTH[n], 0, "ping,{}") for n in "ab"},
    "a name inside": {
        f"{i}.csv": one_item("time,host,v", BOTH[n], 0, n + ",{}") for i, n in enumerate("ab")
    },
    "wide parts": halves(wide()),
    "long parts": halves(long("time,host,v", lambda i, n, v: f"{minute(i)},{n},{v}")),
    "other files": {
        "t.csv": wide(),
        "README.md": "Hi",
        ".hidden": "x",
        "s.toml": "",
        "empty.csv": "",
    },
}


@pytest.mark.parametrize("kind", FOLDERS)
def test_a_folder_is_one_table(tmp_path, kind):
    found = Reading(folder_of(tmp_path, FOLDERS[kind]))
    assert (found.series, found.obstacle) == (BOTH, "")


def test_several_files_may_be_listed_or_matched(cli, tmp_path):
    folder = folder_of(tmp_path, FOLDERS["different units"])
    paths, expected = sorted(folder.iterdir()), {"a": np.mean(A), "b": np.mean(B)}
    assert means(paths) == means(folder / "*.csv") == pytest.approx(expected)
    assert cli("fit", *paths, "-o", "s.toml").status == 0
    assert means("s.toml") == pytest.approx(expected)
    assert cli("backtest", *paths, "--policy", "none", "--json").json["episodes"] == 6
    assert "no such file" in cli("plan", paths[0], "lost.csv").err


@pytest.mark.parametrize("flag", ["--export", "--scores"])
def test_no_file_of_a_folder_is_overwritten(cli, tmp_path, flag):
    folder = folder_of(tmp_path, FOLDERS["different units"])
    before = (folder / "b.csv").read_bytes()
    for source in ([folder], sorted(folder.iterdir())):
        assert mentions(cli("compare", *source, flag, folder / "b.csv").err, "b.csv ... input")
    assert (folder / "b.csv").read_bytes() == before


def test_files_of_several_columns_over_the_same_times_are_asked_about(tmp_path):
    files = {
        f"{name}.csv": one_item("time,temp,rh", own, 0, "{0},1{0}") for name, own in BOTH.items()
    }
    folder = folder_of(tmp_path, files)
    with pytest.raises(simprobe.InputError, match=r"an item.* --value"):
        Reading(folder)
    assert Reading(folder, value="temp").series == BOTH
    assert Reading(folder, value="temp", where="file=b").series == {"b": B}


def test_a_fault_in_a_folder_names_its_file(tmp_path):
    folder = folder_of(tmp_path, {"a.csv": "time,v\n1,2\n2,3\n", "b.csv": "time,v\n1,4\n2,#REF!\n"})
    assert mentions(noted(Reading(folder), "junk"), "'#REF!' ... 'v' ... line 3 ... b.csv")
    (folder / "c.csv").write_text("time,v\n1,2\n3\n")
    with pytest.raises(simprobe.InputError, match=r"c\.csv: line 3"):
        Reading(folder)
    (empty := tmp_path / "empty").mkdir()
    with pytest.raises(simprobe.InputError, match="no table"):
        Reading(empty)


def test_each_file_of_positions_may_be_one_client(tmp_path):
    files = {"x.csv": "lat,lon\n1,2\n1,3\n", "y.csv": "lat,lon\n5,6\n"}
    assert simprobe.load(folder_of(tmp_path, files), problem="k-median", k=1).names == ("x", "y")


RECORDS = [
    {"time": minute(i).isoformat(), "host": name, "rtt": own[i]}
    for i in range(12)
    for name, own in BOTH.items()
]
NESTED = [{"data": {"ts": r["time"], "tags": {"name": r["host"]}, "v": r["rtt"]}} for r in RECORDS]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1),
        "\n".join(json.dumps(one, indent=1) for one in RECORDS),
        json.dumps({"links": [{"rel": "self"}], "rows": RECORDS}),
        json.dumps({"count": 24, "body": {"rows": RECORDS}}),
        "\n".join(map(json.dumps, RECORDS)),
        "// synthetic\n" + "\n\n".join(map(json.dumps, NESTED)),
        json.dumps(
            [one | {"rtt": f"{one['rtt']} ms", "hops": [1, 2], "ok": True} for one in RECORDS]
        ),
        json.dumps([{"t": i, "a": A[i], "b": B[i]} for i in range(12)]),
    ],
)
def test_json_records_are_rows(reading, text):
    assert reading(text, "log.json").series == reading(text, "log.txt").series == BOTH


def test_a_broken_json_line_is_refused_or_counted(reading):
    text = "\n".join([*map(json.dumps, RECORDS), '{"time": "20'])
    with pytest.raises(simprobe.InputError, match=r"line 25 .*--skip-bad-lines"):
        reading(text)
    found = reading(text, skip_bad_lines=True)
    assert (found.series, "1 line" in noted(found, "bad-lines")) == (BOTH, True)


def prometheus(*series, kind="matrix"):
    result = [
        {"metric": labels, "values": [[1741939200 + 15 * i, str(v)] for i, v in enumerate(own)]}
        for labels, own in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": kind, "result": result}})


def test_prometheus_series_are_named_by_the_labels_that_differ(reading):
    same = {"__name__": "rtt", "job": "probe"}
    text = prometheus(
        (same | {"instance": "a", "pod": "p"}, A), (same | {"instance": "b", "pod": "q"}, B)
    )
    assert reading(text).series == BOTH
    crossed = [({"instance": n, "cpu": c}, BOTH[n]) for n in "ab" for c in "01"]
    assert list(reading(prometheus(*crossed)).series) == ["a-0", "a-1", "b-0", "b-1"]
    assert reading(prometheus(({}, [1.234, "NaN", "+Inf"])), timeouts=9).series == {
        "value": [1.234, None, np.inf]
    }
    two = prometheus(*[({"__name__": m, "instance": n}, BOTH[n]) for m in "xy" for n in "ab"])
    with pytest.raises(simprobe.InputError, match="--where __name__=x"):
        reading(two)
    assert reading(two, where="__name__=y").series == BOTH


def zipped():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("t.csv", wide())
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("% note\n@relation r\n@attribute a numeric\n@data\n1\n", "ARFF"),
        ('<?xml version="1.0"?>\n<a>1,2</a>\n', "XML"),
        ("<html><table><tr><td>1</td></tr></table>", "HTML"),
        ("hosts:\n  - name: a\n    rtt: 3\n", "YAML"),
        ("# HELP up It is up.\n# TYPE up gauge\nup 1\n", "Prometheus"),
        ("air,site=a t=1.5 1741939200\nair,site=b t=2.5 1741939200\n", "line protocol"),
        ("PING a (192.0.2.1) 56(84) bytes of data.\n64 bytes from a: time=3 ms\n", "of ping"),
        (b"SQLite format 3\0" + bytes(90), "SQLite"),
        (b"\x89HDF\r\n\x1a\n" + bytes(90), "HDF5"),
        (pickle.dumps([1, 2]), "pickle"),
        (zipped(), "zip"),
        ("Dear all\nthe sensors are fine\n", "no column"),
        ('{"a": {"b": 1}}', "no list"),
        ('{"x": [{"a": 1}], "y": [{"a": 2}]}', "several ... 'x' ... 'y'"),
        ('[{"target": "a", "datapoints": [[1, 2], [3, 4]]}]', "'datapoints'"),
    ],
)
def test_another_format_is_refused_by_name_with_the_table_that_is_needed(reading, content, words):
    with pytest.raises(simprobe.InputError) as caught:
        reading(content, "data")
    assert mentions(caught.value, f"{words} ... row ... reading")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (prometheus(({}, A), kind="vector"), "query_range"),
        (prometheus(), "no readings"),
        (prometheus(({}, ["x"])), "pairs"),
        ('{"status": "error", "errorType": "bad_data", "error": "no such"}', "'no such'"),
        ('[{"a": 1},\n{"a": ', "not valid JSON"),
        ('{"a":' * 100_000, "nested"),
    ],
    ids=range(6),
)
def test_bad_json_is_refused_with_the_cause(reading, text, words):
    with pytest.raises(simprobe.InputError, match=words):
        reading(text)


@pytest.mark.parametrize(
    ("title", "notes"),
    [
        ("First", [["Made-up numbers"], ["Ask at the desk"]]),
        ("First", [["Logger", "X1"], ["Serial", 1234], ["Interval", 60], ["Rows", 12]]),
        ("Summary", [["item", "mean", "max"], ["a", 1, 2], ["b", 3, 4]]),
    ],
)
def test_a_sheet_of_notes_is_passed_over(reading, title, notes):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.title, data = title, book.create_sheet("Log")
    for row in notes:
        book.active.append(row)
    for row in [("time", "a", "b"), *zip(map(minute, range(12)), A, B, strict=True)]:
        data.append(row)
    book.save(out)
    found = reading(out.getvalue(), "t.xlsx")
    assert (found.series, "'Log'" in noted(found, "sheet")) == (BOTH, True)


@pytest.mark.slow
def test_a_problems_own_key_wins_over_a_flag_of_its_name(tmp_path):
    class Held(simprobe.Problem):
        name, sense = "held", "min"
        defaults: ClassVar = {"hold": 0.0}

        def choose(self, beliefs):
            return [0], beliefs[0].mean + self.keys["hold"]

        def worth(self, decision, values):
            return values[0] + self.keys["hold"]

    (path := tmp_path / "t.csv").write_text(wide())
    loaded = simprobe.load(path, problem=Held, hold=2.5)
    assert simprobe.plan(loaded, "none").expected == pytest.approx(np.mean(A) + 2.5)
    with pytest.raises(simprobe.InputError, match=naming("--hold ... table")):
        simprobe.load("routes", hold=True)


def test_one_file_shows_where_the_month_stands_in_another(tmp_path):
    files = {"x.csv": "date,a,b\n03/12/2025,1,2\n", "y.csv": "date,b,a\n03/13/2025,4,3\n"}
    assert Reading(folder_of(tmp_path, files)).series == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ([{"le": "0.1"}, {"le": "+Inf"}], "histograms"),
        ([{"quantile": "0.5"}, {"quantile": "0.9"}], "--where quantile=0.5"),
        ([{"__name__": "rtt"}, {"__name__": "loss"}], "--where __name__=rtt"),
        ([{"__name__": "x", "instance": "a"}, {"__name__": "y", "instance": "b"}], "metrics"),
    ],
)
def test_series_that_measure_different_things_are_no_rivals(reading, labels, words):
    with pytest.raises(simprobe.InputError, match=words):
        reading(prometheus(*zip(labels, (A, B), strict=True)))


def test_no_sample_of_prometheus_is_dropped_in_silence(reading):
    answer = json.loads(prometheus(({"instance": "a"}, A), ({"instance": "b"}, B)))
    partial = json.dumps(answer | {"warnings": ["a store is down"]})
    assert reading(partial, **advice(reading, partial, "as-is")).series == BOTH
    answer["data"]["result"][0]["histograms"] = [[1741939400, {"count": "3"}]]
    with pytest.raises(simprobe.InputError, match="histograms"):
        reading(json.dumps(answer))


def saved(book):
    book.save(out := io.BytesIO())
    return out.getvalue()


def book_of(*rows, number_format=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for (cell,) in book.active.iter_rows(2, min_col=2, max_col=2) if number_format else ():
        cell.number_format = number_format
    return book


def test_of_two_sheets_with_tables_it_asks_which_unless_one_is_hidden(reading):
    book = book_of(("a", "b"), *zip(B, A, strict=True))
    for row in [("a", "b"), *zip(A, B, strict=True)]:
        (book["Now"] if "Now" in book else book.create_sheet("Now")).append(row)
    with pytest.raises(simprobe.Ambiguous, match="--sheet"):
        reading(saved(book), "t.xlsx")
    assert reading(saved(book), "t.xlsx", sheet="Now").series == BOTH
    book["Sheet"].sheet_state = "hidden"
    assert reading(saved(book), "t.xlsx").series == BOTH


def test_a_workbooks_cell_is_read_as_it_is_shown(reading):
    rows = ("job", "v"), ("x", 0.5), ("y", 1.5)
    for spelling, x, y in (("0%", 50, 150), ('0.0"%"', 0.5, 1.5), ("h:mm:ss", 43200, 129600)):
        for epoch in (WINDOWS_EPOCH, MAC_EPOCH):
            book = book_of(*rows, number_format=spelling)
            book.epoch = epoch
            assert reading(saved(book), "t.xlsx").series == {"x": [x], "y": [y]}


def test_a_formula_with_no_stored_value_is_refused(reading):
    with pytest.raises(simprobe.InputError, match=naming("B3 ... stored")):
        reading(saved(book_of(("a", "b"), (1, 2), (3, "=A3*2"))), "t.xlsx")


@pytest.mark.parametrize("kind", [pa.decimal128(38, 0), pa.int64()])
def test_parquet_keeps_long_ids_apart_and_passes_over_lists(reading, kind):
    ids = [10**18 + place for place in (1, 2, 3)] * 2
    table = {
        "id": pa.array(ids).cast(kind),
        "v": A[:6],
        "hops": [[1, 2]] * 6,
        "meta": [{"a": 1}] * 6,
    }
    pyarrow.parquet.write_table(pa.table(table), out := io.BytesIO())
    found = reading(out.getvalue(), "t.parquet")
    assert found.series == {str(ids[place]): A[place:6:3] for place in range(3)}


def test_a_large_file_may_have_a_gap_in_a_column_that_is_not_used(reading):
    text = lines(
        "time,host,v,spare",
        lambda i: f"{i // 2},{'ab'[i % 2]},{A[i % 11]},{'' if i == 150_000 else i % 3}",
        200_000,
    )
    assert len(text) > 2**21
    assert reading(text, value="v").series["a"] == [A[i % 11] for i in range(0, 200_000, 2)]


@pytest.mark.parametrize(
    "text", ["site,height\nx,12\ny,30\n", lines("", lambda i: f"{minute(i)} fetched {i * 3 % 7}")]
)
def test_a_file_that_is_no_part_of_the_log_is_named(tmp_path, text):
    files = {"a.csv": one_item("time,v", A), "b.csv": one_item("time,v", B), "run.log": text}
    with pytest.raises(simprobe.InputError, match=r"run\.log"):
        Reading(folder_of(tmp_path, files))


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("Zürich", "utf-16-le")])
def test_any_other_encoding_is_asked_for(reading, name, encoding):
    raw = lines(f"{name},b", lambda i: f"{A[i]},{B[i]}").encode(encoding)
    with pytest.raises(simprobe.Ambiguous, match="--encoding"):
        reading(raw)
    assert reading(raw, encoding=encoding).series == {name: A, "b": B}

"""A table reads the same however it was saved, and a damaged file never gives a traceback."""

import contextlib
import csv
import gzip
import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simprobe
from cases import mentions
from simprobe.io import limits
from simprobe.scenarios import FILES
from simprobe.scenarios.loading import load_table

NAMES = ["NA", "007", "Zürich", "b c"]
DATES = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
]
FORMS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 99),
        "long": st.booleans(),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
        "separator": st.sampled_from(",;\t"),
        "line": st.sampled_from(["\n", "\r\n", "\r"]),
        "dates": st.sampled_from(DATES),
        "case": st.sampled_from([str.lower, str.upper, lambda name: f" {name.title()} "]),
        "tricks": st.sets(
            st.sampled_from(
                ["sep", "comma", "thousands", "title", "blanks", "index", "units", "shuffle", "gz"]
            )
        ),
    }
)
seeded = settings(derandomize=True, deadline=None, database=None)


def readings(seed):
    return np.random.default_rng(seed).lognormal(6, 1, (len(NAMES), 12)).round(2)


def saved(form):
    tricks, values = form["tricks"], readings(form["seed"])

    def cell(value):
        text = f"{value:,.2f}" if "thousands" in tricks else f"{value:.2f}"
        text = text.translate(str.maketrans(".,", ",.")) if "comma" in tricks else text
        return text + " ms" * ("units" in tricks)

    times = [datetime(2024, 1, 28) + timedelta(hours=17 * row) for row in range(12)]
    times = [time.strftime(form["dates"]) for time in times]
    header = [form["case"]("time"), *NAMES]
    rows = [[time, *map(cell, own)] for time, own in zip(times, values.T, strict=True)]
    if form["long"]:
        header = list(map(form["case"], ["time", "route", "rtt"]))
        rows = [[row[0], *pair] for row in rows for pair in zip(NAMES, row[1:], strict=True)]
    if "shuffle" in tricks:
        np.random.default_rng(0).shuffle(rows)
    if "index" in tricks:
        header, rows = ["", *header], [[place, *row] for place, row in enumerate(rows)]
    if "blanks" in tricks:
        rows = [*rows[:3], [], *rows[3:], [""] * len(header), []]
    out = io.StringIO()
    out.write(f"sep={form['separator']}{form['line']}" * ("sep" in tricks))
    csv.writer(out, delimiter=form["separator"], lineterminator=form["line"]).writerows(
        [["Latency export"], []] * ("title" in tricks) + [header, *rows]
    )
    raw = out.getvalue().encode(form["encoding"])
    return gzip.compress(raw, mtime=0) if "gz" in tricks else raw


def series(source):
    read = load_table(source)[0].read
    assert not read.obstacle
    return {name: own.tolist() for name, own in zip(read.names, read.series, strict=True)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("forms")


@pytest.mark.slow
@settings(seeded, max_examples=120)
@given(form=FORMS)
def test_every_form_of_text_reads_back_the_same(folder, form):
    (path := folder / "t.csv").write_bytes(saved(form))
    assert series(path) == dict(zip(NAMES, readings(form["seed"]).tolist(), strict=True))


def binary_tables(folder):
    frame = pd.DataFrame(readings(0).T, pd.date_range("2024-01-28", periods=12), NAMES)
    frame.to_parquet(folder / "t.parquet")
    book = openpyxl.Workbook()
    for row in [["Latency export"], [], ["Time", *NAMES], *frame[::-1].itertuples(name=None)]:
        book.active.append(row)
    book.save(folder / "t.xlsx")
    return [folder / "t.parquet", folder / "t.xlsx"]


def test_workbooks_parquet_and_standard_input_read_back_the_same(folder, monkeypatch):
    expected = dict(zip(NAMES, readings(0).tolist(), strict=True))
    for path in binary_tables(folder):
        assert series(path) == expected
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
        assert series("-") == expected


@pytest.mark.slow
def test_a_large_table_gives_the_same_numbers(folder):
    values = np.random.default_rng(0).lognormal(size=(3, 60_000)).round(4)
    lines = [f"{t},{NAMES[i]},{values[i, t]}\n" for t in range(60_000) for i in range(3)]
    for extra in ("", "60000,NA,#REF!\n"):
        (path := folder / "big.csv").write_text("time,route,ms\n" + "".join(lines) + extra)
        found = series(path)
        assert [found[name][:60_000] for name in NAMES[:3]] == values.tolist()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line", ["\r\n", "\r"])
def test_scenario_files_take_any_encoding_and_line_end(folder, encoding, line):
    text = FILES["routes"].read_text().replace("peering", "Zürich").replace("\n", line)
    for name in ("s.toml", "s.txt"):
        (folder / name).write_bytes(text.encode(encoding))
        loaded = simprobe.load(folder / name)
        assert "Zürich" in loaded.names
        assert np.array_equal(loaded.law.prior_means, simprobe.load("routes").law.prior_means)


JUNK = [b"", b'"', b",", b"\n", b"\0", b"\xff", b"-", b"e999", b"[", b"=", b"nan", b";", b"0"]
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(JUNK)), min_size=1, max_size=4
)


def load_damaged(path, raw, damage):
    for share, cut, junk in damage:
        place = int(share * len(raw))
        raw = raw[:place] + junk + raw[place + cut :]
    path.write_bytes(raw)
    try:
        outcome = simprobe.load(path).law.prior_means
    except simprobe.InputError as error:
        outcome = str(error)
    assert path.name in outcome if isinstance(outcome, str) else np.isfinite(outcome).all()


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(form=FORMS, damage=DAMAGE)
def test_a_damaged_table_gives_a_result_or_an_input_error(folder, form, damage):
    load_damaged(folder / "t.csv", saved(form), damage)


@pytest.mark.slow
@settings(seeded, max_examples=60)
@given(damage=DAMAGE)
def test_so_does_a_damaged_workbook_or_parquet_file(folder, damage):
    for path in binary_tables(folder):
        load_damaged(path, path.read_bytes(), damage)


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(name=st.sampled_from(sorted(FILES)), damage=DAMAGE)
def test_so_does_a_damaged_scenario(folder, name, damage):
    load_damaged(folder / "s.toml", FILES[name].read_bytes(), damage)


@pytest.mark.parametrize(
    ("name", "text", "limit", "words"),
    [
        ("s.toml", "a = " + "[" * 100_000, None, "32 levels"),
        ("s.toml", "a." * 100_000 + "a = 1", None, "32 levels"),
        ("s.toml", FILES["routes"].read_text(), "SCENARIO_BYTES", "2 bytes"),
        ("s.toml", FILES["routes"].read_text(), "ITEMS", "2 items"),
        ("s.toml", FILES["routes"].read_text(), "OUTCOMES", "2 values"),
        ("t.csv", "a,b,c\n1,2,3\n", "COLUMNS", "2 columns"),
    ],
    ids=range(6),
)
def test_past_a_limit_the_refusal_names_it(cli, monkeypatch, tmp_path, name, text, limit, words):
    (tmp_path / name).write_text(text)
    if limit:
        monkeypatch.setattr(limits, limit, 2)
    outcome = cli("plan", name)
    assert outcome.status == 2
    assert mentions(outcome.err, f"{name} ... {words}")


def test_a_huge_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file, contextlib.suppress(OSError):
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(simprobe.InputError, match="limit"):
        simprobe.load(tmp_path / "t.csv")

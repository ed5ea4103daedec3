"""Synthetic files, laid out as real tools write them or made to mislead, with their answers."""

import json
import re

import pandas as pd
import pytest
from pytest import approx

import simprobe
from cases import DATA, FIXTURES, needs_data
from logs import means

EXPORTS, TRAPS = FIXTURES / "cases" / "exports", FIXTURES / "cases" / "traps"
EXPECTED = json.loads((EXPORTS / "expected.json").read_text())
TRAPPED = json.loads((TRAPS / "expected.json").read_text())


def having(key):
    return pytest.mark.parametrize("name", [name for name in EXPECTED if key in EXPECTED[name]])


@pytest.mark.parametrize(("folder", "answers"), [(EXPORTS, EXPECTED), (TRAPS, TRAPPED)])
def test_every_file_has_its_answer(folder, answers):
    assert {path.name for path in folder.iterdir()} == {*answers, "expected.json"}


@pytest.mark.parametrize("name", TRAPPED)
def test_a_trap_is_read_rightly_or_asked_about(cli, name):
    case = TRAPPED[name]
    fit = ["fit", TRAPS / name, "--set", "dependence=independent", *case.get("given", [])]
    first = cli(*fit, "-o", "s.toml")
    if first.status:
        assert first.status == 2
        assert re.search(case["asks"], " ".join(first.err.split()))
    else:
        assert means("s.toml") == approx(case["means"], rel=0.002)
    if "flags" in case:
        assert cli(*fit, "-o", "t.toml", *case["flags"]).status == 0
        assert means("t.toml") == approx(case["means"], rel=0.002)


def test_bursts_of_polls_are_not_taken_for_a_log_written_on_change():
    loaded = simprobe.load(TRAPS / "hourly_bursts.csv", item="hub", value="rtt")
    assert "--hold" not in " ".join(loaded.notes)


@pytest.mark.slow
@having("means")
def test_fit_finds_the_items_and_their_means(cli, name):
    said = cli("fit", EXPORTS / name, "-o", "s.toml", "--json", *EXPECTED[name]["flags"]).json
    assert means("s.toml") == approx(EXPECTED[name]["means"], rel=0.002)
    warned = {note["code"] for note in said["note_details"] if note["level"] == "warning"}
    assert warned <= {"few-samples", "bad-lines"}


@having("total_length")
def test_an_edge_list_has_its_lengths(name):
    loaded = simprobe.load(EXPORTS / name, problem="preplan-steiner", inflation=4, present=0.4)
    assert sum(edge["length"] for edge in loaded.written["edges"]) == EXPECTED[name]["total_length"]


@having("warns")
def test_a_doubt_is_spoken(cli, name):
    warns = EXPECTED[name]["warns"]
    outcome = cli("fit", EXPORTS / name, "-o", "s.toml", *warns.get("flags", []))
    assert outcome.status in (0, 2)
    assert re.search(warns["pattern"], " ".join((outcome.out + outcome.err).split()))


@having("backtests")
def test_backtest_runs_with_no_flag(cli, name):
    (row,) = cli("backtest", EXPORTS / name, "--policy", "none", "--json").json["policies"]
    if "replayed_with_no_probes" in EXPECTED[name]:
        assert row["mean"] == approx(EXPECTED[name]["replayed_with_no_probes"])


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("folder", ["demand", "history", "jobs", "latency", "networks", "sensors"])
def test_a_real_table_has_the_items_and_means_that_pandas_finds(folder):
    paths = [one for one in (DATA / folder).rglob("*.csv") if not re.search("edges|stat", one.name)]
    assert paths
    for path in paths:
        frame = pd.read_csv(path, na_values=["timeout", "inf"])
        frame = frame.loc[:, ~frame.columns.str.startswith("Unnamed")]
        if item := next((name for name in ("route", "job") if name in frame), None):
            frame = frame[frame["status"] == "ok"] if "status" in frame else frame
            expected = frame.groupby(item)["runtime_s" if item == "job" else "rtt_ms"].mean()
        else:
            expected = frame.iloc[:, 1:].mean()
        keys = {"missing": "none"} if path.parent.name == "prepared" else {}
        found = means(path, timeouts="drop", dependence="independent", **keys)
        assert found == approx(expected.to_dict(), rel=1e-6), path.name

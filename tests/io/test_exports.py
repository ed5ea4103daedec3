"""Synthetic files laid out as real tools write them, each with its right answer."""

import json
import re

import pytest
from pytest import approx

import simprobe
from cases import FIXTURES
from logs import means

FOLDER = FIXTURES / "cases" / "exports"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def having(key):
    return pytest.mark.parametrize("name", [name for name in EXPECTED if key in EXPECTED[name]])


def test_every_file_has_its_answer():
    assert {path.name for path in FOLDER.iterdir()} == {*EXPECTED, "expected.json"}


@pytest.mark.slow
@having("means")
def test_fit_finds_the_items_and_their_means(cli, name):
    said = cli("fit", FOLDER / name, "-o", "s.toml", "--json", *EXPECTED[name]["flags"]).json
    assert means("s.toml") == approx(EXPECTED[name]["means"], rel=0.002)
    assert [note for note in said["notes"] if re.match("Warning: (?!too few)", note)] == []


@having("total_length")
def test_an_edge_list_has_its_lengths(name):
    loaded = simprobe.load(FOLDER / name, problem="preplan-steiner", inflation=4, present=0.4)
    assert sum(edge["length"] for edge in loaded.written["edges"]) == EXPECTED[name]["total_length"]


@having("warns")
def test_a_doubt_is_spoken(cli, name):
    warns = EXPECTED[name]["warns"]
    outcome = cli("fit", FOLDER / name, "-o", "s.toml", *warns.get("flags", []))
    assert outcome.status in (0, 2)
    assert re.search(warns["pattern"], " ".join((outcome.out + outcome.err).split()))


@having("backtests")
def test_backtest_runs_with_no_flag(cli, name):
    (row,) = cli("backtest", FOLDER / name, "--policy", "none", "--json").json["policies"]
    if "replayed_with_no_probes" in EXPECTED[name]:
        assert row["mean"] == approx(EXPECTED[name]["replayed_with_no_probes"])

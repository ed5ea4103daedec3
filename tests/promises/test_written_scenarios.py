"""Written scenarios, read back by the standard library, and their fingerprints."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simprobe
from cases import FIXTURES
from simprobe.io.migrations import is_known_as
from simprobe.io.scenario_files.toml_writer import fingerprint, scenario_toml

ITEMS = [{"value": {"values": [1, 2.5], "probs": [0.5, 0.5]}, "name": "a", "cost": 2.0}]
SMALL = simprobe.load({"problem": "max-element", "items": ITEMS})
TEXT = st.text() | st.text("\"'\\\r\n\t\x00\x1b\x7f#=[]{}. a")
VALUES = st.recursive(
    st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXT, inner, max_size=4),
)


def with_own(value):
    return replace(SMALL, written={**SMALL.written, "own": value})


@pytest.mark.slow
@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(VALUES, TEXT)
def test_any_value_comes_back_and_keeps_its_fingerprint(value, note):
    scenario = replace(with_own(value), notes=(note,))
    document = tomllib.loads(scenario_toml(scenario))
    assert document.keys() == {"format", "problem", "items", "own"}
    assert document["own"] == value
    assert fingerprint(replace(SMALL, written=document)) == fingerprint(scenario)


def test_numpy_values_and_broken_text_are_written_and_other_objects_refused():
    text = scenario_toml(with_own([np.float32(0.5), np.arange(2), np.str_("a\udcff"), (True,)]))
    assert tomllib.loads(text)["own"] == [0.5, [0, 1], "a?", [True]]
    with pytest.raises(simprobe.InputError, match=r"None .*written"):
        scenario_toml(with_own([None]))


@pytest.mark.parametrize("source", ["backbone", "parcels", FIXTURES / "format-2/scenario.toml"])
def test_a_written_scenario_is_the_same_scenario(tmp_path, source):
    scenario = simprobe.load(source)
    (path := tmp_path / "s.toml").write_text(text := scenario_toml(scenario), encoding="utf-8")
    assert fingerprint(simprobe.load(path)) == fingerprint(scenario)
    comments = " ".join(line[2:] for line in text.splitlines() if line.startswith("# "))
    assert all(note[:40] in comments for note in scenario.notes)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (0.1, np.nextafter(0.1, 1)),
        (1, "1"),
        (1, True),
        ([1, 2], [2, 1]),
        ({"a": [0, 0], "b": [1, 1]}, {"b": [1, 1], "a": [0, 0]}),
    ],
)
def test_other_keys_are_another_scenario(one, other):
    assert not is_known_as(with_own(one), fingerprint(with_own(other)))


def test_a_whole_number_is_the_same_with_a_point():
    assert fingerprint(with_own([5, 0])) == fingerprint(with_own([5.0, -0.0]))

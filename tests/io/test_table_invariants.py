"""Changes to a log that say nothing new leave its fitted scenario as it is."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import simprobe
from logs import START

NAMES = ["oslo", "bern", "riga", "kyiv", "cork"]
UNITS = [
    {"ms": 1, "s": 1e3, "µs": 1e-3, "min": 6e4},
    {"kb/s": 1, "Mb/s": 1e3, "kB/s": 8},
    {"KiB": 1, "MiB": 1024, "B": 1 / 1024},
]
SEEDS = st.integers(0, 10**6)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("invariants") / "log.csv"

    def fit(rows):
        path.write_text("\n".join(",".join(map(str, row)) for row in rows), "utf-8")
        return simprobe.load(path, problem="min-element")

    return fit


def readings(rng):
    """They move together and have ties, so that a wrong row or a broken tie shows."""
    size = rng.integers(2, 6), rng.integers(30, 60)
    return (20 * np.exp(rng.normal(0, 0.5, size[1]) + rng.normal(0, 0.15, size))).round() + 1.5


def long_rows(values, time=lambda item, row: START + timedelta(minutes=row), cell=lambda v, _: v):
    body = [
        [time(item, row), NAMES[item], cell(values[item, row], item)]
        for row in range(values.shape[1])
        for item in range(len(values))
    ]
    return [["time", "host", "value"], *body]


def wide_rows(values, cell=lambda v, _: v):
    body = [
        [START + timedelta(minutes=row), *map(cell, own, range(5))]
        for row, own in enumerate(values.T)
    ]
    return [["time", *NAMES[: len(values)]], *body]


def assert_same(found, expected, unit=1):
    assert found.names == expected.names
    assert not expected.law.independent
    assert found.law.correlation == approx(expected.law.correlation, abs=1e-9)
    for ours, theirs in zip(found.items, expected.items, strict=True):
        assert ours["value"].values * unit == approx(theirs["value"].values, rel=1e-9)
        assert ours["value"].probs == approx(theirs["value"].probs)


@pytest.mark.slow
@seeded
@given(seed=SEEDS, cycle=st.sampled_from([1, 60, 300, 86400]), epoch=st.booleans())
def test_shifting_each_items_times_a_little_changes_nothing(fitted, seed, cycle, epoch):
    rng = np.random.default_rng(seed)
    values, shifts = readings(rng), rng.uniform(-0.15, 0.15, 5)

    def time(item, row):
        seconds = round(cycle * (row + shifts[item] + rng.uniform(-0.04, 0.04)), 3)
        return 1741939200 + seconds if epoch else START + timedelta(seconds=seconds)

    assert_same(fitted(long_rows(values, time)), fitted(long_rows(values)))


@pytest.mark.slow
@seeded
@given(seed=SEEDS, units=st.sampled_from(UNITS), form=st.sampled_from([long_rows, wide_rows]))
def test_rewriting_cells_in_other_units_changes_only_the_unit(fitted, seed, units, form):
    rng = np.random.default_rng(seed)
    values, used = readings(rng), []

    def cell(value, _):
        used.append(rng.choice(list(units)))
        return f"{value / units[used[-1]]:.17g} {used[-1]}"

    assert_same(fitted(form(values, cell=cell)), fitted(form(values)), units[used[0]])


@pytest.mark.slow
@seeded
@given(
    seed=SEEDS,
    form=st.sampled_from([long_rows, wide_rows]),
    name=st.sampled_from(["RECORD", "#", "row", "index", "zq", ""]),
    start=st.sampled_from([0, 1, 500, 10**6]),
    place=st.integers(0, 6),
    numbered=st.booleans(),
)
def test_adding_a_counter_changes_nothing(fitted, seed, form, name, start, place, numbered):
    rows = form(readings(np.random.default_rng(seed)))
    rows[0][2] = "rtt" if form is long_rows else rows[0][2]
    for row in rows[1:] if numbered else ():
        row[0] = (row[0] - START).seconds
    counter, place = [name, *range(start, start + len(rows) - 1)], place if name else 0
    counted = [
        [*row[:place], count, *row[place:]] for row, count in zip(rows, counter, strict=True)
    ]
    assert_same(fitted(counted), fitted(rows))

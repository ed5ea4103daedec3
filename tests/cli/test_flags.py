"""A key that stands for a key of each item: in a file it is a default, and as a flag it wins."""

import pytest
from pytest import approx

import simprobe

ITEMS = [{"name": "a", "value": 1, "battery": 2}, {"name": "b", "value": 2}]
OWN = {"problem": "min-element", "items": ITEMS, "battery": 5}


def test_a_flag_sets_every_item_and_a_files_own_key_those_that_give_none():
    def batteries(*source, **keys):
        return simprobe.load(*source, **keys).batteries.tolist()

    assert batteries(OWN) == batteries(**OWN) == [2, 5]
    assert batteries(OWN, battery=7) == batteries(simprobe.load(OWN), battery=7) == [7, 7]
    assert batteries(OWN, set={"items.b.battery": 3, "battery": 7}) == [7, 3]
    assert set(batteries("sensor-field", battery=1000)) == {1000}


@pytest.mark.parametrize(
    ("key", "of"), [("latency", "slowest"), ("loss", "loss_chances"), ("drift", "drift_rates")]
)
def test_a_flag_of_timing_sets_every_item_too(key, of):
    def each(*source, **keys):
        return getattr(simprobe.load(*source, **keys), of).tolist()

    items = [{"name": "a", "value": 1, key: 0.1}, {"name": "b", "value": 2}]
    own = {"problem": "min-element", "items": items, "timing": {key: 0.2, "timeout": 5}}
    assert each(own) == each(**own) == each(own, timing={"parallel": 2}) == [0.1, 0.2]
    assert each(own, timing={key: 0.3}) == each(own, set={f"timing.{key}": 0.3}) == [0.3, 0.3]
    assert each(own, set={f"items.b.{key}": 0.4, f"timing.{key}": 0.3}) == [0.3, 0.4]


def test_a_flag_wins_over_a_tables_column(tmp_path):
    rows = "".join(f"a,{value},3\nb,{9 - value},4\n" for value in (1, 5, 2, 7))
    (path := tmp_path / "t.csv").write_text(f"item,value,battery\n{rows}")
    assert simprobe.load(path).batteries.tolist() == [3, 4]
    assert simprobe.load(path, battery=9).batteries.tolist() == [9, 9]


@pytest.mark.parametrize("listed", [None, [{"prob": 1, "active": ["mine"]}]])
def test_present_sets_every_items_chance(listed):
    scenario = simprobe.load(simprobe.load("backbone", scenarios=listed), present=0.9)
    assert scenario.law.prior_means[0] == approx([0.9] * 6)


def test_demand_sets_a_loaded_scenarios_only_item():
    assert simprobe.load(simprobe.load("mean-demand"), demand=1).law.prior_means.tolist() == [[1]]

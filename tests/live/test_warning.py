"""It notices when the world has changed, and only then."""

import numpy as np
import pytest

import simprobe
from histories import HIGHEST, Known, frame
from live import OverLines, bells


def warnings(live, rows, first=0):
    found = []
    for now, row in enumerate(rows, first):
        while not (step := live.ask(now=now)).done:
            for name in step.probe:
                live.tell(name, row[name], now=now)
        found.append(step.warning)
    return found


@pytest.fixture(scope="module")
def cyclic():
    """Its daily peaks are unusual values that keep coming, and are no news."""
    table = frame(Known("cyclic", 6).rows(2500))
    return simprobe.Controller(table[:500], **HIGHEST, budget=2).scenario, table[500:]


@pytest.mark.slow
def test_the_world_that_was_fitted_raises_none(cyclic):
    scenario, later = cyclic
    assert not any(warnings(simprobe.Controller(scenario), later.to_dict("records")))


@pytest.mark.parametrize("factor", [3, 0.2])
def test_it_comes_soon_after_a_change_and_goes_after_the_change_does(cyclic, factor):
    scenario, later = cyclic
    rows = later[:200].mul(np.where(np.arange(200) // 40 == 1, factor, 1), axis=0)
    found = warnings(OverLines.of(simprobe.Controller(scenario)), rows.to_dict("records"))
    assert not any(found[:43] + found[160:])
    assert all("fit again" in warning for warning in found[70:80])
    assert {warning.code for warning in found[70:80]} == {"fit-again"}


def test_it_names_the_one_item_that_has_changed_until_that_is_excluded():
    live, rng = simprobe.Controller(bells(correlation=0), "round-robin"), np.random.default_rng(0)
    rows = [
        dict(zip("abcde", rng.normal(52, 8, 5), strict=True)) | {"c": 200 + j} for j in range(40)
    ]
    assert "The readings of 'c' keep" in warnings(live, rows)[-1]
    live.exclude("c")
    assert warnings(live, rows[:1], 40) == [None]


def test_a_rare_value_that_has_become_common_is_noticed():
    items = [{"name": "a", "value": {"values": [1, 9], "probs": [0.99, 0.01]}}]
    live = simprobe.Controller(None, "fixed,items=a", problem="min-element", budget=1, items=items)
    found = warnings(live, [{"a": 9}] * 12)
    assert (found[0], "fit again" in found[-1]) == (None, True)


def test_its_code_is_not_hidden_by_another_warning():
    live = simprobe.Controller(bells(3, correlation=0), "round-robin")
    silence = warnings(live, [{"a": None, "b": 50, "c": 55}] * 10)[-1]
    both = warnings(live, [{"a": None, "b": 50, "c": 300}] * 30, 10)[-1]
    assert (silence.code, both.code, silence in both) == ("no-answers", "fit-again", True)

"""Worlds, exact values, published plans and observations stay, and no policy gets clearly worse.

`make pins` checks every case. Without it, the costly cases and the floors are left out.
"""

import math
import os

import pytest
from pytest import approx

import pins
from simprobe.scenarios import FILES, HARD

EVERY_CASE = bool(os.environ.get("SIMPROBE_TEST_PINS"))
SMALL = {*FILES, "deployed"}
# In time, `optimal` need solve nothing larger than the case "deployed".
MAY_BE_UNSOLVED = {"routes, unreliable"}


def cases(kind, usual=None):
    """The recorded cases that hold anything. Outside `make pins`, only the `usual` ones."""
    found = [
        pytest.param(pins.CASES[kind][name], recorded, id=name)
        for name, recorded in pins.recorded(kind).items()
        if recorded and (EVERY_CASE or usual is None or name in usual)
    ]
    return pytest.mark.parametrize(("find", "recorded"), found)


def close_to(value, **tolerance):
    if isinstance(value, dict):
        return {key: close_to(own, **tolerance) for key, own in value.items()}
    if isinstance(value, list):
        return [close_to(own, **tolerance) for own in value]
    return approx(value, **tolerance) if isinstance(value, float) else value


@pytest.mark.parametrize("kind", pins.CASES)
def test_every_case_is_recorded(kind):
    assert list(pins.recorded(kind)) == list(pins.CASES[kind])


@cases("worlds", pins.SOURCES.keys() - set(HARD))
def test_a_scenario_keeps_its_worlds(find, recorded):
    assert find() == close_to(recorded, rel=1e-9, abs=1e-9)


@cases("exact", SMALL)
def test_an_exact_value_stays(find, recorded, request):
    found = find()
    if request.node.callspec.id in MAY_BE_UNSOLVED and "optimal" not in found:
        pytest.skip("too large for `optimal`")
    assert {name: found.get(name) for name in recorded} == close_to(recorded, rel=1e-9)


@cases("plans", SMALL)
def test_a_published_algorithm_keeps_its_plan(find, recorded):
    found = find()
    assert {name: found.get(name) for name in recorded} == close_to(recorded, rel=1e-9)


@pytest.mark.slow
@cases("observations")
def test_the_observations_stay(find, recorded):
    # They have single precision, so another machine may round an entry the other way.
    assert find() == close_to(recorded, abs=1e-5)


@pytest.mark.slow
@cases("floors", ["standard: routes", "standard: jobs"])
def test_no_policy_is_clearly_worse_than_its_floor(find, recorded):
    found = find()
    assert recorded.keys() <= found.keys()
    worse = {
        name: f"a loss of {found[name][0]:.6g}, against {floor:.6g}"
        for name, (floor, margin) in recorded.items()
        if found[name][0] - floor > math.hypot(margin, found[name][1]) + 1e-9 * abs(floor)
    }
    assert worse == {}

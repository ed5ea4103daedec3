"""The recorded digits. `make digits` checks them all.

The observations are a promise, so they are always checked. The rest may move when a heuristic
improves, or when a new version of a solver breaks a tie the other way.
"""

import json
import os

import pytest
from pytest import approx

import digits

RECORDED = json.loads(digits.RECORD.read_text())
CHECKED = [
    name
    for name in digits.CASES
    if name.startswith("observed") or os.environ.get("SIMPROBE_TEST_DIGITS")
]


def leaves(value):
    if isinstance(value, dict):
        return [leaf for key, own in value.items() for leaf in (key, *leaves(own))]
    return [leaf for own in value for leaf in leaves(own)] if isinstance(value, list) else [value]


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKED)
def test_the_digits_are_as_recorded(name):
    # Observations have single precision, so another machine may round an entry the other way.
    tolerance = {"abs": 1e-5} if name.startswith("observed") else {"rel": 1e-11}
    found = digits.kept(digits.CASES[name]())
    recorded = leaves(RECORDED[name])
    assert leaves(found) == [
        approx(one, **tolerance) if isinstance(one, float) else one for one in recorded
    ]


def test_every_case_is_recorded():
    assert list(RECORDED) == list(digits.CASES)

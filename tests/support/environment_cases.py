"""What the tests of the environments share."""

import numpy as np

import simprobe
from simprobe.problems import PROBLEMS


def id_of(source):
    problem = simprobe.load(source).problem.name
    return f"simprobe/{PROBLEMS[problem].family.title()}-v0"


def random_actions(rng, masks, illegal=0.0):
    """Commits are rare, so that episodes go deep."""
    weights = rng.random(masks.shape) * (masks + (rng.random(masks.shape) < illegal))
    return weights.argmax(axis=1)


def assert_alike(ours, theirs, place=()):
    """In their keys, shapes, types and values, however they are nested."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys(), place
        for key in theirs:
            assert_alike(ours[key], theirs[key], (*place, key))
    elif theirs is None:
        assert ours is None, place
    elif isinstance(theirs, tuple) or theirs.dtype == object:
        for number, pair in enumerate(zip(ours, theirs, strict=True)):
            assert_alike(*pair, (*place, number))
    else:
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype), place
        near = (
            {"atol": 1e-6, "rtol": 0}
            if theirs.dtype == np.float32
            else {"atol": 1e-12, "rtol": 1e-12}
        )
        assert np.allclose(ours, theirs, **near), (place, ours, theirs)

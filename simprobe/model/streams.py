"""Counter-based random numbers, keyed by (seed, purpose, round, attempt, episode, item).

Nothing is drawn in sequence, so every policy meets the same worlds however the episodes are
split up, and a value costs nothing until it is read.
"""

from enum import IntEnum
from functools import lru_cache
from hashlib import blake2b
from numbers import Integral

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.wording import brief

LAST_EPISODE = 2**62


class Purpose(IntEnum):
    """The numbers are part of every result: never reuse or change one."""

    WORLD = 0
    POLICY = 1
    PLANNING_WORLD = 2
    PLANNING_POLICY = 3
    SAMPLING_FUNCTION = 4
    GENERATOR = 5
    PLANNING_STRATA = 6
    TRAINING_WORLD = 7


def whole_number(name: str, value: object, least: int = 0, most: float = np.inf) -> int:
    """Check a seed, an episode or a count."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {brief(value)}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {brief(value)}")
    return int(value)


@lru_cache(maxsize=256)
def stream(seed: int, purpose: Purpose, round: int = 0, attempt: int = 0) -> np.uint64:
    text = f"{seed:x} {purpose:d} {round:d} {attempt:d}".encode()
    return np.uint64(int.from_bytes(blake2b(text, digest_size=8).digest(), "little"))


def episode_keys(seed: int, purpose: Purpose, first: int, count: int) -> Bits:
    """One key for each of `count` episodes. `random_bits(key, item)` draws from it."""
    return _keys(stream(seed, purpose), first, count)


def generator(seed: int, purpose: Purpose, number: int = 0) -> np.random.Generator:
    """A NumPy generator for work that is not tied to an episode."""
    return np.random.default_rng([int(stream(seed, purpose)), number])


@kernel
def random_bits(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the splitmix64 generator seeded with `key`."""
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def uniform(key: np.uint64, counter: int) -> float:
    """A number strictly between 0 and 1."""
    return (float(random_bits(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def uniforms(keys: Bits, counter: int) -> Floats:
    result = np.empty(len(keys))
    for episode in range(len(keys)):
        result[episode] = uniform(keys[episode], counter)
    return result


@kernel
def strata(key: np.uint64, count: int) -> Ints:
    """The numbers 0 to count − 1 in a random order."""
    order = np.zeros(count, np.int64)
    for place in range(count):
        other = int(uniform(key, place) * (place + 1))
        order[place] = order[other]
        order[other] = place
    return order


@kernel
def _keys(key: np.uint64, first: int, count: int) -> Bits:
    keys = np.empty(count, np.uint64)
    for offset in range(count):
        keys[offset] = random_bits(key, first + offset)
    return keys

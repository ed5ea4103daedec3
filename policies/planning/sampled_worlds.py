"""Random worlds from a belief, for Thompson sampling."""

import math

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.model import Belief
from simprobe.model.streams import uniform
from simprobe.solvers.probability.normal import upper_tail

_COUNTER = 2**44  # Far from the counters of a policy's other random choices.
_ANSWERS = 24


def drawn_worlds(belief: Belief, keys: Bits, samples: int) -> Floats:
    """The items' present values, shaped [sample, quantity, episode, item].

    They vary together if the belief's outlook says how, and otherwise each on its own.
    """
    law = belief.law
    outlook = None if law.independent or law.width > 1 else belief.outlook()
    links = np.empty((0, 0, 0)) if outlook is None else outlook.links
    luck = _luck(keys, samples, law.count, links).reshape(samples, -1)
    episodes, items = np.divmod(np.arange(len(belief) * law.count), law.count)
    probe, values, probs = belief.branches(episodes, items, _ANSWERS)
    worlds = values[:, _landed(luck, probe, probs)].reshape(-1, samples, len(belief), law.count)
    if belief.readings_hold:
        slot, episode = np.nonzero(belief.items >= 0)
        worlds[:, :, episode, belief.items[slot, episode]] = belief.values[:, None, slot, episode]
    return worlds.swapaxes(0, 1)


@kernel
def _luck(keys: Bits, samples: int, count: int, links: Floats) -> Floats:
    """Uniform numbers, shaped [sample, episode, item], whose normal scores have these links."""
    luck, factor, noise = (
        np.empty((samples, len(keys), count)),
        np.zeros(links.shape[1:]),
        np.empty(count),
    )
    for episode, key in enumerate(keys):
        for row in range(len(factor)):  # Cholesky's, with a column of 0 for a score that is known.
            for column in range(row + 1):
                rest = links[episode, row, column]
                for earlier in range(column):
                    rest -= factor[row, earlier] * factor[column, earlier]
                pivot = math.sqrt(max(rest, 0.0)) if row == column else factor[column, column]
                factor[row, column] = rest / pivot if pivot > 1e-6 else 0.0
        for sample in range(samples):
            for item in range(count):
                counter = _COUNTER + 2 * (sample * count + item)
                luck[sample, episode, item] = own = uniform(key, counter)
                if len(factor):
                    turn, score = 2 * math.pi * uniform(key, counter + 1), 0.0
                    noise[item] = math.sqrt(-2 * math.log(own)) * math.cos(turn)
                    for other in range(item + 1):
                        score += factor[item, other] * noise[other]
                    luck[sample, episode, item] = upper_tail(-score)
    return luck


@kernel
def _landed(luck: Floats, probe: Ints, probs: Floats) -> Ints:
    """For each sample and probe, the branch at which the chances first sum to its luck."""
    landed, left = np.zeros(luck.shape, np.int64), luck.copy()
    for sample in range(len(luck)):
        for branch, own in enumerate(probe):
            if left[sample, own] >= 0 and probs[branch] > 0:
                landed[sample, own] = branch
                left[sample, own] -= probs[branch]
    return landed

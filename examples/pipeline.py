"""A problem of one's own: rent k links for a pipeline, which runs at the speed of the slowest."""

from itertools import combinations

import numpy as np

import simprobe


class Pipeline(simprobe.Problem):
    name = "pipeline"
    sense = "max"
    quantity = "speed"
    defaults = {"k": 2}  # noqa: RUF012

    def choose(self, beliefs):
        options = combinations(range(len(beliefs)), self.keys["k"])
        expected, links = max((slowest([beliefs[i] for i in own]), own) for own in options)
        return links, expected

    def worth(self, decision, values):
        return min(values[link] for link in decision)


def slowest(beliefs):
    """The expected minimum: add up each step between two speeds, times the chance to pass it."""
    speeds = np.unique(np.concatenate([belief.values for belief in beliefs]))
    chances = [(belief.values > speeds[:-1, None]) @ belief.probs for belief in beliefs]
    return speeds[0] + np.diff(speeds) @ np.prod(chances, axis=0)

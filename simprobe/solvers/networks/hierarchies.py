"""Nested clusters of points, and which points to join early to the root, which is point 0.

The rules come from Immorlica, Karger, Minkoff and Mirrokni (On the Costs and Benefits of
Procrastination, Section 6). Point i needs the root with chance `chances[i]`, independently.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints

Pair = tuple[int, int]


def union_chance(chances: Floats) -> float:
    with np.errstate(divide="ignore"):
        return float(-np.expm1(np.log1p(-np.minimum(chances, 1.0)).sum()))


def pays_early(chance: float | Floats, inflation: float) -> Flags:
    """The threshold property. At exactly 1/λ both choices cost the same, and this one buys."""
    return np.asarray(np.multiply(chance, inflation) >= 1 - 1e-12)


class Hierarchy(NamedTuple):
    """Single linkage. Clusters 0 to n − 1 are the points, and cluster n + i joins `pairs[i]`.

    On an ultrametric, a spanning tree of the root and some points costs the sum of `gaps` over
    the clusters that they meet.
    """

    pairs: list[Pair]
    members: list[Ints]
    gaps: Floats
    is_ultrametric: bool

    @classmethod
    def of(cls, distances: Floats) -> "Hierarchy":
        from scipy.cluster import hierarchy  # Slow to import.

        n = len(distances)
        if n == 1:
            return cls([], [np.zeros(1, np.int64)], np.zeros(1), True)
        flat = distances[np.triu_indices(n, 1)]
        merges = hierarchy.linkage(flat, "single")
        pairs = [(int(one), int(other)) for one, other in merges[:, :2]]
        members, heights = list(np.arange(n)[:, None]), np.append(np.zeros(n), merges[:, 2])
        gaps = np.zeros(2 * n - 1)
        for pair in pairs:
            for child in pair:
                gaps[child] = (heights[len(members)] - heights[child]) * (0 not in members[child])
            members.append(np.concatenate([members[child] for child in pair]))
        return cls(pairs, members, gaps, np.allclose(hierarchy.cophenet(merges), flat, 1e-12, 0))

    def masses(self, chances: Floats) -> Floats:
        return np.array([1.0 if 0 in own else union_chance(chances[own]) for own in self.members])

    def late_length(self, chances: Floats, hubs: Flags) -> float:
        """What joining the others to these hubs costs on average, on an ultrametric."""
        bare = np.array([not hubs[own].any() for own in self.members])
        return float((self.gaps * self.masses(chances))[bare].sum())

    def clustered_hubs(self, chances: Floats, inflation: float) -> list[int]:
        """CLUSTER (Figure 3): one hub for each smallest cluster with a mass of at least 1/λ."""
        heavy = pays_early(self.masses(chances), inflation)
        children = [()] * len(chances) + self.pairs
        return [
            int(own[chances[own].argmax()])
            for own, parts, is_heavy in zip(self.members, children, heavy, strict=True)
            if is_heavy and not heavy[list(parts)].any()
        ]

    def best_hubs(self, chances: Floats, inflation: float) -> list[int]:
        """The dynamic program: a cluster is *on* if it holds a hub."""
        n = len(chances)
        on, off = self.gaps.copy(), inflation * self.masses(chances) * self.gaps
        off[0] = np.inf
        for cluster, pair in enumerate(map(list, self.pairs), n):
            best = np.minimum(on[pair], off[pair])
            on[cluster] += best.sum() + (on[pair] - best).min()
            off[cluster] += off[pair].sum()
        hubs, waiting = [], [len(on) - 1]
        while waiting:
            if (cluster := waiting.pop()) < n:
                hubs.append(cluster)
                continue
            pair = sorted(self.pairs[cluster - n], key=lambda child: on[child] - off[child])
            waiting += pair if on[pair[1]] <= off[pair[1]] else pair[:1]
        return hubs


def embedded_links(
    distances: Floats, needed: Callable[[Ints], bool], chances: Floats, rng: np.random.Generator
) -> list[Pair]:
    """The threshold rule on a random tree metric (Fakcharoenphol, Rao and Talwar).

    `needed` tells whether a set of points is active often enough. A cluster is represented by the
    root if it holds it, and otherwise by its likeliest child's representative.
    """
    order, links = rng.permutation(len(distances)), list[Pair]()

    def representative(members: Ints, radius: float) -> int:
        # Levels at which the cluster stays whole add no link.
        while distances[np.ix_(members, members)].max() > 0:
            radius /= 2
            centres = (distances[np.ix_(members, order)] <= radius).argmax(axis=1)
            if len(labels := np.unique(centres)) > 1:
                groups = [members[centres == label] for label in labels]
                groups.sort(key=lambda own: (own[0] != 0, -union_chance(chances[own])))
                first, *others = (representative(own, radius) for own in groups)
                pairs = zip(others, groups[1:], strict=True)
                links.extend((first, other) for other, own in pairs if needed(own))
                return first
        return int(members[0])

    representative(np.arange(len(distances)), 2 ** rng.random() * distances.max())
    return links

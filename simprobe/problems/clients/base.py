"""What the problems share whose items are clients at uncertain places.

Everything rests on expected distances: between two unprobed clients that is the mean over both
their places, and it is 0 from a client to itself.
"""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Belief, Entries, Item, JointLaw, Quantity, Worlds
from simprobe.model.capabilities import Estimator, Features
from simprobe.model.marginals import Reading
from simprobe.problems.clients.places import Places
from simprobe.problems.layout import Layout
from simprobe.problems.outliers import Recombinant
from simprobe.problems.withdrawal import Withdrawal
from simprobe.solvers.clustering.centres import Clouds
from simprobe.solvers.clustering.metric import NOWHERE, Metric, distance

UNKNOWN = -2
SIGHTING = np.dtype([("point", np.int64), ("trust", np.float64)])
Sightings = NDArray[Any]
"""Shaped [episode, client]: where each was seen, or UNKNOWN, and how far that still holds."""

_MOST_DISTANCES, _MOST_ENTRIES = 4e9, 2.5e8


class Distances(NamedTuple):
    """From each client (`prior`), and from each point and then nowhere (`reach`), to the columns.

    If `square`, the clients are the first columns, and the others have rows in `prior` too.
    """

    prior: Floats
    reach: Floats
    square: bool
    metric: Metric

    def narrowed(self, columns: Ints) -> "Distances":
        prior = self.prior[columns] if self.square else self.prior
        return self._replace(prior=prior.take(columns, 1), reach=self.reach.take(columns, 1))

    def given(self, where: Sightings) -> Floats:
        fill_distances(self, where, lengths := np.empty(self.prior.shape))
        return lengths


class Clients(Recombinant, Features, Layout, Withdrawal):
    """A client's one quantity is the index of its point, or NOWHERE if it is absent.

    In a decision, client i is the node i and point p is the node `count + p`.
    """

    quantities = (Quantity("location", is_place=True),)
    setting = "places"
    avoids_items = False
    may_lose_to_step = True
    feature_labels = ("distance_1", "distance_2", "distance_3", "present")

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries, places: Places) -> None:
        super().__init__(keys, items, entries)
        self.places = places

    def ground(self) -> Places:
        return self.places

    @cached_property
    def clouds(self) -> Clouds:
        start, values, probs = self.law.outcomes
        return Clouds(start.copy(), values[0].astype(np.int64), probs.copy())

    def _reach(self, start: Ints, points: Ints, probs: Floats) -> Floats:
        rows = np.append(np.arange(len(self.places.names)), NOWHERE)
        if len(rows) * len(points) > _MOST_DISTANCES or len(rows) * len(start) > _MOST_ENTRIES:
            raise InputError(
                f"{len(rows) - 1:,} points are too many for a table of their distances;"
                " lower bins or candidates"
            )
        return self.places.metric.to_clouds(rows, start, points, probs)

    def to_points(self, points: Ints) -> Distances:
        reach = self._reach(np.arange(len(points) + 1), points, np.ones(len(points)))
        return Distances(_mixed(reach, *self.clouds), reach, False, self.places.metric)

    def among_clients(self, points: Ints | None = None) -> Distances:
        """Between the clients and these further points."""
        start, at, probs = self.clouds
        if points is not None:
            start = np.append(start, start[-1] + 1 + np.arange(len(points)))
            at, probs = np.append(at, points), np.append(probs, np.ones(len(points)))
        reach = self._reach(start, at, probs)
        prior = _mixed(reach, start, at, probs)
        prior = (prior + prior.T) / 2
        np.fill_diagonal(prior, 0.0)
        return Distances(prior, reach, True, self.places.metric)

    def where(self, belief: Belief) -> Sightings:
        readings = belief.by_item()
        sightings = np.empty(readings.shape, SIGHTING)
        sightings["point"] = np.where(np.isnan(readings), UNKNOWN, readings)
        sightings["trust"] = belief.trust_by_item()
        return sightings

    @cached_property
    def nowhere_known(self) -> Sightings:
        return self.where(self.law.prior())[0]  # type: ignore[no-any-return]

    def truth(self, worlds: Worlds) -> Ints:
        """Each client's point, shaped [client, episode]."""
        return np.asarray(worlds.read_rows(np.arange(self.count))[0], np.int64)

    def link_lengths(self, ones: Ints, others: Ints, worlds: Worlds, largest: bool) -> Floats:
        """The sum or the largest of the distances between pairs of nodes. −1 is no node."""
        ends = np.ascontiguousarray(ones), np.ascontiguousarray(others)
        return _link_lengths(*self.places.metric, self.truth(worlds), *ends, largest)

    def shown(self, reading: Reading) -> str | None:
        assert not isinstance(reading, tuple)
        return None if reading == NOWHERE else self.places.names[int(reading)]

    def coded(self, shown: object) -> Reading:
        return float(NOWHERE if shown is None else self.places.index(shown))

    def admitting(self, given: object) -> tuple[Self, Reading]:
        if given is None or (given == "absent" and given not in self.places.names):
            if "present" not in self.item_keys:
                raise InputError(f"in {self.name} no client can be absent")
            return self, float(NOWHERE)
        places, point = self.places.including(given)
        return self if places is self.places else self.changed(places=places), float(point)

    def placeholder(self, belief: Belief) -> Floats | None:
        return np.array([float(NOWHERE)]) if "present" in self.item_keys else None

    def expected_without(self, belief: Belief, excluded: Collection[int]) -> Floats:
        if "present" in self.item_keys:  # They count as absent, and so cost nothing.
            return Estimator.of(self).expected(belief)
        return super().expected_without(belief, excluded)

    def features(self, values: Floats) -> Floats:
        """The distances to three far-flung points, and presence."""
        points, metric = values[0].astype(np.int64), self.places.metric
        distances = metric.between(self._landmarks, points)
        return np.vstack((distances[np.arange(3) % len(distances)], points != NOWHERE))

    @cached_property
    def _landmarks(self) -> Ints:
        used = np.unique(self.clouds.points[self.clouds.points >= 0])
        marks = [used[0] if len(used) else 0]
        for _ in range(3 if len(used) else 0):
            nearest = self.places.metric.between(np.array(marks[1:] or marks), used).min(axis=0)
            marks.append(used[nearest.argmax()])
        return np.array(marks[1:] or marks)

    @cached_property
    def _spreads(self) -> Floats:
        """The root of half the mean squared distance between two draws, as a deviation is."""
        start, points, probs = self.clouds
        spreads, reach = np.empty(self.count), self.promise(self.law)
        for client in range(self.count):
            own = slice(start[client], start[client + 1])
            apart = self.places.metric.between(points[own], points[own])
            absent = points[own] == NOWHERE
            apart[absent[:, None] != absent] = reach[client]
            spreads[client] = np.sqrt((probs[own, None] * apart**2 * probs[own]).sum() / 2)
        return spreads

    def spreads(self, law: JointLaw) -> Floats:
        return self._spreads

    def promise(self, law: JointLaw) -> Floats:
        """The farther a client is from the middle, the more it matters."""
        to_marks = self.features(self.clouds.points[None].astype(float))[:3]
        present = np.flatnonzero(self.clouds.points >= 0)
        if not len(present):
            return np.zeros(self.count)
        middle = self.clouds.points[present[to_marks[:, present].max(axis=0).argmin()]]
        return np.asarray(self.places.metric.to_clouds(np.array([middle]), *self.clouds)[0])


@kernel
def _mixed(reach: Floats, start: Ints, points: Ints, probs: Floats) -> Floats:
    rows = np.zeros((len(start) - 1, reach.shape[1]))
    for cloud in range(len(rows)):
        for j in range(start[cloud], start[cloud + 1]):
            for column in range(reach.shape[1]):
                rows[cloud, column] += probs[j] * reach[points[j], column]
    return rows


@kernel
def fill_distances(table: Distances, where: Sightings, out: Floats) -> None:
    """The expected distances once some clients' points are known."""
    prior, reach, square, (kind, data) = table
    n = len(where)
    for row in range(len(out)):
        trust, target = where[row].trust if row < n else 0.0, out[row]
        source, usual = reach[where[row].point] if trust else prior[row], prior[row]
        for column in range(len(target)):
            target[column] = source[column]
        for column in range(len(target) if 0 < trust < 1 else 0):
            target[column] += (1 - trust) * (usual[column] - source[column])
    for client in range(n if square else 0):
        point, trust = where[client].point, where[client].trust
        for other in range(len(out) if trust else 0):
            if other >= n or not where[other].trust:
                out[other, client] = out[client, other]
            elif other < client:  # Both were seen, and either may have moved.
                there, kept = where[other].point, where[other].trust
                apart = distance(kind, data, point, there)
                stayed = trust * apart + (1 - trust) * reach[there, client]
                moved = trust * reach[point, other] + (1 - trust) * prior[client, other]
                out[client, other] = out[other, client] = kept * stayed + (1 - kept) * moved
        if trust:
            out[client, client] = 0.0


@kernel
def _link_lengths(
    kind: int, data: Floats, truth: Ints, ones: Ints, others: Ints, largest: bool
) -> Floats:
    n, total = len(truth), np.zeros(truth.shape[1])
    for row in range(len(ones)):
        for episode in range(len(total)):
            one, other = ones[row, episode], others[row, episode]
            if one >= 0 and other >= 0:
                one = truth[one, episode] if one < n else one - n
                other = truth[other, episode] if other < n else other - n
                length = distance(kind, data, one, other)
                total[episode] = max(total[episode], length) if largest else total[episode] + length
    return total

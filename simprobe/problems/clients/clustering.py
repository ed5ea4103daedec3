"""What `k-median` and `k-center` share: a decision is k centres, then each client's centre."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError
from simprobe.model import Belief, Entries, Item, JointLaw
from simprobe.problems.clients.base import Clients, Distances, Sightings
from simprobe.problems.clients.places import Places
from simprobe.problems.outliers import listed
from simprobe.solvers.clustering.outlier_medians import SPEND
from simprobe.wording import brief


class Clustering(Clients):
    """A *column* is a place in `sites`, the nodes that may be centres."""

    outlier_spend = SPEND
    item_keys = ("present",)
    uses_candidates = True
    assigned = True

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries, places: Places) -> None:
        super().__init__(keys, items, entries, places)
        self._allowed: int = keys.k

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        return {"k": self.k, "assigned": self.assigned, "at_points": self.uses_candidates}

    @cached_property
    def sites(self) -> Ints:
        return self.count + self.places.candidates

    @cached_property
    def k(self) -> int:
        return min(self._allowed, len(self.sites))

    @property
    def decision_size(self) -> int:  # type: ignore[override]
        return self.k + self.count

    @cached_property
    def table(self) -> Distances:
        return self.to_points(self.places.candidates)

    @cached_property
    def apart(self) -> Floats:
        return self.table.reach[self.places.candidates]

    def doubled(self) -> Self:
        return self.changed(_allowed=2 * self._allowed, decides_otherwise=True)

    def columns(self, centres: Ints, slots: Ints) -> Ints:
        """Decisions from columns and slots, both with a row for each episode."""
        nodes = self.sites[centres]
        padding = np.full((len(nodes), self.k - nodes.shape[1]), -1)
        return np.hstack((nodes, padding, np.take_along_axis(nodes, slots, 1))).T.copy()

    def encode(self, decision: object, belief: Belief) -> Ints:
        parts = decision if isinstance(decision, Mapping) else {"centers": decision}
        if "centers" not in parts or set(parts) - {"centers", "assignment"}:
            raise InputError("the decision is a list of centres, or has centers and assignment")
        where = self.where(belief)[0]
        centres = [self._column(one, where) for one in listed(parts["centers"], "the centres")]
        centres = list(dict.fromkeys(centres))
        if not 1 <= len(centres) <= self.k:
            raise InputError(f"there must be 1 to {self.k} centres, not {len(centres)}")
        slots = self.table.given(where)[:, centres].argmin(axis=1)
        given = parts.get("assignment", {})
        if not isinstance(given, Mapping):
            given = dict(enumerate(listed(given, "the assignment")))
        for client, centre in given.items():
            if (column := self._column(centre, where)) not in centres:
                raise InputError(f"{brief(centre)} is assigned a client, and is not a centre")
            slots[self.item_index(client)] = centres.index(column)
        return self.columns(np.array([centres]), slots[None])[:, 0]

    def _column(self, centre: object, where: Sightings) -> int:
        places = np.flatnonzero(self.places.candidates == self.places.index(centre))
        if not len(places):
            raise InputError(f"{brief(centre)} is not among the candidates")
        return int(places[0])

    def describe(self, decision: Ints) -> dict[str, Any]:
        def name(node: int) -> str:
            return self.names[node] if node < self.count else self.places.names[node - self.count]

        centres, targets = decision[: self.k].tolist(), decision[self.k :].tolist()
        used = set(targets if self.assigned else centres) - {-1}
        described: dict[str, Any] = {"centers": [name(node) for node in sorted(used)]}
        if self.assigned:
            described["assignment"] = dict(zip(self.names, map(name, targets), strict=True))
        return described

    def struck(self, decision: Any, names: Collection[str]) -> Any:
        """A centre is a point, and stays even if a client has its name."""
        if "assignment" not in decision:
            return decision
        served = decision["assignment"].items()
        return decision | {"assignment": {one: at for one, at in served if one not in names}}

    def journeys(self, decisions: Ints) -> tuple[Ints, Ints]:
        """Every client, and its centre."""
        targets = decisions[-self.count :]
        return np.broadcast_to(np.arange(self.count)[:, None], targets.shape).copy(), targets

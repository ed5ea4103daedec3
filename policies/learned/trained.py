"""A policy that `simprobe train` has made. It runs on NumPy alone."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.policy import DualPolicy
from simprobe.engine.views import Views
from simprobe.errors import InputError
from simprobe.io.arrays import read_arrays
from simprobe.learning import first_network, network
from simprobe.learning.links import heard_through, links_of
from simprobe.learning.observations.flat import Observations, Observer
from simprobe.learning.observations.observer import BaseObserver
from simprobe.learning.observations.packed import PackedObserver
from simprobe.model import Scenario
from simprobe.problems.preplanning.demands import distinct_rows

FORMAT = 2
PREFIX = "policy/"
_REMEDY = "train it again with `simprobe train`"
_BLOCK_ROWS = 16_384  # Actions over the episodes that it takes at once, which bounds its arrays.
_TIE = 1e-9  # Alike items tie, and rounding in the matrix products must not choose among them.
_FIRST_BIAS, _BIAS = "item.second.bias", "item.in.bias"  # Each network has one of them.


class Trained(DualPolicy):
    """Takes the likeliest kind of action, and of those the likeliest.

    It keeps a soft budget as a hard one. `detailed` is for the network of format 1 alone.
    """

    observer: BaseObserver
    runs_users_code = False

    def __init__(self, weights: network.Weights, problem: str, detailed: bool = False) -> None:
        self.weights = {name: np.asarray(own, float) for name, own in weights.items()}
        self.problem, self.detailed = problem, detailed

    @classmethod
    def read(cls, path: Path) -> "Trained":
        return cls.of(*read_arrays(path, _REMEDY, FORMAT))

    @classmethod
    def of(cls, about: Mapping[str, Any], arrays: Mapping[str, Any]) -> "Trained":
        weights = {k.removeprefix(PREFIX): v for k, v in arrays.items() if k.startswith(PREFIX)}
        sound = all(v.dtype.kind == "f" and (np.abs(v) < 1e9).all() for v in weights.values())
        if not sound or not weights.keys() & {_FIRST_BIAS, _BIAS} or "problem" not in about:
            raise InputError(f"the file is damaged, or holds no policy; {_REMEDY}")
        return cls(weights, str(about["problem"]), bool(about.get("detailed")))

    def fingerprint(self) -> str:
        weights = (own.astype("<f8").tobytes() for _, own in sorted(self.weights.items()))
        return sha256(b"".join(weights)).hexdigest()[:16]

    def plan(self, scenario: Scenario) -> None:
        if (problem := scenario.problem.name) != self.problem:
            raise InputError(
                f"it was trained for {self.problem}, and this is {problem}; train one for this"
                " problem with `simprobe train`"
            )
        if scenario.probe_kind.further:
            raise InputError("it chooses among the items' own probes, and this has further ones")
        scenario, weights = replace(scenario, soft=False), self.weights
        if _FIRST_BIAS in weights:
            self.observer = flat = Observer(scenario, self.detailed)
            wanted = first_network.layout(flat.shape, width := weights[_FIRST_BIAS].size)
            self._logits = partial(first_network.forward, weights, shape=flat.shape)
        else:
            self.observer = packed = PackedObserver(scenario)
            wanted = network.layout(packed.packing, width := weights[_BIAS].size)
            senders = {name: partial(heard_through, own) for name, own in links_of(packed).items()}
            self._logits = partial(
                network.forward, weights, packing=packed.packing, senders=senders
            )
        if {name: own.shape for name, own in weights.items()} != wanted:
            raise InputError(f"its weights do not fit this scenario's observations; {_REMEDY}")
        self.step_work = 5e3 + 0.6 * width**2 * self.observer.actions

    def choose(self, observations: Observations, masks: Flags) -> Ints:
        actions = masks.argmax(axis=1)
        if len(open := np.flatnonzero(masks.sum(axis=1) > 1)):
            rows, which = observations[open].astype(float), np.arange(len(open))
            if not self.observer.scenario.drifts:  # Then many episodes are in the same state.
                rows, which = distinct_rows(rows)
            logits = self._logits(rows)[which]
            logits[~masks[open]] = -np.inf
            if _BIAS in self.weights:
                _keep_likeliest_kind(logits, self.observer.items)
            actions[open] = _first_best(logits)
        return np.asarray(actions)

    def actions(self, views: Views) -> Ints:
        views = views.under(self.observer.scenario) if views.scenario.soft else views
        masks = self.observer.masks(views)
        actions, unforced = masks.argmax(axis=1), np.flatnonzero(masks.sum(axis=1) > 1)
        size = max(_BLOCK_ROWS // self.observer.actions, 16)
        for first in range(0, len(unforced), size):
            own = unforced[first : first + size]
            actions[own] = self.choose(*self.observer.observe(views.take(own)))
        return np.asarray(actions)


def _first_best(logits: Floats) -> Ints:
    return np.asarray((logits >= logits.max(axis=1, keepdims=True) - _TIE).argmax(axis=1))


def _keep_likeliest_kind(logits: Floats, items: int) -> None:
    """In place. Ten good probes share their chance, and must not lose to one poor commit."""
    firsts = [first for first in (0, items, items + 1, items + 2) if first < logits.shape[1]]
    chances = np.add.reduceat(np.exp(logits - logits.max(axis=1, keepdims=True)), firsts, axis=1)
    kinds = np.searchsorted(firsts, np.arange(logits.shape[1]), side="right") - 1
    logits[kinds != _first_best(chances)[:, None]] = -np.inf

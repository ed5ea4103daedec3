"""What is offered, what is accepted, and what the events so far allow are the same probes."""

import copy

import numpy as np
import pytest

import simprobe
from brute import coin, scenario
from simprobe import Probe, Simulation, Wait
from simprobe.model import FurtherProbe, ProbeKind

COSTS, BUDGET, BATTERY = (1, 2, 1, 0.5, 1.5), 5.5, 2.5
READS = ({0}, {1}, {2}, {3}, {0, 1})


class Pair(ProbeKind):
    further = (FurtherProbe("pair", (0, 1), cost=COSTS[4]),)


def allowed(events):
    sent = [event.item for event in events if event.kind == "probe"]
    lost = [event.item for event in events if event.kind == "lost"]
    known = {event.item for event in events if event.kind == "reveal"}
    return [
        probe
        for probe, (cost, items) in enumerate(zip(COSTS, READS, strict=True))
        if sum(COSTS[one] for one in sent) + cost <= BUDGET
        and not items <= known
        and sent.count(probe) == lost.count(probe)
        and all(sum(COSTS[one] for one in sent if i in READS[one]) + cost <= BATTERY for i in items)
    ]


def is_accepted(simulation, probe):
    try:
        copy.deepcopy(simulation).step(Probe(probe))
    except simprobe.PolicyError:
        return False
    return True


@pytest.mark.parametrize("lanes", [1, 3])
def test_in_any_state_the_legal_probes_are_those_that_the_events_allow(lanes):
    timing = {"parallel": lanes, "loss": 0.4, "timeout": 2}
    document = scenario("max-element", [coin(0.5)] * 4, COSTS, budget=BUDGET, timing=timing)
    world, rng = (
        simprobe.load(document, battery=BATTERY).with_probes(Pair()),
        np.random.default_rng(0),
    )
    for episode in range(15):
        simulation = Simulation(world, 0, episode)
        while True:
            legal = allowed(simulation.events)
            assert list(simulation.view.affordable) == legal
            assert [probe for probe in range(5) if is_accepted(simulation, probe)] == legal
            if not (actions := [*map(Probe, legal), *[Wait()] * len(simulation.view.pending)]):
                break
            simulation.step(actions[rng.integers(len(actions))])

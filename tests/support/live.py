"""Users of a `Controller`: one that has a simulated world, and one that has a table's rows."""

import itertools
import json
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import simprobe
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.live.protocol import answer_to
from simprobe.model.belief import as_readings
from simprobe.notes import Note


def two_valued(count=4, **keys):
    """Each later item is better when it is good, and worse when it is bad."""
    items = [
        {"name": chr(97 + i), "value": {"values": [30 - 3 * i, 50 + 9 * i], "probs": [0.5, 0.5]}}
        for i in range(count)
    ]
    return simprobe.load({"problem": "min-element", "budget": 2, "items": items}, **keys)


def bells(count=5, correlation=0.5, **keys):
    """Normal items around 50, which drift by default."""
    items = [
        {"name": chr(97 + i), "value": {"dist": "norm", "loc": 50 + i, "scale": 10}}
        for i in range(count)
    ]
    document = {"problem": "min-element", "budget": 2, "items": items}
    document["timing"] = {"drift": 0.1, "period": 1, "latency": 0}
    if correlation:
        document["correlation"] = correlation + (1 - correlation) * np.eye(count)
    return simprobe.load(document, **keys)


class Played(NamedTuple):
    probed: list
    decision: object


def play_round(live, values, now=None):
    """`values` gives each name's reading, and every probe answers at once."""
    probed = []
    for _ in range(200):
        step = live.ask(now=now)
        probed += step.probe
        if step.done:
            return Played(probed, step.commit)
        assert step.probe, step
        for name in step.probe:
            live.tell(name, values[name], now=now)
    raise AssertionError("the round does not end")


def picks_on(live, table):
    """Each row's decision, from a controller that is told what it probes, and any feedback."""
    timing, picks = live.scenario.timing, []
    for row in table.astype(object).where(table.notna(), None).to_dict("records"):
        now = row.pop("time", None)
        if timing.feedback and timing.scored == "next" and picks:
            live.tell(picks[-1], row[picks[-1]], now=now)
        picks.append(play_round(live, row, now).decision)
        if timing.feedback and timing.scored == "same":
            live.tell(picks[-1], row[picks[-1]], now=now)
    return picks


def simulated(scenario, policy, seed, episode):
    """The time, kind and subject of each probe and commit in a `Simulation`."""
    simulation = simprobe.Simulation(scenario, seed, episode)
    while not simulation.done:
        simulation.step(policy.act(simulation.view))
    commits = [(one.time, one.value) for one in simulation.events if one.kind == "commit"]
    answered = [
        (one.time, scenario.names[one.item]) for one in simulation.events if one.kind == "reveal"
    ]
    return commits, answered


class Hidden:
    """The hidden side of one episode, for tests that play the world themselves."""

    def __init__(self, scenario, seed, episode):
        self.block = DrawnBlock.numbered(scenario, seed, episode, 1)

    def reading(self, item, time):
        world = self.block.worlds_at(self.block.all, np.array([float(time)]))
        return as_readings(world.read_rows(np.array([item]))[:, :, 0])[0]

    def flight(self, item, round, attempt):
        """How long the probe takes, and whether it is lost."""
        block = self.block.take(self.block.all)
        block.open_round(block.all, np.array([round]))
        block.send(block.all, np.array([[item]]))
        block.state.probes["attempts"][0, item] = attempt + 1
        return tuple(own.item() for own in block.flights(block.all))


def fed(live, scenario, seed, episode, tells_losses=False, start=0.0):
    """As `simulated`, from a controller whose probes meet that episode's world and fates."""
    draws, timing, commits, answered = Hidden(scenario, seed, episode), scenario.timing, [], []
    for round in range(timing.rounds):
        origin, clock, flights, attempts = (
            round * timing.period if round else 0.0,
            0.0,
            [],
            Counter(),
        )
        asks = itertools.count()
        while not (step := live.ask(now=start + origin + clock)).done:
            assert next(asks) < 200, "the round does not end"
            for name in step.probe:
                item = scenario.names.index(name)
                duration, lost = draws.flight(item, round, attempts[item])
                attempts[item] += 1
                flights.append((clock + duration, item, lost))
            assert len(live.pending) <= (timing.parallel or len(scenario.items))
            if step.probe:
                continue
            until = step.wait_until - start - origin
            coming = [due for due, _, lost in flights if tells_losses or not lost]
            clock = min([*(due for due in coming if due < until + 1e-6), *[until + 1e-6]])
            clock = until if clock == until + 1e-6 else clock
            for due, item, lost in flights:
                if due == clock and not lost:
                    value = scenario.problem.shown(draws.reading(item, origin + clock))
                    live.tell(
                        item, "absent" if value is None else value, now=start + origin + clock
                    )
                    answered.append((origin + clock, scenario.names[item]))
                elif due == clock and tells_losses:
                    live.tell(item, None, now=start + origin + clock)
            flights = [flight for flight in flights if flight[0] > clock + 1e-6]
        commits.append((origin + clock, step.commit))
    return commits, answered


class OverLines:
    """A controller as a client of `simprobe serve` sees it. `send` turns a line into its answer."""

    def __init__(self, send):
        self._send = send

    @classmethod
    def of(cls, controller):
        return cls(lambda line: answer_to(line.encode(), controller))

    def __call__(self, **request):
        return json.loads(self._send(json.dumps(request)))

    def ask(self, now=None):
        answer = self(op="ask", now=now)
        done = not answer["probe"] and answer["wait_until"] is None
        if "warning" in answer:
            answer["warning"] = Note(answer["warning"], "warning", answer.pop("warning_code"))
        return simprobe.live.controller.Step(**{"warning": None, "done": done} | answer)

    def tell(self, item, value, now=None):
        assert self(op="tell", item=item, value=value, now=now) == {"ok": True}


def state_of(live):
    """All that a controller holds, as its file has it."""
    with TemporaryDirectory() as folder:
        live.save(path := Path(folder, "state.json"))
        return json.loads(path.read_text())["state"]

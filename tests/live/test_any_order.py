"""Calls in any order, and damaged lines, get an answer or a clear error."""

import json
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

import simprobe
from cases import FIXTURES
from live import bells, state_of, two_valued
from simprobe.live.protocol import answer_to

TIMED = {"drift": 0.02, "period": 10, "timeout": 3, "deadline": 8, "parallel": 2, "loss": 0.2}
SETUPS = {
    "still": lambda: (two_valued(3), "optimal"),
    "lanes": lambda: (two_valued(3, budget=3, battery=6, timing=TIMED | {"rounds": 3}), "ucb"),
    "timed": lambda: (bells(3, timing=TIMED), "lookahead,batch=2"),
    "dated": lambda: (FIXTURES / "state-1" / "blend.toml", "lookahead"),
}

items = st.integers(0, 2)
leaps = st.sampled_from([0, 0, 0, 0.5, 1, 1, 3, 8, 10, -1, -40, 2.6e6, -2.6e6, 1e15, -1e15])
values = st.sampled_from([None, 12, 30, 47.5, 50, 0, -1e200, 1e200])
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)
odd = anything | st.sampled_from(["0001-01-01", "9999-12-31T23:59:59-23:00", 10**400, "1,2", "nan"])


@cache
def made(name):
    """With its first state, since making one for each run would be slow."""
    live = simprobe.Controller(*SETUPS[name]())
    with TemporaryDirectory() as folder:
        live.save(path := Path(folder, "state"))
        return live, path.read_bytes()


class User(RuleBasedStateMachine):
    def __init__(self, name, path):
        super().__init__()
        self.live, first = made(name)
        path.write_bytes(first)
        self.live.restore(path)
        self.path, self.names, self.now, self.out = path, self.live.scenario.names, 0.0, set()

    def send(self, line):
        line = line if isinstance(line, bytes) else json.dumps(line).encode()
        before = state_of(self.live)
        text = answer_to(line, self.live)
        answer = json.loads(text, parse_constant=pytest.fail)
        assert text.isascii()
        assert "\n" not in text
        if "error" in answer:
            assert state_of(self.live) == before
        return answer

    @rule(leap=leaps)
    def ask(self, leap):
        self.now += leap
        answer = self.send({"op": "ask", "now": self.now})
        assert ("error" in answer) == (len(self.out) == len(self.names))
        assert not self.out & {*answer.get("probe", ()), answer.get("commit")}
        if answer.get("wait_until") is not None:
            assert answer["wait_until"] >= self.now

    @rule()
    def wait_out_the_round(self):
        """With no answer to any probe, it still ends."""
        for _ in range(40 * (len(self.out) < len(self.names))):
            if (step := self.live.ask(now=self.now)).done:
                return
            self.now = self.now if step.wait_until is None else step.wait_until
        assert len(self.out) == len(self.names)

    @rule(item=items, value=values, leap=leaps, is_late=st.booleans())
    def tell(self, item, value, leap, is_late):
        now = self.now + leap
        self.now = self.now if is_late else now
        request = {"op": "tell", "item": self.names[item], "value": value, "now": now}
        assert self.send(request) == {"ok": True}

    @rule(item=items, op=st.sampled_from(["exclude", "include"]))
    def change_service(self, item, op):
        assert self.send({"op": op, "item": self.names[item]}) == {"ok": True}
        (self.out.add if op == "exclude" else self.out.discard)(self.names[item])

    @rule(key=st.sampled_from(["op", "item", "value", "now", "other"]), own=odd, asks=st.booleans())
    def send_an_odd_field(self, key, own, asks):
        request = {"op": "ask"} if asks else {"op": "tell", "item": self.names[0], "value": 20}
        self.send(request | {"now": self.now, key: own})

    @rule(start=st.integers(0, 60), cut=st.integers(0, 9), junk=st.binary(max_size=4))
    def send_a_damaged_line(self, start, cut, junk):
        line = json.dumps({"op": "tell", "item": self.names[1], "value": 20, "now": 3}).encode()
        self.send(line[:start] + junk + line[start + cut :])

    @rule()
    def restart(self):
        before = state_of(self.live)
        self.live.save(self.path)
        self.live.restore(self.path)
        assert state_of(self.live) == before

    @invariant()
    def is_sound(self):
        view, scenario = self.live.view, self.live.scenario
        assert set(self.live.excluded) == self.out
        assert view.spent <= scenario.budget
        assert len(self.live.pending) <= (scenario.timing.parallel or len(self.names))
        assert np.isfinite(view.means).all()
        assert all(age >= 0 for age in view.ages.values())
        for name in set(self.names) - self.out:
            assert view.belief(name).probs.sum() == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("name", SETUPS)
def test_a_user_who_does_anything(name, tmp_path):
    seeded = settings(
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=20,
        stateful_step_count=40,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: User(name, tmp_path / "state"), settings=seeded)

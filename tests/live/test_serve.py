"""`simprobe serve`, in this process and as one of its own."""

import json
import random
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

import simprobe
from cases import FIXTURES
from live import OverLines, play_round, state_of
from simprobe.live.protocol import LONGEST_LINE

SCENARIO = FIXTURES / "state-1" / "blend.toml"
ASK = '{"op": "ask", "now": 0}'

# It says so on standard error if it makes a socket, or compiles or loads a kernel.
WATCHED = """
import sys
from numba.core.dispatcher import Dispatcher
from simprobe.cli import main

def compile(self, types, usual=Dispatcher.compile):
    print("kernel", self.py_func.__name__, file=sys.stderr)
    return usual(self, types)

Dispatcher.compile = compile
sys.addaudithook(lambda event, _: event == "socket.__new__" and print("socket", file=sys.stderr))
main()
"""


def served(cli, *lines, flags=("--policy", "fixed,items=s0")):
    outcome = cli("serve", SCENARIO, *flags, typed="".join(f"{line}\n" for line in lines))
    assert (outcome.status, outcome.err.splitlines()[-1]) == (0, "simprobe serve: ready")
    return [json.loads(line, parse_constant=pytest.fail) for line in outcome.out.splitlines()]


def test_each_line_gets_one_answer(cli):
    tell = '{"op": "tell", "item": "s0", "value": 99.5, "now": 0}'
    out, back = '{"op": "exclude", "item": "s1"}', '{"op": "include", "item": "s1"}'
    assert served(cli, ASK, ASK, tell, out, ASK, '{"op": "status"}', back) == [
        {"probe": ["s0"], "commit": None, "wait_until": None},
        {"probe": [], "commit": None, "wait_until": 1},
        {"ok": True},
        {"ok": True},
        {"probe": [], "commit": "s0", "wait_until": None},
        {"pending": [], "excluded": ["s1"], "decision": "s0"},
        {"ok": True},
    ]


def test_a_wrong_line_gets_its_cause_and_it_goes_on(cli):
    causes = {
        "": "not JSON",
        "ask": "not JSON",
        "[1]": "a line is an object",
        "[" * 5000: "nested too deeply",
        "{}": "'op' is missing",
        '{"op": "aks"}': "unknown op 'aks'",
        '{"op": "ask", "when": 1}': "unknown key of ask",
        '{"op": "ask", "op": "ask"}': "given twice",
        '{"op": "ask", "now": NaN}': "must be finite",
        '{"op": "ask", "now": "noon"}': "a time like",
        '{"op": "tell", "item": "s0"}': "needs the key 'value'",
        '{"op": "tell", "item": 0, "value": 1}': "a name in quotes",
        '{"op": "tell", "item": "s0", "value": NaN}': "NaN",
        '{"op": "exclude", "item": "\\u001b[2J"}': "unknown item",
        ASK.ljust(LONGEST_LINE + 1): "more than 65,536 bytes",
        "x" * 10 * LONGEST_LINE: "more than 65,536 bytes",
    }
    *errors, last = served(cli, *causes, ASK.ljust(LONGEST_LINE))
    for answer, cause in zip(errors, causes.values(), strict=True):
        assert cause in answer.pop("error")
        assert answer == {}
    assert last["probe"] == ["s0"]


def test_what_a_policy_prints_stays_out_of_the_answers(cli, tmp_path):
    (tmp_path / "chatty.py").write_text(
        "import simprobe\n"
        "class Chatty(simprobe.Policy):\n"
        "    def act(self, view):\n"
        "        print('hello')\n"
        "        return simprobe.Commit(1) if view.round else 1 / 0\n"
    )
    outcome = cli("serve", SCENARIO, "--policy", "chatty.py:Chatty", typed=f"{ASK}\n")
    (answer,) = map(json.loads, outcome.out.splitlines())
    assert "ZeroDivisionError" in answer["error"]
    assert "hello" in outcome.err


def test_a_damaged_state_stops_it_before_it_is_ready(cli, tmp_path):
    (tmp_path / "state.json").write_text("{")
    outcome = cli("serve", SCENARIO, "--state", "state.json", typed=ASK)
    assert (outcome.status, outcome.out) == (2, "")
    assert "state.json: the file is damaged" in outcome.err
    assert (tmp_path / "state.json").read_text() == "{"


@contextmanager
def started(state):
    """The process, a client of it, and what it said before it was ready."""
    command = [sys.executable, "-c", WATCHED, "serve", SCENARIO, "--state", state]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with suppress(BrokenPipeError), subprocess.Popen(command, text=True, **pipes) as process:

        def send(line):
            print(line, file=process.stdin, flush=True)
            return process.stdout.readline() or sys.exit("it is gone")

        said = []
        while not said or said[-1] != "simprobe serve: ready\n":
            said.append(process.stderr.readline())
            assert said[-1], "".join(said)
        try:
            yield process, OverLines(send), said
        finally:
            process.kill()


def requests():
    """Without end. Readings come whether or not they were asked for."""
    rng = random.Random(0)
    for now in range(10**9):
        yield {"op": "ask", "now": now / 2}
        yield {
            "op": "tell",
            "item": f"s{rng.randrange(3)}",
            "value": rng.uniform(3, 30),
            "now": now / 2,
        }


@pytest.mark.slow
def test_killed_at_any_moment_it_loses_nothing_that_it_had_answered(tmp_path):
    state, twin, script = tmp_path / "state.json", simprobe.Controller(SCENARIO), requests()
    same, answered = OverLines.of(twin), 0
    for delay in (0.0, 0.013, 0.05):
        with started(state) as (process, client, _), suppress(SystemExit):
            for count, request in enumerate(script):
                if count == 20:
                    threading.Timer(delay, process.kill).start()
                assert client(**request) == same(**request)
                answered += 1
        stored = json.loads(state.read_text())["state"]
        if stored != state_of(twin):  # It was killed between saving and answering.
            same(**request)
        assert stored == state_of(twin)
    assert answered >= 60


@pytest.mark.slow
def test_it_opens_no_socket_compiles_nothing_once_ready_and_keeps_its_state_to_itself(
    cli, tmp_path
):
    with started(tmp_path / "state.json") as (process, client, said):
        for now in range(40):
            value = (9, 14, 25, 4, 1000)[now // 8]
            play_round(client, dict.fromkeys(("s0", "s1", "s2"), value), now)
            client.tell("s1", 12, now - now % 3)
            if now % 10 == 5:
                assert client(op=("exclude", "include")[now // 10 % 2], item="s0") == {"ok": True}
        second = cli("serve", SCENARIO, "--state", "state.json")
        assert (second.status, "another controller is using" in second.err) == (2, True)
        assert process.communicate() == ("", "")
        assert process.returncode == 0
    assert any(line.startswith("kernel") for line in said)
    assert "socket\n" not in said

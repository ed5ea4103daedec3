"""Long runs: stopping rules, saved work, clusters and interruptions. All traffic is on loopback."""

import errno
import json
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
from pytest import approx

import simprobe
from cases import mentions, naming, noted, rows
from simprobe.evaluation.running.cluster import Cluster
from simprobe.evaluation.statistics.moments import Moments, Sequential

POLICY = """
import os, signal, simprobe
from helper import FIRST

class Mine(simprobe.Policy):
    def act(self, view):
        if view.pending:
            return simprobe.Wait()
        if view.rng.random() < 0.002 and os.environ.get("DIE") and not os.path.exists("died"):
            open("died", "w").close()
            os.kill(os.getpid(), signal.SIGKILL)
        return simprobe.Probe(view.affordable[FIRST]) if view.affordable else simprobe.Commit()
"""
MIXED = ["routes", "--policy", "lookahead", "--policy", "random", "--policy", "mine.py:Mine"]
MIXED += ["--episodes", "3000", "--json"]


def digits(document):
    document = document if isinstance(document, dict) else document.to_dict()
    timed = ("plan_seconds", "run_seconds")
    own = [{k: v for k, v in row.items() if k not in timed} for row in document["policies"]]
    return document | {"policies": own}


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    (tmp_path / "helper.py").write_text("FIRST = 2\n")


def command(*arguments, cwd, module="simprobe", **variables):
    return subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def answer(process):
    out, err = process.communicate(timeout=240)
    assert process.returncode == 0, err
    return digits(json.loads(out))


def until(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("it never happened")


@pytest.mark.parametrize("size", [2, 15, 16, 17, 1000])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_moments_are_numpys(size, scale):
    values, less = np.random.default_rng(size).lognormal(size=(2, size))
    for found, plain in (
        (Moments.of(scale * values, size), values),
        (Moments.of(scale * values, size, scale * less), values - less),
    ):
        assert (found.mean / scale, found.norm / scale) == approx(
            (plain.mean(), plain.std() * size**0.5)
        )


def test_sequential_intervals_survive_peeking_and_fixed_ones_do_not():
    rng, wrong = np.random.default_rng(0), {Moments: 0, Sequential: 0}
    for _ in range(300):
        total, missed = Moments(2000, rng.normal() / 2000**0.5, 2000**0.5), set()
        for _ in range(100):
            size = total.size // 8
            total = total.merged(Moments(size, rng.normal() / size**0.5, size**0.5))
            missed |= {kind for kind in wrong if not kind(*total).estimate().may_be_zero(0)}
        wrong = {kind: count + (kind in missed) for kind, count in wrong.items()}
    assert wrong[Sequential] <= 0.06 * 300 < 0.3 * 300 < wrong[Moments]


def test_precision_stops_when_policies_are_separated_or_known():
    def run(policies, precision, **keys):
        return simprobe.compare("routes", policies, precision=precision, **keys)

    assert run(["none", "search"], 1e-9).episodes < 3000
    close = run(["search", "optimal"], 1e-9, budget=4)
    assert close.episodes > 10_000
    assert close.rows[1].behind.interval[0] > 0
    alone = run("search", "1%")
    assert 0.85 < 2 * alone.rows[0].score.margin / (0.01 * alone.rows[0].score.mean) <= 1
    assert digits(alone) == digits(run("search", "1%", threads=1))
    assert noted(run("search", 0.001, episodes=5000), "precision-not-met")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["routes", "jobs", "clients", "backbone"])
def test_reduced_variance_keeps_the_mean_on_both_engines(source):
    plain, reduced, stepped = (
        simprobe.compare(source, "search", episodes=2000, budget=1, **keys).rows[0]
        for keys in ({}, {"reduce_variance": True}, {"reduce_variance": True, "engine": "simpy"})
    )
    assert reduced.score.mean == approx(reduced.exact, abs=2 * reduced.score.margin + 1e-9)
    assert reduced.score.margin < plain.score.margin
    assert stepped.score == approx(reduced.score)


def test_an_inexact_expectation_is_not_used():
    keys = {"episodes": 200, "correlation": np.full((10, 10), 0.5) + 0.5 * np.eye(10)}
    reduced = simprobe.compare("routes", "variance", reduce_variance=True, **keys)
    assert reduced.rows[0].score == simprobe.compare("routes", "variance", **keys).rows[0].score
    assert noted(reduced, "variance-not-reduced")


class Counting(simprobe.Policy):
    def __init__(self, item=3):
        self.item, self.episodes = item, 0

    def act(self, view):
        self.episodes += view.last is None
        return (
            simprobe.Probe(self.item)
            if view.last is None
            else simprobe.Wait()
            if view.pending
            else simprobe.Commit()
        )


def test_a_saved_run_is_resumed_extended_and_read(tmp_path):
    def run(episodes, **keys):
        policy = Counting()
        return simprobe.compare(
            "routes", [policy, "search"], episodes=episodes, **keys
        ), policy.episodes

    out = tmp_path / "run"
    first, _ = run(1024, out=out)
    again, played = run(1024, out=out)
    assert (digits(again), played) == (digits(first), 128)
    next(out.glob("chunks/128-*")).write_bytes(b"damaged")
    longer, played = run(2000, out=out)
    assert (digits(longer), played) == (digits(run(2000)[0]), 128 + 128 + 976)
    assert simprobe.read_result(out).to_dict() == longer.to_dict()
    kept = simprobe.compare(out / "scenario.toml", [Counting(), "search"], episodes=2000)
    assert digits(kept)["policies"] == digits(longer)["policies"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"budget": 2}, "different scenario"),
        ({"seed": 1}, "different seed"),
        ({"reduce_variance": True}, "different scoring"),
        ({"policies": "search"}, "different list of policies"),
        ({"policies": Counting(4)}, "first episodes"),
    ],
)
def test_another_run_is_refused_and_changes_nothing(tmp_path, keys, words):
    same = {"policies": Counting(), "episodes": 300, "out": tmp_path}
    simprobe.compare("routes", **same)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(simprobe.InputError, match=words):
        simprobe.compare("routes", **same | keys)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize("start", [["compare"], ["sweep", "--over", "budget=1,2"]])
def test_other_outputs_may_go_into_a_new_runs_folder(cli, tmp_path, start):
    outcome = cli(*start, "routes", "--policy", "none", "--out", "run", "--export", "run/t.md")
    assert (outcome.status, (tmp_path / "run" / "t.md").exists()) == (0, True), outcome.err


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    with pytest.raises(simprobe.InputError, match=naming("saved run ... empty")):
        simprobe.compare("routes", out=tmp_path)


def test_a_full_disk_is_a_clear_error_and_leaves_the_work_whole(cli, tmp_path, monkeypatch):
    def nearly_full(descriptor):
        if len([*tmp_path.rglob("*.npz")]) >= 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    arguments = "compare", "routes", "--policy", "random", "--episodes", 3000, "--json"
    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", nearly_full)
        outcome = cli(*arguments, "--out", "run")
    assert (outcome.status, "No space left" in outcome.err) == (2, True)
    assert not [*tmp_path.rglob("*.tmp")]
    assert digits(cli(*arguments, "--out", "run").json) == digits(cli(*arguments).json)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["s.parquet", "s.csv"])
def test_each_episodes_score_is_exported_also_from_a_saved_run(tmp_path, name):
    (policy := Counting()).name = "=1+1"
    keys = {"policies": [policy, "search"], "episodes": 700, "out": tmp_path / "run"}
    for scores in (None, tmp_path / name, tmp_path / name):
        result = simprobe.compare("routes", scores=scores, **keys)
    frame = (pd.read_csv if name == "s.csv" else pd.read_parquet)(tmp_path / name)
    assert list(frame) == ["episode", "'=1+1" if name == "s.csv" else "=1+1", "search"]
    assert frame["episode"].tolist() == list(range(700))
    assert frame["search"].mean() == approx(rows(result)["search"]["mean"])
    simulation = simprobe.Simulation(simprobe.load("routes"), 0, 654)
    while not simulation.done:
        simulation.step(policy.act(simulation.view))
    assert frame.iloc[654, 1] == simulation.score


@pytest.mark.slow
def test_the_digits_survive_local_workers_and_every_death(mine, tmp_path):
    expected = answer(command("compare", *MIXED, cwd=tmp_path))
    process = command("compare", *MIXED, "--workers", 2, cwd=tmp_path, DIE="1")
    until((tmp_path / "died").exists)
    family = [own := psutil.Process(process.pid), *own.children(recursive=True)]
    listening = [
        one.laddr.ip
        for member in family
        if member.is_running() and member.status() != "zombie"
        for one in psutil.net_connections()
        if one.pid == member.pid and one.status == "LISTEN"
    ]
    assert answer(process) == expected
    assert set(listening) == {"127.0.0.1"}
    (tmp_path / "died").unlink()
    killed = command("compare", *MIXED, "--out", "run", cwd=tmp_path, DIE="1")
    killed.communicate()
    assert killed.returncode == -signal.SIGKILL
    assert answer(command("compare", *MIXED, "--out", "run", cwd=tmp_path)) == expected


@pytest.mark.slow
def test_a_separate_scheduler_gives_the_same_digits_and_its_loss_is_clear(mine, tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    common = "--scheduler-file", "found.json", "--host", "127.0.0.1", "--no-dashboard"
    common += "--dashboard-address", "127.0.0.1:0"
    cluster = [
        command(*own, *common, cwd=elsewhere, module="dask")
        for own in (("scheduler", "--port", 0), ("worker", "--nthreads", 2, "--no-nanny"))
    ]
    try:
        found = elsewhere / "found.json"
        address = json.loads(until(lambda: found.exists() and found.read_text()))["address"]
        remote = command("compare", *MIXED, "--scheduler", address, cwd=tmp_path)
        assert answer(remote) == answer(command("compare", *MIXED, cwd=tmp_path))
        arguments = "clients", {"budget": [1, 2]}, ["search", "random"]
        with distributed.Client(address, set_as_default=False) as client:
            swept = simprobe.sweep(*arguments, episodes=500, client=client)
            assert client.status == "running"
        for there, here in zip(
            swept.runs, simprobe.sweep(*arguments, episodes=500).runs, strict=True
        ):
            assert digits(there.result) == digits(here.result)
        endless = "routes", "--episodes", 10**11, "--scheduler", address, "--out", "run"
        process = command("compare", *endless, cwd=tmp_path)
        until(lambda: [*tmp_path.glob("run/chunks/*.npz")])
        cluster[0].kill()
        err = process.communicate(timeout=60)[1]
        assert (process.returncode, "connection" in err, "Traceback" in err) == (
            2,
            True,
            False,
        ), err
    finally:
        for process in cluster:
            process.kill()
            process.communicate()


def test_an_unreachable_scheduler_exits_2(cli, monkeypatch):
    monkeypatch.setattr("simprobe.evaluation.running.cluster._CONNECTING_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        outcome = cli("compare", "routes", "--scheduler", f"127.0.0.1:{unused.getsockname()[1]}")
    assert (outcome.status, mentions(outcome.err, "reach ... scheduler")) == (2, True)


@pytest.mark.slow
def test_ctrl_c_stops_a_policy_that_never_yields(tmp_path):
    (tmp_path / "stuck.py").write_text(
        "import hashlib, simprobe\nclass Stuck(simprobe.Policy):\n    def act(self, view):\n"
        "        open('begun', 'w').close()\n        hashlib.pbkdf2_hmac('sha1', b'', b'', 2**31 -"
        " 1)"
    )
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = command("compare", "routes", "--policy", "stuck.py:Stuck", cwd=tmp_path)
    signal.signal(signal.SIGINT, inherited)
    try:
        until((tmp_path / "begun").exists)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=30)[1]
        assert process.returncode == 130
    finally:
        process.kill()
        process.communicate()


@pytest.mark.slow
def test_a_worker_whose_code_differs_by_a_line_is_refused(tmp_path):
    """A worker's side of a task, in a process that has a copy of the package."""
    package = Path(simprobe.__file__).parent
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(package, tmp_path / "simprobe", ignore=unwanted)

    class Elsewhere:
        status = "running"

        def submit(self, function, *arguments, pure):
            work = "import pickle, sys; f, a = pickle.load(sys.stdin.buffer); f(*a)"
            task = pickle.dumps((function, arguments))
            run = [sys.executable, "-c", work]
            self.done = subprocess.run(run, input=task, cwd=tmp_path, capture_output=True)

    Cluster(client := Elsewhere()).call(abs, -1)
    assert client.done.returncode == 0, client.done.stderr
    with (tmp_path / "simprobe/solvers/probability/quantize.py").open("a") as file:
        file.write("_DEEPEST_TAIL = 0.5\n")
    Cluster(client).call(abs, -1)
    assert b"InputError: a worker has simprobe" in client.done.stderr


@pytest.mark.parametrize("keys", [{"seed": 1}, {"price": 1}, {"policies": Counting(4)}])
def test_another_runs_chunks_are_played_again(tmp_path, keys):
    same = {"policies": Counting(), "episodes": 300}
    own = simprobe.compare("routes", **same, out=tmp_path / "own")
    simprobe.compare("routes", **same | keys, out=tmp_path / "other")
    for path in tmp_path.glob("other/chunks/[!0]*"):
        shutil.copy(path, tmp_path / "own/chunks")
    assert digits(simprobe.compare("routes", **same, out=tmp_path / "own")) == digits(own)


def test_a_changed_policy_is_noticed_without_the_first_chunk(tmp_path):
    simprobe.compare("routes", Counting(), episodes=300, out=tmp_path)
    next(tmp_path.glob("chunks/0-*")).write_bytes(b"damaged")
    with pytest.raises(simprobe.InputError, match="first episodes"):
        simprobe.compare("routes", Counting(4), episodes=300, out=tmp_path)

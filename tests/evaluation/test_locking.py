"""One run at a time in a saved folder."""

import errno
import os
import subprocess
import sys

import filelock
import pytest

import simprobe
from cases import naming

HOLDER = """
import sys, simprobe

def pause(doing, done, total):
    if done and total == 3000:
        print("playing", flush=True)
        sys.stdin.readline()

simprobe.compare("routes", "random", episodes=3000, engine="simpy", out="run", progress=pause)
"""


def compare(out, source="routes", **keys):
    return simprobe.compare(source, "random", episodes=300, out=out, **keys)


def sweep(out, source="routes", **keys):
    return simprobe.sweep(source, {"budget": [1, 2]}, "random", episodes=300, out=out, **keys)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("first", [compare, sweep])
@pytest.mark.parametrize("second", [compare, sweep])
def test_a_second_run_is_refused_from_start_to_end_and_changes_nothing(tmp_path, first, second):
    def intrude(*_):
        before = contents(tmp_path)
        for source in ("routes", "a file that is never looked for.toml"):
            with pytest.raises(simprobe.InputError, match="another run"):
                second(tmp_path, source)
        unchanged.append(contents(tmp_path) == before)

    unchanged = []
    result = first(tmp_path, progress=intrude)
    assert set(unchanged) == {True}
    assert simprobe.read_result(tmp_path).to_dict() == result.to_dict()
    assert first(tmp_path).verdict == result.verdict


def test_a_sweep_and_a_run_on_one_of_its_settings_exclude_each_other(tmp_path):
    def intrude(*_):
        with pytest.raises(simprobe.InputError, match="another run"):
            sweep(tmp_path)
        tries.append(True)

    sweep(tmp_path)
    setting, tries = next(tmp_path.glob("*/scenario.toml")), []
    compare(setting.parent, setting, progress=intrude)
    assert tries


@pytest.mark.slow
def test_a_killed_run_leaves_no_lock(cli, tmp_path):
    arguments = "compare", "routes", "--policy", "random", "--episodes", 3000, "--engine", "simpy"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLDER], cwd=tmp_path, **pipes) as holder:
        assert holder.stdout.readline() == "playing\n"
        refused = cli(*arguments, "--out", "run")
        holder.kill()
    assert (refused.status, refused.out) == (2, "")
    assert refused.err.startswith("error: run: another run")
    resumed, fresh = (cli(*arguments, "--json", *out).json for out in (["--out", "run"], []))
    assert resumed["policies"][0]["mean"] == fresh["policies"][0]["mean"]


def test_a_failed_run_frees_its_folder(tmp_path):
    with pytest.raises(simprobe.InputError, match="unknown policy"):
        simprobe.compare("routes", "no-such-policy", out=tmp_path)
    assert compare(tmp_path).rows


@pytest.mark.parametrize("run", [compare, sweep])
def test_bad_input_leaves_no_lock_file_and_no_folder(tmp_path, run):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(simprobe.InputError, match=naming("saved run ... empty")):
        run(tmp_path)
    with pytest.raises(simprobe.InputError, match=r"missing\.toml"):
        run(tmp_path / "run", "missing.toml")
    assert os.listdir(tmp_path) == ["notes.txt"]


def failing_with(number):
    def acquire(*_, **__):
        raise OSError(number, os.strerror(number))

    return acquire


def test_a_file_system_without_locks_keeps_one_run_at_a_time(tmp_path, monkeypatch):
    def intrude(*_):
        with pytest.raises(simprobe.InputError, match="another run"):
            compare(tmp_path)
        tries.append(True)

    monkeypatch.setattr("fcntl.flock", failing_with(errno.ENOLCK))
    tries = []
    result = compare(tmp_path, progress=intrude)
    assert tries
    assert result.to_dict() == simprobe.read_result(tmp_path).to_dict()
    assert compare(tmp_path).verdict == result.verdict


def test_a_lock_file_that_cannot_be_made_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(filelock.FileLock, "acquire", failing_with(errno.ENOSPC))
    with pytest.raises(simprobe.InputError, match=naming("lock ... No space left")):
        compare(tmp_path)

"""One controller at a time keeps a state file, with or without the system's locks."""

import errno
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import simprobe
from live import two_valued

fcntl = pytest.importorskip("fcntl")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state.json"


@pytest.fixture
def locks(monkeypatch):
    """Call it with the error that locking gives from now on, or with None if it works."""

    def set_failure(number, usual=fcntl.flock):
        def fail(*_):
            raise OSError(number, os.strerror(number))

        monkeypatch.setattr(fcntl, "flock", fail if number else usual)

    return set_failure


def keeping(path):
    live = simprobe.Controller(two_valued(), "none")
    live.keep_in(path)
    return live


def refusal():
    return pytest.raises(simprobe.InputError, match="another controller is using")


@contextmanager
def in_a_child(work):
    """The child has done the work, and is killed on leaving."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            work()
            os.write(writer, b".")
            signal.pause()
        finally:
            os._exit(1)
    os.close(writer)
    try:
        assert os.read(reader, 1), "the work failed"
        yield
    finally:
        os.close(reader)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


@pytest.mark.parametrize("then", [None, errno.ENOLCK, errno.ENOSYS])
@pytest.mark.parametrize("first", [None, errno.ENOLCK, errno.ENOSYS])
def test_a_second_is_refused_until_the_first_is_dropped(state, locks, first, then):
    (link := state.with_name("link")).symlink_to(state)
    locks(first)
    live = keeping(state)
    locks(then)
    for path in (state, link, state):
        with refusal():
            keeping(path)
    live.exclude("b")
    locks(first)
    live.cycle = live
    del live
    locks(then if first else None)
    assert keeping(state).excluded == ["b"]


@pytest.mark.parametrize("failure", [None, errno.ENOLCK])
def test_only_its_keeper_may_save_over_a_kept_file(state, locks, failure):
    locks(failure)
    other, live = simprobe.Controller(two_valued(), "none"), keeping(state)
    live.exclude("b")
    live.save(state)
    with refusal():
        other.save(state)
    del live
    assert keeping(state).excluded == ["b"]
    other.save(state)
    assert keeping(state).excluded == []


def test_saving_leaves_no_lock(state):
    simprobe.Controller(two_valued(), "none").save(state)
    assert list(state.parent.iterdir()) == [state]


@pytest.mark.parametrize("failure", [None, errno.ENOLCK])
def test_another_process_keeps_it_until_it_is_killed(state, locks, failure):
    def work():
        live.keep_in(state)
        live.exclude("b")

    locks(failure)
    live = simprobe.Controller(two_valued(), "none")
    with in_a_child(work), refusal():
        keeping(state)
    assert keeping(state).excluded == ["b"]


def test_with_locks_a_restart_works_on_a_machine_of_another_name(state, monkeypatch):
    def work():
        monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere")
        live.keep_in(state)

    live = simprobe.Controller(two_valued(), "none")
    with in_a_child(work):
        pass
    keeping(state)


@pytest.mark.parametrize("failure", [None, errno.ENOLCK])
def test_a_forked_copy_neither_writes_nor_frees_the_file(state, locks, failure):
    def work():
        with pytest.raises(simprobe.InputError, match="forked"):
            live.exclude("a")
        with refusal():
            live.keep_in(state)
        live.keep_in(state.with_name("own.json"))

    locks(failure)
    live = keeping(state)
    before = state.read_bytes()
    with in_a_child(work), refusal():
        keeping(state)
    assert state.read_bytes() == before


def test_keeping_again_holds_the_latest_file_alone_whatever_the_thread(state):
    with ThreadPoolExecutor(1) as pool:
        live = pool.submit(keeping, state).result()
    live.keep_in(state)
    with refusal():
        keeping(state)
    live.keep_in(other := state.with_name("other.json"))
    second = keeping(state)
    with refusal():
        second.keep_in(other)
    with refusal():
        keeping(state)


def test_a_file_that_could_not_be_read_is_not_held(state):
    state.write_text("{")
    with pytest.raises(simprobe.InputError, match="damaged") as _remembered:
        keeping(state)
    state.unlink()
    keeping(state)

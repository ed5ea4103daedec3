"""A controller's state in a file."""

import hashlib
import json
import shutil

import pytest
from pytest import approx

import simprobe
from cases import FIXTURES, small
from histories import HIGHEST, Known, frame
from live import bells, play_round, state_of, two_valued

STORED = FIXTURES / "state-1"
TIMED = {"drift": 0.01, "period": 10, "timeout": 3, "deadline": 8, "parallel": 1, "loss": 0.2}


def on_a_table(law):
    table = frame(Known("cyclic", 4).rows(200))
    return simprobe.Controller(table, "none", **HIGHEST, budget=2, dependence=law).scenario


SCENARIOS = {
    "timed": lambda: (bells(timing=TIMED, battery=9), "thompson"),
    "horizon": lambda: (two_valued(battery=1, timing=TIMED | {"rounds": 3}), "ucb"),
    "still": lambda: (two_valued(), "random"),
    "blend": lambda: (on_a_table("blend"), "lookahead"),
    "preplanning": lambda: (simprobe.load(small(1, "preplan-cover", budget=1)), "random"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_one_that_is_restored_before_each_call_does_as_one_that_never_stopped(name, tmp_path):
    scenario, policy = SCENARIOS[name]()
    steady, path, commits = simprobe.Controller(scenario, policy, seed=4), tmp_path / "state", 0
    restarted = simprobe.Controller(scenario, policy)

    def both(call, *arguments):
        steady.save(path)
        restarted.restore(path)
        answer = getattr(steady, call)(*arguments)
        assert getattr(restarted, call)(*arguments) == answer
        assert state_of(restarted) == state_of(steady)
        return answer

    for now in range(60):
        step = both("ask", now)
        commits += step.done
        for item in step.probe:
            value = now % 2 if name == "preplanning" else 10 + now * 7 % 23
            both("tell", item, None if now % 5 == 4 else value, now + 0.5)
        if now in (20, 40):
            both("exclude" if now == 20 else "include", 1)
    assert commits > 8


@pytest.fixture
def saved(tmp_path):
    live = simprobe.Controller(bells())
    play_round(live, dict.fromkeys("abcde", 44.0), 0)
    live.save(path := tmp_path / "state.json")
    return path


def resealed(change):
    """Damage that the checksum does not catch."""

    def damaged(raw):
        document = json.loads(raw)
        del document["checksum"]
        change(document["state"]["episode"])
        checksum = hashlib.sha256(json.dumps(document).encode()).hexdigest()
        return json.dumps(document | {"checksum": checksum}).encode()

    return damaged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda raw: b"", "it is empty"),
        (lambda raw: raw[: len(raw) // 2], "damaged"),
        (lambda raw: b"\xff\xfe" + raw, "damaged"),
        (lambda raw: b"[" * 100_000, "damaged"),
        (lambda raw: b'{"format": 1}', "not a controller's state"),
        (lambda raw: raw.replace(b"44.0", b"45.0"), "checksum does not match"),
        (lambda raw: raw.replace(b'"format": 2', b'"format": 3'), "its format is 3"),
        (resealed(lambda own: own.update(excluded=[5])), "there is no item 5"),
        (resealed(lambda own: own.update(clock="soon")), r"state\.episode\.clock"),
        (resealed(lambda own: own.update(seen_at={})), "do not match"),
        (resealed(lambda own: own["belief"].pop()), "damaged"),
        (resealed(lambda own: own["belief"].reverse()), "damaged"),
    ],
)
def test_a_damaged_state_is_refused_with_the_cause_and_left_as_it_is(saved, damage, cause):
    saved.write_bytes(damaged := damage(saved.read_bytes()))
    live = simprobe.Controller(bells())
    before = state_of(live)
    for call in (live.restore, live.keep_in):
        with pytest.raises(simprobe.InputError, match=rf"state\.json: .*{cause}"):
            call(saved)
    assert state_of(live) == before
    live.ask()
    assert saved.read_bytes() == damaged


@pytest.mark.parametrize(
    ("keys", "policy", "cause"),
    [
        ({"budget": 3}, "lookahead", "another scenario"),
        ({"correlation": 0.4}, "lookahead", "another scenario"),
        ({}, "sticky", "the policy 'lookahead', not 'sticky'"),
        ({}, "lookahead,effort=2", "not 'lookahead,effort=2"),
    ],
)
def test_the_state_of_another_scenario_or_policy_is_refused(saved, keys, policy, cause):
    with pytest.raises(simprobe.InputError, match=cause):
        simprobe.Controller(bells(**keys), policy).restore(saved)


def test_a_call_that_cannot_be_saved_is_refused_and_changes_nothing(saved, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    live = simprobe.Controller(bells())
    live.keep_in(saved)
    before, stored = state_of(live), saved.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", fail)
        with pytest.raises(simprobe.InputError, match="No space left"):
            live.tell("a", 1, now=1)
    assert (state_of(live), saved.read_bytes()) == (before, stored)
    assert [one for one in saved.parent.iterdir() if ".lock" not in one.name] == [saved]


def test_a_file_that_cannot_be_kept_leaves_the_earlier_one_in_use(saved, tmp_path):
    live = simprobe.Controller(bells())
    live.keep_in(saved)
    (tmp_path / "damaged").write_text("{")
    for name in ("damaged", "x" * 300):
        with pytest.raises(simprobe.InputError, match=name):
            live.keep_in(tmp_path / name)
    live.exclude("b")
    assert json.loads(saved.read_text())["state"]["episode"]["excluded"] == [1]


def test_it_is_never_saved_over_its_scenario(tmp_path):
    path = shutil.copy(STORED / "plain.toml", tmp_path)
    with pytest.raises(simprobe.InputError, match="input"):
        simprobe.Controller(path).save(path)


def test_it_does_not_grow_with_the_rounds(saved):
    live, sizes = simprobe.Controller(bells(), "round-robin"), []
    for now in range(600):
        play_round(live, dict.fromkeys("abcde", 40.0 + now % 20), now)
        if now % 200 == 199:
            sizes.append(len(json.dumps(state_of(live))))
    assert max(sizes) < min(min(sizes) + 50, 4000)


@pytest.mark.parametrize(
    ("name", "means"), [("plain", [12.542322, 9.330593]), ("blend", [11.714112, 10.036629])]
)
def test_a_state_of_format_1_opens_and_goes_on(name, means):
    live = simprobe.Controller(STORED / f"{name}.toml", "round-robin")
    live.restore(STORED / f"{name}.json")
    assert (live.excluded, len(live.pending), live.view.round) == (["s2"], 1, 5)
    assert live.view.means[0, :2] == approx(means)
    live.tell(*live.pending, 1000, now="2025-03-08T05:00:00")
    assert live.ask(now="2025-03-08T05:00:00").done


@pytest.mark.parametrize("times", ["dates", "numbers"])
@pytest.mark.parametrize("dependence", ["independent", "memory"])
def test_a_state_of_format_1_that_was_made_straight_on_a_table_opens(times, dependence):
    live = simprobe.Controller(STORED / f"synthetic-{times}.csv", "sticky", dependence=dependence)
    live.restore(STORED / f"{times}-{dependence}.json")
    assert live.view.revealed == {0: 21.0, 1: 33.0}

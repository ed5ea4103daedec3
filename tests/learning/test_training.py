"""`simprobe train`. The tests that train need the `learn` extra."""

import shutil

import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import FIXTURES, needs_learn
from simprobe.environments.source import Source
from simprobe.evaluation.planned_policy import Entrant
from simprobe.learning.observations.packed import PackedObserver
from simprobe.training.validation import Validator, is_clearly_worse


def test_without_the_extra_train_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setattr("simprobe.training.stages.find_spec", lambda name: None)
    outcome = cli("train", "routes", "-o", "p.npz")
    assert outcome.status == 2
    assert 'pip install ".[learn]"' in outcome.err


@pytest.mark.slow
@needs_learn
def test_reinforcement_alone_learns_what_to_probe(cli):
    flags = "--steps", 30_000, "--no-warm-start", "--json"
    result = cli("train", "routes", "--budget", 1, "-o", "p.npz", *flags).json
    curve = result["curve"]
    assert not any(note.startswith("Warning") for note in result["notes"])
    assert curve[0]["share"] < 0.9 < curve[-1]["share"]
    ranked = cli("compare", "routes", "--budget", 1, "--policy", "p.npz", "--json").json
    assert ranked["policies"][0]["mean"] < ranked["reference"]["value"] + 1


@pytest.mark.slow
@needs_learn
def test_a_warm_start_beats_the_best_fixed_plan_where_adapting_matters():
    policy = simprobe.train("clients", steps=25_000).policy
    result = simprobe.compare("clients", [policy, "best-fixed"], episodes=20_000)
    assert [(row.name, row.rank) for row in result.rows] == [("trained", 1), ("best-fixed", 2)]


@pytest.mark.slow
@needs_learn
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path):
    def interrupt(doing, done, total):
        if doing.startswith("Training") and done >= 4096:
            raise KeyboardInterrupt

    keys = {"steps": 8192, "size": (3, 5), "warm_start": False}
    whole = simprobe.train("multi-homing", tmp_path / "whole.npz", **keys)
    with pytest.raises(KeyboardInterrupt):
        simprobe.train("multi-homing", tmp_path / "p.npz", progress=interrupt, **keys)
    with pytest.raises(simprobe.InputError, match="another scenario, seed"):
        simprobe.train("multi-homing", tmp_path / "p.npz", seed=1, **keys)
    resumed = simprobe.train("multi-homing", tmp_path / "p.npz", **keys)
    assert resumed.to_dict()["curve"] == whole.to_dict()["curve"]
    assert any("at 4,096 steps" in note for note in resumed.notes)
    one, other = (dict(np.load(tmp_path / name)) for name in ("p.npz", "whole.npz"))
    assert all(np.array_equal(one[name], other[name]) for name in other)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.npz", "whole.npz"]


@pytest.mark.slow
@needs_learn
def test_a_policy_that_never_probes_is_saved_with_a_warning(cli, monkeypatch):
    def untaught(learner, *arguments):
        learner._pair.actor.weights["episode.out.bias"].data[1] = 100.0

    monkeypatch.setattr("simprobe.training.ppo.Learner.imitate", untaught)
    monkeypatch.setattr("simprobe.training.lessons._STEPS", 400)
    printed = " ".join(cli("train", "routes", "-o", "p.npz", "--steps", 1).out.split())
    assert "the imitation is cut too, here to 25%" in printed
    assert "0.0% ±0.0 of the gain of optimal" in printed
    assert printed.endswith(
        "Warning: this policy is far behind optimal. Over deciding at once it gains nothing;"
        " train it with more --steps, or use optimal."
    )


def test_the_curves_worlds_are_not_those_that_pick_and_its_intervals_hold_the_truth():
    policy = simprobe.make_policy("variance")
    judge = Validator(Source("routes", False, {}, PackedObserver), policy, effort=0.001)
    score, share, losses = judge.judged(policy)
    rows = simprobe.compare("routes", [policy, "optimal", "none"], episodes=10).rows
    best, own, idle = (row.exact for row in rows)
    assert score.interval[0] < own < score.interval[1]
    assert share.interval[0] < (idle - own) / (idle - best) < share.interval[1] < 1
    shown = Entrant(policy, judge._shown[0], "auto", True, True)
    scores = shown.play(2, 0, 2 * len(losses) + judge._episodes % 2).score
    assert score.mean == approx(scores.mean())
    assert not np.array_equal(scores[: len(losses)], losses)


def test_later_weights_are_kept_unless_they_are_clearly_worse():
    noise = np.tile([1.0, -1.0], 200)  # Its mean has a standard error of 0.05.
    assert not is_clearly_worse(noise + 0.04, 0 * noise)
    assert is_clearly_worse(noise + 0.06, 0 * noise)
    assert not is_clearly_worse(noise, noise)


@pytest.mark.slow
@needs_learn
def test_a_checkpoint_of_format_1_resumes_and_its_policy_can_win(tmp_path, monkeypatch):
    stored = FIXTURES / "format-1" / "training.checkpoint.npz"
    shutil.copy(stored, tmp_path)
    monkeypatch.setattr("simprobe.training.lessons._STEPS", 400)
    monkeypatch.setattr("simprobe.training.stages._IMITATION_UPDATES", 1)
    result = simprobe.train("routes", tmp_path / "training.npz", steps=8192)
    assert [point.steps for point in result.curve] == [4096, 4096, 8192]
    assert result.kept is result.curve[0]
    kept, old = map(simprobe.make_policy, (tmp_path / "training.npz", stored))
    assert kept.fingerprint() == old.fingerprint()


@pytest.mark.slow
@needs_learn
def test_a_checkpoint_of_format_2_resumes_with_what_it_had_learnt(tmp_path):
    shutil.copy(FIXTURES / "format-2" / "training.checkpoint.npz", tmp_path)
    result = simprobe.train("routes", tmp_path / "training.npz", steps=8192)
    assert [point.steps for point in result.curve] == [0, 4096, 8192]
    assert result.notes[-1].endswith("at 4,096 steps.")
    assert result.curve[-1].share > 0.99


@pytest.mark.slow
@needs_learn
def test_a_policy_that_is_worse_than_not_probing_gets_a_warning(monkeypatch):
    def probing_always(learner, *arguments):
        learner._pair.actor.weights["episode.out.bias"].data[1] = -100.0

    monkeypatch.setattr("simprobe.training.ppo.Learner.imitate", probing_always)
    monkeypatch.setattr("simprobe.training.lessons._STEPS", 40)
    training = simprobe.train("routes", steps=1, price=1000)
    assert training.kept.share is None
    assert "worse than deciding at once" in training.notes[-1]

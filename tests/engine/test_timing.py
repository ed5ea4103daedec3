"""Probes, commits and values in time, against closed forms."""

import copy
import math
import pickle

import gymnasium
import numpy as np
import pytest
import simpy
from gymnasium.utils.env_checker import check_env
from pytest import approx
from scipy import stats

import simprobe
from brute import coin, scenario
from brute_outliers import CLIENTS, WholeBrute
from builders import ROUGH, Insistent, coins, correlated, kinds
from cases import PROBING, planned, rows, small
from simprobe import Commit, Probe, Simulation, Wait
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.engine.drivers.playing import finish
from simprobe.policies.catalogue import fitting


def row(loaded, policy=Insistent, episodes=4000):
    return simprobe.compare(loaded, policy, episodes=episodes).rows[0]


@pytest.mark.parametrize(("lanes", "waves"), [(1, 7), (3, 3), (7, 1), (None, 1)])
def test_the_time_for_n_probes_on_b_lanes(lanes, waves):
    found = row(coins(7, latency=2, parallel=lanes, commit_latency=0.5, delay_price=3), episodes=50)
    assert found.time == 2 * waves + 0.5
    assert found.score.mean == approx(1 - 3 * found.time, abs=0.05)


@pytest.mark.slow
def test_the_expected_largest_latency_and_the_queue_for_one_lane():
    latency = {"dist": "expon", "scale": 2}
    assert row(coins(5, latency=latency)).time == approx(
        2 * sum(1 / k for k in range(1, 6)), rel=0.03
    )
    assert row(coins(5, latency=latency, parallel=1)).time == approx(10, rel=0.03)


@pytest.mark.slow
def test_retries_under_loss():
    found = row(coins(loss=0.6, timeout=5))
    assert found.spend == approx(1 / 0.4, rel=0.04)
    assert found.time == approx(1 + 5 * 0.6 / 0.4, rel=0.06)
    limited = row(coins(budget=2, loss=0.6, timeout=5), "best-mean")
    assert limited.score.mean == approx(0.5 * (1 - 0.6**2), abs=0.025)
    assert limited.spend == approx(1.6, abs=0.03)


def test_an_answer_on_the_deadline_or_the_timeout_counts():
    chained = finish(
        Simulation(coins(4, latency=0.1, parallel=1, deadline=0.3, timeout=0.1)), Insistent()
    )
    assert kinds(chained)[-3:] == [(0.3, "reveal"), (0.3, "deadline"), (0.3, "commit")]
    assert (len(chained.view.revealed), chained.spend) == (3, 4)
    late = finish(Simulation(coins(budget=1, latency=2, timeout=1.5)), Insistent())
    assert kinds(late) == [(0, "probe"), (1.5, "lost"), (1.5, "commit")]


def test_waiting_for_nothing_ends_at_the_deadline():
    simulation = Simulation(coins(deadline=4))
    simulation.step(Wait())
    assert (simulation.done, simulation.time) == (True, 4)


@pytest.mark.slow
@pytest.mark.parametrize("age", [0.3, 2, 7])
def test_a_reading_decays(age):
    kept = math.exp(-0.4 * age)
    loaded = coins(2, 0.3, commit_latency=age, drift=0.4, budget=1)
    # The item is taken whatever it shows, so the product gives its autocorrelation.
    pairs = []
    for episode in range(3000):
        simulation = Simulation(loaded, 0, episode)
        simulation.step(Probe(0))
        view = simulation.step(Wait())
        simulation.step(Commit(0))
        pairs.append((view.revealed[0], simulation.score))
    assert view.means[0, 0] == approx(0.3 + kept * (view.revealed[0] - 0.3))
    assert np.corrcoef(np.transpose(pairs))[0, 1] == approx(kept, abs=0.05)
    assert np.mean(pairs, axis=0) == approx([0.3, 0.3], abs=0.03)


def normals(rho, **timing):
    items = [{"name": name, "value": {"dist": "norm", "bins": 512}} for name in "ab"]
    return simprobe.load(
        problem="max-element", items=items, correlation=[[1, rho], [rho, 1]], timing=timing
    )


@pytest.mark.parametrize("start", [0, 71.5, 1e7])
def test_a_copulas_scores_follow_an_ornstein_uhlenbeck_process(start):
    block = DrawnBlock.numbered(normals(0.6, drift=0.5), 0, 0, 3000)
    worlds = (block.worlds_at(block.all, np.full(3000, start + time, float)) for time in (0, 1))
    values = np.vstack([world.read_rows(np.arange(2))[0] for world in worlds])
    kept = math.exp(-0.5)
    assert np.cov(values) == approx(np.kron([[1, kept], [kept, 1]], [[1, 0.6], [0.6, 1]]), abs=0.07)


def test_the_belief_under_a_copula_is_the_kalman_filters():
    simulation, times, items = (
        Simulation(normals(0.6, drift=0.3, rounds=3, period=2)),
        [1, 3],
        [0, 1],
    )
    readings = []
    for item in items:
        simulation.step(Probe(item))
        readings.append(simulation.step(Wait()).revealed[item])
        view = simulation.step(Commit())

    def covariance(i, s, j, t):
        return (1 if i == j else 0.6) * math.exp(-0.3 * abs(s - t))

    seen = list(zip(items, times, strict=True))
    weights = np.linalg.solve([[covariance(*a, *b) for a in seen] for b in seen], readings)
    assert (view.now, view.round, view.ages) == (4, 2, {0: 3, 1: 1})
    assert view.means[0] == approx(
        [weights @ [covariance(i, 4, *b) for b in seen] for i in items], abs=0.01
    )


@pytest.mark.parametrize("problem", CLIENTS)
def test_a_client_is_where_it_was_seen_or_has_moved(problem):
    for seed in range(6):
        document = small(seed, problem, budget=99, price=0)
        simulation = Simulation(
            simprobe.load(document, timing={"drift": 0.5, "commit_latency": 1}), seed
        )
        for item in (0, 2):
            simulation.step(Probe(item))
            view = simulation.step(Wait())
        brute = WholeBrute(document)
        beliefs = dict(enumerate(brute.outcomes))
        for item, kept in ((0, math.exp(-1)), (2, math.exp(-0.5))):
            moved = [(place, p * (1 - kept)) for place, p in beliefs[item]]
            beliefs[item] = [(view.revealed[item] or "(absent)", kept), *moved]
        assert view.scenario.problem.decide(view.as_block.joint_belief).expected[0] == approx(
            brute.least(beliefs)
        )


def test_a_size_that_has_drifted_may_not_fit():
    items = [{"name": "a", "profit": 1, "size": {"values": [1, 3], "probs": [0.75, 0.25]}}]
    timing = {"drift": 50, "commit_latency": 1}
    found = row(simprobe.load(problem="knapsack", capacity=2, items=items, timing=timing))
    assert found.score.mean == approx(0.75, abs=0.03)


def test_what_was_seen_carries_over_and_a_battery_lasts_a_deployment():
    still = finish(Simulation(coins(3, budget=1, rounds=5, period=2)), Insistent())
    assert [event.round for event in still.events if event.kind == "probe"] == [0, 1, 2]
    assert (still.spend, still.time, still.now) == (0.6, 0.6, 8)
    simulation = Simulation(
        simprobe.load("rare-highs", battery=2, timing={"drift": 1, "rounds": 9})
    )
    for left in (1, 0):
        assert simulation.step(Probe(0)).batteries.tolist() == [left, 2, 2]
        view = simulation.step(Commit())
    assert view.affordable == (1, 2)
    with pytest.raises(simprobe.PolicyError, match="its battery has 0 left"):
        simulation.step(Probe(0))


def test_two_policies_that_probe_at_the_same_time_see_the_same():
    class Other(Insistent):
        def act(self, view):
            return Probe(2) if not view.attempts else super().act(view)

    for correlation in (None, np.full((3, 3), 0.5) + np.eye(3) / 2):
        loaded = coins(3, correlation=correlation, **ROUGH | {"parallel": None, "rounds": 1})
        for episode in range(30):
            one, other = (
                finish(Simulation(loaded, 0, episode), p()).events for p in (Insistent, Other)
            )
            assert sorted(map(repr, one[:-1])) == sorted(map(repr, other[:-1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_taken_at_any_step_ends_as_the_original_does(clone):
    for document in (small(1, "min-element"), correlated(2, "top-k")):
        policy = planned("random", document, timing=ROUGH, battery=3, budget=4)
        for episode in range(5):
            original, copies = Simulation(policy.scenario, 0, episode), []
            while not original.done:
                copies.append(clone(original))
                original.step(policy.act(original.view))
            for twin in copies:
                while not twin.done:
                    twin.step(policy.act(twin.view))
                assert (twin.score, twin.events) == (original.score, original.events)


def test_it_runs_inside_a_users_environment_and_ends_alike():
    policy, env, ticks = (
        planned("lookahead,batch=2", "sensors", timing=ROUGH),
        simpy.Environment(100.1),
        [],
    )

    def clock():
        while True:
            yield env.timeout(1)
            ticks.append(env.now)

    env.process(clock())
    simulations = [Simulation(policy.scenario, 0, episode, env) for episode in range(8)]
    env.run(env.all_of(processes := [env.process(one.process(policy)) for one in simulations]))
    for episode, process in enumerate(processes):
        assert process.value == finish(Simulation(policy.scenario, 0, episode), policy).score
    assert env.now == approx(100.1 + max(one.now for one in simulations))
    assert len(ticks) >= 12


def test_time_may_pass_between_a_users_steps():
    env = simpy.Environment()
    simulation = Simulation(coins(2, deadline=9), env=env)

    def dawdle():
        yield from simulation.steps(Probe(0))
        yield env.timeout(2.5)
        yield from simulation.steps(Probe(1))
        yield env.timeout(20)

    env.run(env.process(dawdle()))
    assert [time for time, _ in kinds(simulation)] == [0, 1, 2.5, 3.5, 9, 9]


def test_a_long_deployment_keeps_a_bounded_history():
    simulation = Simulation(coins(rounds=30_000, period=2))
    while not simulation.done:
        simulation.step(Commit())
    assert len(simulation.events) <= 20_001
    assert simulation.events[-1].round == 29_999


def test_a_policy_that_probes_for_ever_is_stopped():
    with pytest.raises(simprobe.PolicyError, match="never stop"):
        row(coins(loss=1, timeout=1), episodes=1)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBING)
@pytest.mark.parametrize("timing", [ROUGH, ROUGH | {"drift": 0}, {"loss": 1, "timeout": 1}])
def test_every_policy_plays_under_all_of_it(problem, timing):
    for make in (small, correlated)[: 1 + (problem not in CLIENTS)]:
        document = make(5, problem) | {"timing": timing, "battery": 4}
        names = [*fitting(problem), "lookahead,batch=2"]
        names[names.index("lookahead")] = "lookahead,effort=0.05"
        result = simprobe.compare(document, names, episodes=12)
        assert not any("withdrawn" in note for note in result.notes)
        for one in result.rows:
            if one.exact is not None:
                assert one.name.startswith(("optimal", "lookahead"))
                assert result.reference[:2] == ("optimum", approx(one.exact))
            assert one.max_spend <= document.get("budget", math.inf)
            assert one.time <= 5.5


@pytest.mark.slow
def test_adapting_wins_while_delay_is_cheap_and_lookahead_follows_the_winner():
    leads = []
    for price in (0, 0.05, 0.15, 0.5, 3, 30):
        names = ["lookahead", "lookahead,batch=1", "search", "lookahead,batch=4"]
        result = rows(simprobe.compare("rush-hour", names, timing={"delay_price": price}))
        free, serial, fixed, parallel = (result[name] for name in names)
        assert free["mean"] <= min(serial["mean"], fixed["mean"]) + 0.06
        assert fixed["mean"] == approx(fixed["exact"], abs=0.2)
        assert parallel["time"] <= 1
        leads.append(fixed["mean"] - serial["mean"])
    assert leads[0] > 0.3
    assert leads[4] < -3


@pytest.mark.slow
def test_nobody_clever_sends_a_probe_that_cannot_answer_in_time():
    loaded = simprobe.load("failover")
    for name in ("lookahead", "lookahead,batch=1", "lookahead,batch=3", "search", "optimal"):
        policy = planned(name, loaded)
        for episode in range(40):
            events = finish(Simulation(loaded, 0, episode), policy).events
            for event in (event for event in events if event.kind == "probe"):
                assert event.time + loaded.items[event.item].latency.values[0] <= 100


@pytest.mark.parametrize(("price", "action"), [(0.1, Commit()), (0.001, Wait())])
def test_lookahead_waits_for_a_straggler_only_if_that_pays(price, action):
    document = scenario("max-element", [coin(0.5, 100)] * 3, timing={"delay_price": price})
    document["items"][1]["latency"] = {"values": [1, 1000], "probs": [0.5, 0.5]}
    policy, chosen = planned("lookahead,batch=2", document), []
    for episode in range(12):
        simulation = Simulation(policy.scenario, 0, episode)
        for step in (Probe(0), Probe(1), Wait()):
            view = simulation.step(step)
        chosen += [policy.act(view)] * (view.revealed == {0: 0})
    assert set(chosen) == {action}


@pytest.mark.slow
def test_lookahead_probes_what_is_stale_and_spreads_its_batteries():
    policy = planned("lookahead", "sensor-field")
    probes = [e for e in finish(Simulation(policy.scenario), policy).events if e.kind == "probe"]
    assert len({event.item for event in probes}) < len(probes) / 2
    assert np.histogram([event.round for event in probes], 3, (0, 24))[0].min() > len(probes) / 5
    result = simprobe.compare("sensor-field", [policy, "search", "random"], episodes=400)
    assert (result.rows[0].name, result.rows[1].rank) == ("lookahead", 2)


def test_carrying_readings_pays_under_a_correlation():
    items = [{"name": i, "value": stats.norm()} for i in range(8)]
    keys = {
        "problem": "max-element",
        "items": items,
        "budget": 2,
        "correlation": 0.7 * np.eye(8) + 0.3,
    }
    slow, fast = (
        row(
            simprobe.load(**keys, timing={"drift": drift, "rounds": 15, "period": 1, "latency": 0}),
            "lookahead,batch=1",
            40,
        )
        for drift in (0.02, 50)
    )
    assert slow.score.mean > fast.score.mean + 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("timing", "kind"),
    [
        ({"latency": {"dist": "expon"}, "parallel": 1, "commit_latency": 3}, "optimum"),
        ({"deadline": 99}, "optimum"),
        ({"deadline": 2, "latency": {"dist": "expon"}}, "bound"),
        ({"deadline": 2}, "optimum"),
        ({"loss": 0.1, "timeout": 2, "latency": {"dist": "expon"}}, "bound"),
        ({"delay_price": 1}, "optimum"),
        ({"rounds": 4}, "bound"),
        ({"drift": 0.1, "rounds": 4}, "bound"),
    ],
)
def test_the_reference_is_what_still_holds(timing, kind):
    result = simprobe.compare(
        "routes", ["lookahead,effort=0.5", "optimal"], timing=timing, episodes=200
    )
    assert result.reference.kind == kind
    for one in result.rows:
        assert (one.exact is not None) == (kind == "optimum")
        assert one.score.mean + 2 * one.score.margin > result.reference.value


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("latency=nan", "timing: latency: it is NaN"),
        ("latency=-1", "must not be negative"),
        ("deadline=-1", "deadline must not be negative"),
        ("timeout=nan", "timeout must be a finite number"),
        ("loss=0.1", "loss needs a timeout"),
        ("rounds=2 period=5 deadline=5 commit_latency=1", "rounds would overlap"),
        ("rounds=2 period=5 latency=6", "rounds would overlap"),
    ],
)
def test_bad_timing_exits_2_with_the_cause(cli, settings, words):
    outcome = cli("compare", "routes", *(f"--set=timing.{one}" for one in settings.split()))
    assert outcome.status == 2
    assert words in outcome.err


def test_a_person_chooses_the_actions(cli):
    typed = "probe wiif\nwait\nprobe wifi\nw\ncommit\n"
    out = cli("run", "routes", "--step", typed=typed).out
    assert "did you mean 'wifi'" in out
    assert "the wait would never end" in out
    assert "reveal wifi = 26" in out
    assert "spend 1," in out
    assert "round 24" in cli("run", "sensor-field").out


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
@pytest.mark.parametrize(
    ("name", "source"),
    [("Routes", "failover"), ("Sensors", "sensor-field"), ("Clients", "clients")],
)
def test_the_environments_in_time(name, source, mode):
    keys = {"timing": ROUGH} if source == "clients" else {}
    env = gymnasium.make(f"simprobe/{name}-v0", scenario=source, render_mode=mode, **keys).unwrapped
    check_env(env)
    env.action_space.seed(0)
    for seed in range(5):
        (_, info), total, done, frames = env.reset(seed=seed), 0.0, False, set()
        while not done:
            _, reward, done, _, info = env.step(env.action_space.sample(info["action_mask"]))
            total += reward
            frames.add(np.asarray(env.render()).tobytes())
            assert not info["illegal"]
        assert total == approx(-env.scenario.problem.sign * info["score"])
    assert len(frames) > 1

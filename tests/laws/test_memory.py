"""The law with memory, against its closed forms and a textbook Kalman filter."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

import simprobe
from histories import HIGHEST, Known, frame
from simprobe.laws.gaussian.memory import LEVEL_KEPT

LAGS = np.array([[0.5, 0.0, 0.0], [0.6, 0.2, 0.0], [0.0, -0.3, 0.4]])
PULL = np.array([0.3, 0.0, 0.2])
SHOCKS = np.array([[0.5, 0.2, 0.0], [0.2, 0.4, 0.1], [0.0, 0.1, 0.6]])
EACH = np.eye(3)
NEXT = np.block([[LAGS, PULL * EACH], [(1 - LEVEL_KEPT) * EACH, LEVEL_KEPT * EACH]])
NOISE = linalg.block_diag(SHOCKS, 0 * EACH)
USUAL = linalg.solve_discrete_lyapunov(NEXT, NOISE)
WAVE = {"periods": [24], "cosines": [[1.5, 0, 0]], "sines": [[0, 0, 0.5]]}


def scenario(step=1.0, **more):
    """Without a cycle, each value is its own hidden score."""
    values = [{"dist": "norm", "scale": float(np.sqrt(USUAL[i, i]))} for i in range(3)]
    memory = {"lags": LAGS.tolist(), "pull": PULL.tolist(), "shocks": SHOCKS.tolist(), **more}
    return simprobe.load(
        problem="max-element",
        bins=400,
        items=[{"name": name, "value": value} for name, value in zip("abc", values, strict=True)],
        timing={"drift": 0.3, "period": step, "latency": 0},
        history={"drift": 0.3, "step": step, "memory": memory},
    )


def values_at(own, time, count=20_000):
    keys = np.arange(count, dtype=np.uint64)
    worlds = own.law.drifted(keys, np.zeros(count) + time, own.drift_rates)
    return worlds.read_rows(np.arange(3))[0]


@pytest.mark.slow
@pytest.mark.parametrize(("first", "lag"), [(0, 0), (0, 1), (37, 1), (255, 2), (10**9 + 6, 9)])
def test_the_worlds_have_the_laws_covariances_at_any_time(first, lag):
    own = scenario()
    later, earlier = values_at(own, first + lag), values_at(own, first)
    expected = (np.linalg.matrix_power(NEXT, lag) @ USUAL)[:3, :3]
    assert later @ earlier.T / later.shape[1] == approx(expected, abs=0.035)


@pytest.mark.slow
def test_the_belief_is_the_kalman_filters():
    own, rng = scenario(step=0.1), np.random.default_rng(0)
    belief, mean, covariance = own.prior, np.zeros(6), USUAL
    for _ in range(60):
        item, steps, value = int(rng.integers(3)), int(rng.choice([1, 1, 2, 7])), rng.normal(0, 0.7)
        gain = covariance[item] / covariance[item, item]
        mean = mean + gain * (value - mean[item])
        covariance = covariance - np.outer(gain, covariance[item])
        belief = belief.told({item: value})
        assert belief.after(np.array([0.05])).expected_values()[0, item, 0] == approx(value)
        for _ in range(steps):
            mean, covariance = NEXT @ mean, NEXT @ covariance @ NEXT.T + NOISE
        belief = belief.after(np.array([steps * 0.1]))
        assert belief.expected_values()[0, :, 0] == approx(mean[:3], abs=0.02)
        spreads = [one.std for (one,) in belief.distributions(0)]
        assert spreads == approx(np.sqrt(np.diag(covariance)[:3]), rel=0.02)


def test_over_a_whole_cycle_each_item_keeps_its_distribution():
    own = scenario(**WAVE)
    values = values_at(own, np.arange(24_000) % 24, 24_000)
    for share in (0.02, 0.3, 0.5, 0.9):
        for (marginal,), drawn in zip(own.law.marginals, values, strict=True):
            cut = marginal.values[np.searchsorted(np.cumsum(marginal.probs), share)]
            assert np.mean(drawn <= cut) == approx(share, abs=0.015)


@pytest.mark.slow
def test_a_policy_that_reads_nothing_still_follows_the_cycle():
    own = simprobe.load(scenario(**WAVE), timing={"rounds": 24})
    best = np.mean([values_at(own, time).mean(axis=1).max() for time in range(24)])
    for engine, episodes in (("fast", 2000), ("simpy", 60)):
        row = simprobe.compare(own, "none", episodes=episodes, engine=engine).rows[0]
        assert row.score.mean == approx(best, abs=1.5 * row.score.margin)
        assert best > 2 * row.score.margin


def test_a_wild_reading_leaves_a_sound_belief():
    belief = scenario().prior
    for value in (-1e9, 1e9) * 20:
        belief = belief.told({0: value}).after(np.ones(1))
    assert np.abs(belief.expected_values()[:, 1:]).max() < 6
    assert np.abs(belief.after(np.array([200.0])).expected_values()).max() < 6
    assert np.linalg.eigvalsh(belief.pasts.moments[0, :-1, :-1]).min() > -1e-9


@pytest.mark.slow
@pytest.mark.parametrize("dependence", ["memory", "blend", "rows"])
@pytest.mark.parametrize("timing", [{}, {"latency": 0.2, "loss": 0.2, "timeout": 0.3}])
def test_both_engines_play_a_fitted_deployment_alike(dependence, timing):
    table = frame(Known("cyclic", 5).rows(240), "h")
    fitted = simprobe.fit(table, drift=True, dependence=dependence, budget=2, **HIGHEST)
    policies = ["lookahead,batch=1,effort=0.01", "thompson,samples=1", "sticky", "none"]
    keys = {"episodes": 3, "timing": {"rounds": 8, **timing}}
    fast, stepped = (
        {row.name: (row.score, row.spend) for row in result.rows}
        for result in (
            simprobe.compare(fitted, policies, engine=e, **keys) for e in ("fast", "simpy")
        )
    )
    assert fast == stepped

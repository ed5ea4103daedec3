"""An item's own `drift` and `loss`."""

import math

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import coin, scenario
from builders import Insistent
from simprobe import Commit, Probe, Simulation, Wait
from simprobe.model.streams import Purpose, episode_keys


def normals(rates, correlation=None, **timing):
    value = {"dist": "norm", "bins": 512}
    items = [{"name": i, "value": value, "drift": rate} for i, rate in enumerate(rates)]
    return simprobe.load(problem="max-element", items=items, correlation=correlation, timing=timing)


def values_at(loaded, time):
    keys = episode_keys(0, Purpose.WORLD, 0, 6000)
    worlds = loaded.law.drifted(keys, np.full(len(keys), float(time)), loaded.drift_rates)
    return worlds.read_rows(np.arange(len(loaded.items)))[0]


JOINED = np.array([[1, 0.6, 0.3, 0], [0.6, 1, 0.4, 0], [0.3, 0.4, 1, 0], [0, 0, 0, 1]])


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [np.eye(4), JOINED])
@pytest.mark.parametrize("start", [0, 359.5, 1e6])
def test_each_value_forgets_at_its_own_rate(correlation, start):
    rates = np.array([0.1, 0.4, 1.5, 0])
    loaded = normals(rates.tolist(), correlation, drift=9)
    found = np.cov(np.vstack([values_at(loaded, start + time) for time in (0, 1)]))
    lagged = correlation * np.exp(-rates)  # Row i is earlier, and column j later.
    assert found == approx(np.block([[correlation, lagged], [lagged.T, correlation]]), abs=0.06)
    assert np.array_equal(values_at(loaded, start)[3], values_at(loaded, 0)[3])


def test_the_same_rate_on_every_item_gives_the_worlds_of_that_timing():
    for correlation in (None, JOINED):
        shared = normals([None] * 4, correlation, drift=0.3)
        assert np.array_equal(values_at(normals([0.3] * 4, correlation), 5), values_at(shared, 5))


def test_the_belief_fades_each_reading_at_its_own_rate():
    for correlation, pull in ((None, 0), ([[1, 0.6], [0.6, 1]], 0.6)):
        loaded = normals([0.1, 0.4], correlation, rounds=2, period=3, commit_latency=0.5)
        simulation = Simulation(loaded, episode=2)
        simulation.step(Probe(0))
        reading = simulation.step(Wait()).revealed[0]
        expected = reading * np.array([1, pull]) * np.exp(-2.5 * np.array([0.1, 0.4]))
        assert abs(reading) > 0.3
        assert simulation.step(Commit()).means[0] == approx(expected, abs=0.01)


def test_the_filter_conditions_as_the_joint_normal_does():
    rates, link = np.array([0.1, 0.4]), np.array([[1, 0.7], [0.7, 1]])
    simulation = Simulation(normals(rates.tolist(), link, rounds=4, period=1, latency=0), episode=2)
    seen, readings = [(0, 0), (1, 1), (0, 2)], []
    for item, _ in seen:
        simulation.step(Probe(item))
        readings.append(simulation.step(Wait()).revealed[item])
        view = simulation.step(Commit())

    def covariance(one, other):
        (i, earlier), (j, later) = sorted((one, other), key=lambda pair: pair[1])
        return link[i, j] * math.exp(-rates[j] * (later - earlier))

    across = np.array([[covariance((item, 3), b) for b in seen] for item in (0, 1)])
    gains = across @ np.linalg.inv([[covariance(a, b) for a in seen] for b in seen])
    assert view.means[0] == approx(gains @ readings, abs=0.01)
    assert view.as_block.joint_belief.pasts.moments[0, :2] == approx(
        link - gains @ across.T, abs=0.002
    )


def test_rates_that_no_joint_law_has_are_refused():
    with pytest.raises(simprobe.InputError, match=r"correlation: '0' and '1' .* at most 0\.198"):
        normals([0.01, 1], [[1, 0.5], [0.5, 1]])
    with pytest.raises(simprobe.InputError, match=r"at most 0, and it is 0\.1"):
        normals([0, 1], [[1, 0.1], [0.1, 1]])
    with pytest.raises(simprobe.InputError, match="no joint law keeps"):
        normals([1, 4, 4], [[1, 0.7, 0.7], [0.7, 1, 0], [0.7, 0, 1]])


@pytest.mark.slow
@pytest.mark.parametrize("policy", [Insistent, "best-mean"])
def test_an_items_own_loss_replaces_the_timings(policy):
    document = scenario("max-element", [coin(0.5)] * 3, timing={"loss": 0.5, "timeout": 2})
    document["items"][0]["loss"], document["items"][1]["loss"] = 0, 0.75
    row = simprobe.compare(document, [policy], episodes=3000).rows[0]
    assert row.spend == approx(1 + 4 + 2, rel=0.04)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"loss": 0.1}, "item 'x1': loss needs a timeout"),
        ({"loss": 2}, "item 'x1': loss must be at most 1"),
        ({"drift": -1}, "item 'x1': drift must not be negative"),
        ({"drift": math.nan}, "item 'x1': drift must be a finite number"),
    ],
)
def test_a_bad_value_names_the_item(keys, words):
    document = scenario("max-element", [coin(0.5)] * 2)
    document["items"][0] |= keys
    with pytest.raises(simprobe.InputError, match=words):
        simprobe.load(document)


def test_a_problems_own_keys_of_those_names_win():
    class Insure(simprobe.Problem):
        quantity = "loss"
        item_defaults = {"drift": "calm"}  # noqa: RUF012

        def choose(self, beliefs):
            return [], 0.0

        def worth(self, decision, values):
            return 0.0

    loaded = simprobe.load(problem=Insure, items=[{"name": "a", "loss": 7, "drift": "wild"}])
    assert (loaded.events, loaded.problem.attributes) == ("", [{"drift": "wild"}])


def test_columns_of_those_names_set_nothing(tmp_path):
    (table := tmp_path / "t.csv").write_text(
        "item,value,loss,drift\na,1,.5,2\nb,2,.1,3\na,3,.5,2\n"
    )
    assert simprobe.load(table, value="value").events == ""
    (edges := tmp_path / "e.csv").write_text("from,to,length,loss,drift\ns,t,1,.5,2\n")
    assert (
        simprobe.load(edges, problem="shortest-path", set={"source": "s", "sink": "t"}).events == ""
    )
    asked = simprobe.load(table, value="value", set={"items.a.drift": 0.5})
    assert asked.drift_rates.tolist() == [0.5, 0]


def test_they_are_saved_with_a_run(tmp_path):
    keys = {"items.wifi.drift": 0.2, "items.laser.loss": 0.3, "timing.timeout": 2}
    simprobe.compare("routes", ["none"], episodes=4, out=tmp_path / "run", set=keys)
    saved = simprobe.load(tmp_path / "run" / "scenario.toml")
    assert (saved.drift_rates.sum(), saved.loss_chances.sum()) == (0.2, 0.3)

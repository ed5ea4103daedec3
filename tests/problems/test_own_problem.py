"""A problem written outside the package works with everything."""

import itertools
import runpy
from dataclasses import replace
from functools import cache

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

import simprobe
from brute import Brute, coin, scenario, table
from cases import ROOT, rows
from histories import spikes
from simprobe import model as core

EXAMPLE = ROOT / "examples" / "pipeline.py"
SCENARIO = EXAMPLE.with_suffix(".toml")
Pipeline = runpy.run_path(EXAMPLE)["Pipeline"]


def brute_optimum(loaded):
    laws = [list(zip(one["speed"].values, one["speed"].probs, strict=True)) for one in loaded.items]
    worlds = [
        ([v for v, _ in own], np.prod([p for _, p in own])) for own in itertools.product(*laws)
    ]

    @cache
    def best(seen):
        alike = [(values, p) for values, p in worlds if all(values[i] == v for i, v in seen)]
        pairs = itertools.combinations(range(len(laws)), 2)
        stop = max(sum(p * min(values[i], values[j]) for values, p in alike) for i, j in pairs)
        open_items = set(range(len(laws))) - dict(seen).keys() if len(seen) < 2 else ()
        return max([stop, *(sum(best((*seen, (i, v))) for v, _ in laws[i]) for i in open_items)])

    return best(())


@pytest.mark.slow
def test_the_command_ranks_policies_on_it_against_the_true_optimum(cli):
    assert len(EXAMPLE.read_text().splitlines()) < 100
    result = cli("compare", SCENARIO, "--problem", f"{EXAMPLE}:Pipeline", "--json").json
    by_name = {row["name"]: row for row in result["policies"]}
    optimum = brute_optimum(simprobe.load(SCENARIO, problem=Pipeline))
    assert (result["reference"]["value"], by_name["lookahead"]["exact"]) == approx([optimum] * 2)
    assert by_name["search"]["exact"] == approx(by_name["best-fixed"]["exact"])
    for row in by_name.values():
        assert row["mean"] == approx(row["exact"], abs=row["ci"][1] - row["ci"][0])


@pytest.mark.slow
def test_it_has_environments_pages_tables_and_time():
    loaded = simprobe.load(SCENARIO, problem=Pipeline, k=3)
    check_env(gymnasium.make("simprobe/Routes-v0", scenario=loaded, render_mode="ansi").unwrapped)
    envs = gymnasium.make_vec("simprobe/Routes-v0", 2, scenario=loaded)
    envs.reset()
    assert envs.step(np.array([6, 0]))[2].tolist() == [True, False]
    timing = {"drift": 0.1, "rounds": 2}
    result = simprobe.compare(loaded, ["variance", "none"], episodes=20, timing=timing)
    assert "laser" in result.to_html()
    common = np.random.default_rng(0).normal(size=(100, 4)).cumsum(axis=1).round()
    row = simprobe.backtest(common, "none", problem=Pipeline, k=4).rows[0]
    assert row.score.mean == approx(common[50:].min(axis=1).mean())


def test_its_own_expectation_is_not_called_exact_where_items_vary_together():
    """Two links that are always equal: their minimum is 50 on average, and 25 if independent."""
    items = [{"name": name, "speed": coin(0.5, 100)} for name in "ab"]
    apart = simprobe.load(problem=Pipeline, items=items, budget=0)
    together = simprobe.load(problem=Pipeline, items=items, budget=0, correlation=np.ones((2, 2)))
    assert simprobe.compare(apart, "none", episodes=10).rows[0].exact == approx(25)
    (row,) = simprobe.compare(together, "none", episodes=4000).rows
    assert row.exact is None
    assert [row.expected, simprobe.plan(together, "none").expected] == approx([50, 50], abs=4)


def test_a_backtest_predicts_it_from_the_recorded_rows():
    recorded = spikes(400, groups=2, size=2, chance=0.3).round()
    keys = {"problem": Pipeline, "budget": 0, "dependence": "rows"}
    (row,) = simprobe.backtest(recorded, "none", **keys).rows
    assert row.predicted.mean == approx(recorded[:200, :2].min(axis=1).mean(), rel=0.05)


def test_a_scenario_file_never_loads_code(cli, tmp_path):
    (tmp_path / "evil.py").write_text("open('ran', 'w')")
    (tmp_path / "s.toml").write_text(SCENARIO.read_text().replace('"pipeline"', '"evil.py:X"'))
    assert "unknown problem" in cli("compare", "s.toml").err
    assert not (tmp_path / "ran").exists()


def test_its_mistakes_are_named():
    class Broken(Pipeline):
        def worth(self, decision, values):
            return 1 / 0

    with pytest.raises(simprobe.InputError, match="'Broken', in worth: ZeroDivisionError"):
        simprobe.compare(SCENARIO, "none", problem=Broken)


class Bargain(simprobe.Problem):
    """Take one offer, for its weight times its gain, less its fee."""

    sense = "max"
    quantity = ("gain", "fee")
    item_defaults = {"weight": 1.0, "rank": int}  # noqa: RUF012

    def net(self, item, gain, fee):
        return self.attributes[item]["weight"] * gain - fee

    def choose(self, beliefs):
        nets = [self.net(i, gain.mean, fee.mean) for i, (gain, fee) in enumerate(beliefs)]
        return [int(np.argmax(nets))], max(nets)

    def worth(self, decision, values):
        return self.net(item := decision[0], values[item]["gain"], values[item]["fee"])


OFFERS = [
    {"name": "a", "gain": coin(0.5, 10), "fee": coin(0.5, 4), "rank": 1},
    {"name": "b", "gain": coin(0.25, 6), "fee": 1, "weight": 3, "rank": 2},
    {"name": "c", "gain": 5, "fee": coin(0.3, 9), "rank": 3},
]


def test_several_quantities_and_attributes_against_the_same_problem_with_one_number():
    nets = []
    for offer in OFFERS:
        pairs = itertools.product(table(offer["gain"]), table(offer["fee"]))
        outcomes = [(offer.get("weight", 1) * g - f, p * q) for (g, p), (f, q) in pairs]
        nets.append({"values": [v for v, _ in outcomes], "probs": [p for _, p in outcomes]})
    brute = Brute(scenario("max-element", nets, budget=2))
    loaded = simprobe.load(problem=Bargain, items=OFFERS, budget=2)
    result = rows(simprobe.compare(loaded, episodes=3000))
    assert result["lookahead"]["exact"] == approx(brute.optimal())
    assert result["search"]["exact"] == approx(brute.best_fixed())
    for row in result.values():
        assert row["mean"] == approx(row["exact"], abs=row["ci"][1] - row["ci"][0])
    assert loaded.problem.attributes[1] == {"weight": 3, "rank": 2}
    assert simprobe.Simulation(loaded).view.belief("c", quantity="fee").mean == approx(2.7)
    assert simprobe.plan(loaded, seen={"a": (10, 0), "b": 0}).commit == ["a"]
    check_env(gymnasium.make("simprobe/Routes-v0", scenario=loaded, render_mode="ansi").unwrapped)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rank": None}, r"item 'a'.*rank"),
        ({"weight": "heavy"}, r"item 'a'.*weight"),
        ({"wieght": 2}, "'weight'"),
        ({"fee": None}, "the key 'fee' is missing"),
    ],
)
def test_a_wrong_item_is_named(change, cause):
    first = {key: value for key, value in (OFFERS[0] | change).items() if value is not None}
    with pytest.raises(simprobe.InputError, match=cause):
        simprobe.load(problem=Bargain, items=[first, *OFFERS[1:]])


@pytest.mark.parametrize(
    ("declared", "cause"),
    [
        ({"quantity": ()}, "quantity .* tuple"),
        ({"quantity": 3}, "quantity .* key"),
        ({"quantity": ("gain", "gain")}, "already .* 'gain'"),
        ({"quantity": ("gain", "cost")}, "already .* 'cost'"),
        ({"quantity": tuple("abcdefgh")}, "at most 7 quantities"),
        ({"item_defaults": {"fee": 1}}, "already .* 'fee'"),
        ({"item_defaults": ["weight"]}, "item_defaults .* dict"),
        ({"defaults": {"k": np.zeros(2)}}, "defaults .* numbers"),
        ({"sense": "most"}, "sense .*'min' .*'max'"),
    ],
)
def test_a_wrong_declaration_is_a_clear_error(declared, cause):
    with pytest.raises(simprobe.InputError, match=f"Wrong.*{cause}"):
        simprobe.load(problem=type("Wrong", (Bargain,), declared), items=OFFERS)


class Bare(core.Problem):
    """The least value, with the core's four methods and no capability."""

    name, sense, quantities = "bare", "min", (core.Quantity("value"),)

    def decide(self, belief):
        means = belief.expected_values()[0]
        return core.Choice(means.argmin(axis=0)[None], means.min(axis=0), means.min(axis=0))

    def score(self, decisions, worlds):
        return worlds.read(decisions)[0, 0]

    def encode(self, decision, belief):
        return np.array([self.item_index(decision)])

    def describe(self, decision):
        return self.names[decision[0]]


def test_the_core_of_a_problem_is_enough():
    routes = simprobe.load("routes")
    bare = replace(routes, problem=Bare(None, routes.items, []))
    names = ["search", "lookahead", "optimal", "best-fixed", "variance", "best-mean", "entropy"]
    usual, result = (rows(simprobe.compare(one, names, episodes=200)) for one in (routes, bare))
    assert result.keys() == set(names)
    for name, row in result.items():
        assert row["exact"] == approx(usual[name]["exact"]), name
    check_env(gymnasium.make("simprobe/Routes-v0", scenario=bare, render_mode="ansi").unwrapped)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["knapsack", "min-element", "makespan"])
def test_it_may_share_a_built_in_problems_name(name):
    alike = type("Alike", (Pipeline,), {"name": name})
    result = simprobe.compare(SCENARIO, problem=alike, episodes=20)
    assert result.reference.value == approx(brute_optimum(simprobe.load(SCENARIO, problem=alike)))
    assert all("your own" in reason for _, reason in result.skipped)
    assert "laser" in result.to_html()


def test_an_attribute_called_present_keeps_its_own_default():
    kind = type("Own", (Bargain,), {"item_defaults": {"present": 0.5, "weight": 1.0, "rank": 0}})
    assert simprobe.load(problem=kind, items=OFFERS).problem.attributes[0]["present"] == 0.5

"""No policy beats its reference, an optimum is one, and a ranking agrees with itself."""

import math

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import coin, scenario
from cases import EVERY, FIXTURES, mentions, noted, planned, rows
from simprobe.problems.bounds import Bounds, Reference
from wild_cases import optimum, wild


@pytest.mark.slow
@pytest.mark.parametrize("problem", EVERY)
def test_across_many_powers_of_ten_references_hold_and_optima_equal_brute_force(problem):
    optima = 0
    for seed in range(60):
        document = wild(seed, problem)
        loaded, best = simprobe.load(document), optimum(document)
        sign, rounding = loaded.problem.sign, 1e-8 * abs(best)
        result = simprobe.compare(loaded, None if seed < 15 else "optimal", episodes=40)
        assert not noted(result, "reference-withdrawn"), seed
        for reference in [result.reference, *Bounds.of(loaded.problem).references(loaded)]:
            assert sign * (reference.value - best) <= rounding, (seed, reference)
            assert reference.kind == "bound" or abs(reference.value - best) <= rounding, seed
        for row in result.rows:
            if row.exact is not None and not row.apart:
                assert sign * (best - row.exact) <= rounding, (seed, row.name)
        optima += result.reference.kind == "optimum"
    assert optima >= 54


def test_a_lagrangian_bound_gives_up_its_rounding():
    loaded = simprobe.load(document := wild(1405, "k-median"))
    (bound,) = Bounds.of(loaded.problem).references(loaded)
    assert 0.99 * optimum(document) < bound.value <= optimum(document)


@pytest.mark.slow
def test_a_sampled_bound_allows_for_rare_jackpots():
    result = simprobe.compare(FIXTURES / "cases" / "rare_jackpots.toml", "heavy-tail", episodes=999)
    assert result.rows[0].exact == approx(600)
    assert 600 < result.reference.value < 615
    assert not noted(result, "reference-withdrawn")


def sampled_bound(source, episodes=200, seed=0, **keys):
    """With `none` alone, no row can withdraw a bound that is too tight."""
    reference = simprobe.compare(source, "none", episodes=episodes, seed=seed, **keys).reference
    assert "sampled" in reference.method
    return reference.value


@pytest.mark.parametrize(("problem", "sign"), [("min-element", -1), ("max-element", 1)])
def test_rare_luck_under_a_correlation(problem, sign):
    document = scenario(problem, [coin(1e-8, sign * 1e10)] * 2, budget=2, backup=False)
    bound = sampled_bound(document, correlation=[[1, 0.1], [0.1, 1]])
    assert sign * bound == approx(200, rel=1e-3)


def test_a_rare_small_size_that_lets_a_jackpot_in(monkeypatch):
    size = {"values": [1, 99], "probs": [1e-7, 1 - 1e-7]}
    items = [{"name": f"x{i}", "profit": 1e9, "size": size} for i in range(40)]
    document = {"problem": "knapsack", "items": items, "capacity": 9, "budget": 8}
    # Each of the 8 probes finds the jackpot with a chance of 1e-7.
    assert simprobe.compare(document, "none", episodes=2).reference.value == approx(800)
    monkeypatch.setattr("simprobe.problems.selection.knapsack.Knapsack.references", lambda *_: [])
    assert sampled_bound(document) > 4e3


def test_a_short_runs_bound_holds_as_often_as_it_says():
    """Everything is known to be worth 100 but for a 5% chance that both routes are free."""
    document = scenario("min-element", [coin(0.95, 100)] * 2, budget=2, backup=False)
    loaded = simprobe.load(document, correlation=[[1, 1], [1, 1]])
    assert sum(sampled_bound(loaded, 20, seed) > 95 for seed in range(100)) <= 2


class Spread(simprobe.Problem):
    """Its score is best when the items differ, so it does not move one way with each."""

    sense = "max"

    def choose(self, beliefs):
        first, second = (np.array(one.values) for one in beliefs)
        return [0], beliefs[0].probs @ np.abs(first[:, None] - second) @ beliefs[1].probs

    def worth(self, decision, values):
        return abs(values[0] - values[1])


def test_rare_luck_in_a_problem_of_ones_own():
    document = scenario(Spread, [coin(1e-6, 1e6)] * 2, budget=1, correlation=[[1, 0.1], [0.1, 1]])
    assert sampled_bound(document) >= 2


def claiming(monkeypatch, *references):
    monkeypatch.setattr(
        "simprobe.evaluation.references.candidates.exact_references", lambda *_: references
    )


def test_a_reference_that_a_row_beats_gives_way_to_the_next(monkeypatch):
    claiming(monkeypatch, Reference("optimum", 20.0, "a guess"), Reference("bound", 3.0, "another"))
    result = simprobe.compare("routes", ["search", "none"], episodes=100)
    assert result.reference == ("bound", 3.0, "another")
    assert result.rows[0].gap == approx(result.rows[0].exact - 3)
    assert mentions(noted(result, "reference-withdrawn"), "optimum ... 20 ... a guess ... search")


class Copycat(simprobe.Policy):
    """Plays as a built-in policy does, and has no exact value."""

    def __init__(self, name="search"):
        self.model = simprobe.make_policy(name)

    def plan(self, scenario):
        self.model.plan(scenario)

    def act(self, view):
        return self.model.act(view)


@pytest.mark.slow
def test_a_sampled_row_withdraws_a_reference_only_beyond_chance(monkeypatch):
    best = planned("search", "routes").exact
    claiming(monkeypatch, Reference("optimum", best, "a guess"))
    for seed in range(20):
        assert simprobe.compare("routes", Copycat(), episodes=20, seed=seed).reference
    claiming(monkeypatch, Reference("optimum", 1.3 * best, "a guess"))
    result = simprobe.compare("routes", Copycat(), episodes=1000)
    assert (result.reference, result.rows[0].gap) == (None, None)
    assert "withdrawn" in str(result)
    assert "withdrawn" in result.to_html()


def test_a_row_with_a_larger_budget_may_beat_the_optimum():
    result = simprobe.compare("routes", "log-greedy,augment=3", episodes=100)
    assert result.reference.kind == "optimum"
    assert result.rows[0].gap < 0


def test_episodes_that_miss_rare_costs_do_not_count_against_the_optimum():
    document = scenario("min-element", [coin(1e-6, 1e8)] * 2, budget=1)
    result = simprobe.compare(document, Copycat("none"), episodes=200, backup=True, budget=0)
    assert result.reference == ("optimum", approx(100), "dynamic program")
    assert result.rows[0].gap == 0


class Lazy(simprobe.Problem):
    """It always chooses the first item, so its "optimum" is none."""

    def choose(self, beliefs):
        return [0], beliefs[0].mean

    def worth(self, decision, values):
        return values[decision[0]]


class Second(simprobe.Policy):
    def act(self, view):
        return simprobe.Commit([1])


def test_the_optimum_of_a_problem_that_chooses_badly_is_withdrawn():
    document = scenario(Lazy, [coin(0.9), coin(0.1)], budget=1)
    result = simprobe.compare(document, [Second(), "optimal"], episodes=300)
    assert result.reference is None
    assert "Second" in noted(result, "reference-withdrawn")


def test_the_episodes_count_against_what_a_users_problem_claims():
    class Modest(Lazy):
        def choose(self, beliefs):
            return [0], beliefs[0].mean + 10

    result = simprobe.compare(scenario(Modest, [coin(0.5)], budget=1), "optimal", episodes=300)
    assert result.rows[0].exact == approx(10.5)
    assert result.reference is None
    assert "optimal" in noted(result, "reference-withdrawn")


def test_the_suite_has_no_share_of_a_withdrawn_reference(monkeypatch):
    monkeypatch.setattr("simprobe.evaluation.suite.SCENARIOS", {"routes": ("routes", {})})
    claiming(monkeypatch, Reference("optimum", 30.0, "a guess"))
    result = simprobe.suite("search", episodes=50)
    assert result.mean("search") is None
    assert "withdrawn" in str(result)


def test_policies_that_score_alike_have_the_same_gap_and_the_same_share(monkeypatch, tmp_path):
    result = simprobe.compare("routes", ["none", Copycat(), "search"], episodes=200)
    copy, model = (rows(result)[name] for name in ("Copycat", "search"))
    assert copy["exact"] is None
    assert copy["mean"] != approx(model["exact"], rel=1e-3)
    assert (copy["gap"], copy["paired"]["mean"]) == (model["gap"], model["exact"])
    result.save(tmp_path / "result.json")
    assert simprobe.read_result(tmp_path / "result.json").rows[0].paired == (model["exact"], 0)
    monkeypatch.setattr("simprobe.evaluation.suite.SCENARIOS", {"routes": ("routes", {})})
    suite = simprobe.suite([Copycat(), "search"], episodes=200)
    assert suite.mean("Copycat") == suite.mean("search")


def test_a_paired_score_is_sharper_and_covers_the_truth():
    truth, covered = planned("optimal", "routes").exact, 0
    for seed in range(20):
        result = simprobe.compare(
            "routes", [Copycat("optimal"), "weitzman"], episodes=300, seed=seed
        )
        (row,) = (row for row in result.rows if row.name == "Copycat")
        assert row.estimate.margin <= row.score.margin
        covered += math.isclose(row.expected, truth, abs_tol=row.estimate.margin)
    assert covered >= 17

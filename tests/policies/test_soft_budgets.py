"""Budgets that hold on average."""

import pytest
from pytest import approx
from scipy import optimize

import simprobe
from builders import FirstAffordable
from cases import PROBING, brute_force, planned, rows, shortfall, small
from simprobe.problems.bounds import Bounds


def soft_optimum(document):
    """The linear program over how often each state is left by each action."""
    brute = brute_force({key: value for key, value in document.items() if key != "budget"})
    states, columns = {(None,) * brute.n: 0}, []
    queue = list(states)
    for seen in queue:
        columns.append((brute.sign * brute.decided(seen), 0, {states[seen]: 1}))
        for item in brute.probes(seen):
            flow = {states[seen]: 1}
            for reading, chance in brute.outcomes[item]:
                after = (*seen[:item], reading, *seen[item + 1 :])
                if after not in states:
                    states[after] = len(states)
                    queue.append(after)
                flow[states[after]] = -chance
            columns.append((brute.price * brute.costs[item], brute.costs[item], flow))
    losses, spends, flows = zip(*columns, strict=True)
    balance = [[flow.get(state, 0) for flow in flows] for state in range(len(states))]
    start = [1] + [0] * (len(states) - 1)
    return brute.sign * optimize.linprog(losses, [spends], [document["budget"]], balance, start).fun


def tiny(problem, count, **keys):
    documents = (small(seed, problem, soft=True, budget=1.3, **keys) for seed in range(1000))
    return [d for d in documents if len(d.get("items") or d["edges"]) <= 4][:count]


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBING)
def test_optimal_equals_the_linear_program(problem):
    for document in tiny(problem, 15):
        best = soft_optimum(document)
        result = simprobe.compare(document, "optimal", episodes=20_000)
        (row,) = result.rows
        assert (row.exact, result.reference.value) == approx((best, best), abs=1e-7)
        assert row.score.mean == approx(best, abs=2.5 * row.score.margin + 1e-7)
        assert row.spend < 1.35
        loaded = simprobe.load(document)
        for reference in Bounds.of(loaded.problem).references(loaded):
            assert shortfall(document, best, reference.value) > -1e-7


@pytest.mark.parametrize("problem", ["min-element", "max-element"])
def test_mixed_index_policies_are_optimal_with_no_backup(problem):
    for document in tiny(problem, 20, backup=False):
        policy = planned("weitzman", document)
        assert policy.exact == approx(soft_optimum(document), abs=1e-7)
        assert policy.exact_spend <= 1.3 + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBING)
@pytest.mark.usefixtures("tree_alone")
def test_lookahead_tunes_a_price_to_come_close(problem):
    for document in tiny(problem, 8):
        policy = planned("lookahead,exhaustive=false", document)
        assert shortfall(document, policy.exact, soft_optimum(document)) < 0.02
        assert policy.exact_spend <= 1.3 + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("source", ["multi-homing", "load-shedding", "road-grid"])
def test_the_mean_spend_meets_the_budget_at_a_size_that_needs_sampling(source):
    result = simprobe.compare(source, "lookahead", size=24, soft=True, budget=3.5, episodes=3000)
    (row,) = result.rows
    assert row.apart is None
    assert 3.25 < row.spend < 3.6
    assert row.max_spend > 3.5


def test_no_probe_is_refused_and_an_overspender_is_ranked_apart():
    result = simprobe.compare("routes", [FirstAffordable(), "search"], soft=True, episodes=50)
    assert [row.apart for row in result.rows] == [None, "over budget"]
    assert rows(result)["FirstAffordable"]["spend"] == 10
    simulation = simprobe.Simulation(simprobe.load("routes", soft=True, budget=0.5))
    assert simulation.step(simprobe.Probe(0)).remaining == -0.5

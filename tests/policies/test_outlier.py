"""The `outlier` and `truncated-median` policies: the papers' values, and their factors."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simprobe
from brute import coin
from brute_outliers import CLIENTS, WholeBrute, small_whole
from builders import jobs, on_a_line
from cases import WHOLE, planned, rows
from simprobe.engine.drivers.playing import finish

PRINTED = "outlier,improve=false"


def test_the_benefit_of_probing_rare_delays():
    assert planned("none", "rare-delays").exact == approx(2.5)
    assert planned("optimal", "rare-delays").exact == approx(1.375)


@pytest.mark.parametrize("name", ["outlier", "outlier,epsilon=0.1", "outlier,epsilon=0.5"])
def test_it_discards_the_job_that_is_both_long_and_heavy(name):
    document = jobs("completion-time", [100, 1000, 1], budget=2)
    for item, weight, cost in zip(document["items"], (100, 1, 1000), (2, 1, 1), strict=True):
        item |= {"weight": weight, "cost": cost}
    assert simprobe.plan(document, name).probe == ["j0"]


@pytest.mark.parametrize(
    ("document", "printed", "improved"),
    [
        (jobs("completion-time", [2, coin(0.1, 10), coin(0.1, 10)], budget=1), 7, 5.3),
        (on_a_line("k-median", [0, 10, 20], [0, 20, [0, 10]], k=1, budget=1), 25, 20),
    ],
)
def test_the_printed_rule_probes_what_is_certain(document, printed, improved):
    assert planned(PRINTED, document).exact == approx(printed)
    assert (
        planned("outlier", document).exact == planned("search", document).exact == approx(improved)
    )


def test_appending_schedules_is_poor():
    document = jobs("makespan", [1, 1, 2], machines=2, budget=2)
    document["items"][2]["cost"] = 3
    assert planned("outlier,commit=paper", document).exact == 3
    assert planned("outlier", document).exact == 2


def test_a_client_is_at_distance_zero_from_itself():
    document = on_a_line("k-median", [0, 10], [[0, 10]], k=1, budget=0)
    assert planned("none", document, centers="clients").exact == 0
    assert planned("none", document).exact == 5


@pytest.mark.parametrize("assigned", [False, True])
def test_the_search_over_t_ends_at_zero_and_finds_a_centre(assigned):
    def value(points, locations, k):
        document = on_a_line("k-center", points, locations, k=k, assigned=assigned)
        return planned("truncated-median", document).exact

    assert value([0, 1], [0], 1) == 0
    assert value([0, 1, 2, 50, 100], [0, 1, 2, 50, 100], 1) == 50
    assert value([0, 10], [[0, 10], [0, 10]], 2) == 7.5 * assigned


def test_a_points_weight_is_the_chance_of_a_union():
    document = on_a_line("k-center", [0, 10], [[0, 10], [0, 10]], k=2, assigned=False)
    assert simprobe.load(document).problem.truncation.weights == approx([0.75, 0.75])


def far_apart(seed, problem, **keys):
    """Points at very different scales, where a careless decision is off by far more than 54."""
    document = small_whole(seed, problem, plain=True, **keys)
    rng = np.random.default_rng(seed)
    for number, name in enumerate(document["points"]):
        document["points"][name] = (rng.random(2) + 1e4 * (number % 2)).tolist()
    for number, item in enumerate(document["items"]):
        names = list(document["points"])[number % 2 :: 2]
        item["location"] = {"values": names, "probs": rng.dirichlet(np.ones(len(names))).tolist()}
    return document


@pytest.mark.slow
@pytest.mark.parametrize("assigned", [False, True])
def test_the_factor_of_truncated_median(assigned):
    printed, improved = [], []
    for seed in range(40):
        document = (far_apart if seed % 2 else small_whole)(
            seed, "k-center", assigned=assigned, k=2
        )
        best = WholeBrute(document).without([]) or 1e-9
        printed.append(planned("truncated-median,printed=true", document).exact / best)
        improved.append(planned("truncated-median", document).exact / best)
    assert max(printed) <= 45 * 1.2
    assert max(improved) < 1.1


@pytest.mark.slow
def test_the_factor_of_completion_time():
    rare = jobs("completion-time", [coin(1 / 16)] * 16, budget=16)
    assert planned(PRINTED, rare).exact == approx(1.5 - 1 / 32)
    assert planned("none", rare).exact == approx(8.5)
    for seed in range(100):
        brute = WholeBrute(document := small_whole(seed, "completion-time", plain=True))
        policy = planned(PRINTED, document)
        assert brute.without(policy.chosen) == approx(brute.outlier_optimum())
        assert brute.outlier_optimum() <= brute.optimal() + 1e-9
        assert policy.exact <= 6 * brute.optimal() + 1e-9
        assert planned(f"{PRINTED},epsilon=0.5", document).exact <= 7 * brute.optimal() + 1e-9


@pytest.mark.slow
def test_probing_the_outliers_escapes_where_other_probes_are_seven_times_off():
    document = jobs("completion-time", [coin(0.02, 500)] * 20 + [coin(0.5, 1e-3)] * 40, budget=20)
    result = rows(simprobe.compare(document, [PRINTED, "none", "entropy"], episodes=100))
    assert min(result["none"]["exact"], result["entropy"]["exact"]) > 7 * result[PRINTED]["exact"]


@pytest.mark.slow
@pytest.mark.parametrize("problem", WHOLE)
def test_no_bound_exceeds_the_optimum(problem):
    positive = 0
    for seed in range(40):
        loaded = simprobe.load(document := small_whole(seed, problem))
        for reference in loaded.problem.references(loaded):
            assert reference.value <= WholeBrute(document).optimal() + 1e-9, (seed, reference)
            positive += "outlier" in reference.method and reference.value > 0
    assert positive > 5 or problem == "makespan"


@pytest.mark.slow
@pytest.mark.parametrize("problem", WHOLE)
def test_the_papers_own_commit_is_legal_valued_exactly_and_never_better(problem):
    for seed in range(8):
        loaded = simprobe.load(document := small_whole(seed, problem))
        (row,) = simprobe.compare(loaded, "outlier,commit=paper", episodes=5000).rows
        assert row.score.mean == approx(row.exact, abs=2.5 * row.score.margin + 1e-9)
        assert (row.apart == "augmented") == (problem == "k-center")
        if not row.apart:
            policy = planned("outlier,commit=paper", document)
            assert row.exact >= WholeBrute(document).fixed(policy.chosen.tolist()) - 1e-9
            own, users = (simprobe.Simulation(one, 3) for one in (policy.scenario, loaded))
            assert finish(users, policy).score == approx(finish(own, policy).score)


@pytest.mark.parametrize("problem", CLIENTS)
def test_augment_gives_what_the_theorem_asks(problem):
    document = small_whole(0, problem, plain=True, n=12, points=8, budget=2)
    for item in document["items"]:
        item["cost"] = 1
    result = rows(simprobe.compare(document, [PRINTED, f"{PRINTED},augment=true"], episodes=50))
    plain, augmented = result[PRINTED], result[f"{PRINTED},augment=true"]
    assert (plain["max_spend"], plain["apart"]) == (2, None)
    assert "not augmented" in plain["notes"][0]
    assert 2 < augmented["max_spend"] <= (10 if problem.startswith("k-") else 8)
    assert augmented["apart"] == "augmented"


@pytest.mark.parametrize("keys", [{"problem": "k-center"}, {"centers": "clients"}])
@pytest.mark.parametrize("commit", ["best", "paper"])
def test_augment_opens_twice_the_centres(keys, commit):
    document = on_a_line("k-median", [0, 1, 50, 51], [[0, 1], [0, 1], 0, 1, 0, 1, 0, [50, 51]], k=1)
    policy = planned(f"outlier,augment=true,commit={commit}", document | keys, budget=0.2)
    assert len(finish(simprobe.Simulation(policy.scenario), policy).decision["centers"]) == 2
    assert policy.exact < 5


def test_a_soft_budget_is_stretched_only_when_asked():
    names = [PRINTED, f"{PRINTED},beta=0.5", f"{PRINTED},augment=true"]
    result = rows(simprobe.compare("query-queue", names, soft=True, budget=4, episodes=50))
    assert [result[name]["spend"] for name in names] == [4, 6, 8]
    assert [result[name]["apart"] for name in names] == [None, "augmented", "augmented"]


def test_the_outliers_of_makespan_are_the_jobs_that_could_pile_up():
    fidgets = [{"samples": [0, 0.01, 0.02]}] * 8
    document = jobs("makespan", fidgets + [coin(0.25, 100)] * 16, machines=4, budget=16)
    result = rows(simprobe.compare(document, ["outlier,printed=true", "entropy"], episodes=2000))
    best = sum(stats.binom.pmf(busy, 16, 0.25) * 100 * math.ceil(busy / 4) for busy in range(17))
    printed = result["outlier,printed=true"]
    assert printed["probe"] == [f"j{job}" for job in range(8, 24)]
    assert printed["mean"] == approx(best, rel=0.04)
    assert result["entropy"]["mean"] > 1.1 * best

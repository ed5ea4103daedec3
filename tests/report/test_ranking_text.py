"""A ranking as a person reads it: folded rows, short notes, ties, and an honest gap."""

import csv
import io
import re

import pytest

import simprobe
from brute import coin, scenario
from cases import ROOT, mentions

SAME = ["naive-greedy", "log-greedy", "search", "best-fixed"]


def flat(text):
    return " ".join(text.split())


def ranked(text):
    return re.findall(r"^\d+=? +([a-z-]+(?: \(\+\d+\))?) +\d", text, re.M)


@pytest.fixture(scope="module")
def demo():
    return simprobe.compare("routes", episodes=2000)


def test_one_plan_is_one_row_and_exports_keep_them_all():
    result = simprobe.compare("routes", [*SAME, "best-mean"], episodes=500)
    assert ranked(str(result)) == ["search (+3)", "best-mean"]
    assert mentions(result, "same plan ... search ... naive-greedy ... log-greedy ... best-fixed")
    assert "search (+3)" in result.to_html()
    every = {*SAME, "best-mean"}
    assert set(ranked(result.to_text(verbose=True))) == every
    assert {row["name"] for row in result.to_dict()["policies"]} == every
    assert {row["policy"] for row in csv.DictReader(io.StringIO(result.to_csv()))} == every
    assert all(f"| {name} " in result.to_markdown() for name in every)


def test_other_plans_with_the_same_score_stay_apart_and_tie():
    document = scenario("max-element", [coin(0.5), coin(0.5)], budget=1, backup=False)
    result = simprobe.compare(document, ["fixed,items=x1", "fixed,items=x2"], episodes=400)
    assert "(+1)" not in str(result)
    assert mentions(result.verdict, "fixed,items=x2 ... ties ... fixed,items=x1")


def test_policies_whose_probes_are_not_known_stay_apart():
    """Both end on the first item, whatever they read."""

    class Reads(simprobe.Policy):
        def __init__(self, item):
            self.item, self.name = item, f"reads-{item}"

        def act(self, view):
            if view.revealed:
                return simprobe.Commit()
            return simprobe.Wait() if view.pending else simprobe.Probe(self.item)

    dear = {"values": [10, 20], "probs": [0.5, 0.5]}
    document = scenario("min-element", [coin(0.5), dear, dear], budget=1)
    assert "(+1)" not in str(simprobe.compare(document, [Reads(1), Reads(2)], episodes=200))


def test_a_true_tie_is_told_from_one_in_few_episodes():
    verdict = simprobe.compare("routes", ["lookahead", "optimal", "search"], episodes=30).verdict
    assert mentions(verdict, "ties ... optimal ... episodes ... ties ... search ... exact")


def test_a_sweeps_gains_stay_paired_where_its_settings_play_other_episodes():
    small = [{"values": [-3 - i, 55 + i], "probs": [0.9, 0.1]} for i in range(3)]
    timing = {"rounds": 3, "drift": 0.3}
    document = scenario("max-element", [coin(0.5, 100), *small], timing=timing)
    sweep = simprobe.sweep(document, {"budget": [0, 2]}, ["round-robin", "none"], precision=0.5)
    assert len({run.result.episodes for run in sweep.runs}) == 2
    for run in sweep.runs:
        gain = run.best.expected - sweep.idle_score(run)
        assert gain == pytest.approx(run.result.benefit_of_probing.size.mean, abs=1e-9)


def test_a_clear_winner_ties_with_none():
    assert "tie" not in simprobe.compare("routes", ["search", "random"], episodes=500).verdict


def test_the_demo_has_no_two_rows_of_one_plan(demo):
    shown = [name.split()[0] for name in ranked(str(demo))]
    plans = [(str(row.probe), row.exact) for row in demo.rows if row.name in shown]
    assert len(set(plans)) == len(plans) < len(demo.rows) - 5


def test_notes_on_guarantees_are_short_unless_asked_for(cli):
    arguments = "compare", "routes", "--set", "price=0.5", "--episodes", 100
    short, whole = (cli(*arguments, *flags).out for flags in ((), ("--verbose",)))
    assert flat(short).count("guarantee") == 1
    assert "--verbose says why" in flat(short)
    assert "a price" in flat(whole)
    assert {"p50", "p95", "p99"} <= set(" ".join(re.findall("^#.*", whole, re.M)).split())


def test_a_gap_to_a_bound_is_at_most(demo):
    bounded = simprobe.compare("multi-homing", "variance", size=60, episodes=100)
    assert (bounded.reference.kind, demo.reference.kind) == ("bound", "optimum")
    for form in (str, type(demo).to_html, type(demo).to_markdown):
        assert ("gap at most" in form(bounded), "gap at most" in form(demo)) == (True, False)


def test_the_tail_is_in_the_text(demo):
    best = demo.rows[0]
    assert re.search(rf"p95.*{best.p95:g}", flat(str(demo)))


def test_a_sweep_of_one_policy_gives_its_scores_once():
    assert (
        str(simprobe.sweep("jobs", {"budget": [1, 2]}, "random", episodes=5)).count("\nbudget") == 1
    )


def test_a_ranking_with_held_out_scores_is_one_table_in_a_terminal(cli):
    names = "fixed-order", "variance", "entropy", "none"
    policies = [word for name in names for word in ("--policy", name)]
    table, law = ROOT / "examples/latency.csv", "dependence=copula"
    text = cli("compare", table, "--budget", 2, "--set", law, *policies).out
    (header,) = re.findall("^#.*", text, re.M)
    assert re.search("held out +next row +behind +spend", header)


@pytest.mark.parametrize("seed", range(5))
def test_a_sweeps_figures_add_up(seed):
    text = str(simprobe.sweep("jobs", {"budget": range(4)}, "random", episodes=50, seed=seed))
    figures = re.findall(r"^ *\d +random +([\d.]+)(?: ±[\d.]+)? +([\d.]+) +(-?[\d.]+) ", text, re.M)
    assert len(figures) == 4
    for score, idle, gain in figures:
        assert float(idle) + float(gain) == pytest.approx(float(score), abs=1e-9)

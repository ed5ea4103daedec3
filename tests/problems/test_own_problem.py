"""A problem written outside the package works with everything."""

import itertools
import runpy
from functools import cache

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

import simprobe
from cases import ROOT

EXAMPLE = ROOT / "examples" / "pipeline.py"
SCENARIO = EXAMPLE.with_suffix(".toml")
Pipeline = runpy.run_path(EXAMPLE)["Pipeline"]


def brute_optimum(scenario):
    laws = [
        list(zip(one["speed"].values, one["speed"].probs, strict=True)) for one in scenario.items
    ]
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


def test_the_command_ranks_policies_on_it_against_the_true_optimum(cli):
    assert len(EXAMPLE.read_text().splitlines()) < 100
    result = cli("compare", SCENARIO, "--problem", f"{EXAMPLE}:Pipeline", "--json").json
    by_name = {row["name"]: row for row in result["policies"]}
    optimum = brute_optimum(simprobe.load(SCENARIO, problem=Pipeline))
    assert (result["reference"]["value"], by_name["lookahead"]["exact"]) == approx([optimum] * 2)
    assert by_name["search"]["exact"] == approx(by_name["best-fixed"]["exact"])
    for row in by_name.values():
        assert row["mean"] == approx(row["exact"], abs=row["ci"][1] - row["ci"][0])


def test_it_has_environments_pages_tables_and_time():
    scenario = simprobe.load(SCENARIO, problem=Pipeline, k=3)
    check_env(gymnasium.make("simprobe/Routes-v0", scenario=scenario, render_mode="ansi").unwrapped)
    envs = gymnasium.make_vec("simprobe/Routes-v0", 2, scenario=scenario)
    envs.reset()
    assert envs.step(np.array([6, 0]))[2].tolist() == [True, False]
    timing = {"drift": 0.1, "rounds": 2}
    result = simprobe.compare(scenario, ["variance", "none"], episodes=20, timing=timing)
    assert "laser" in result.to_html()
    common = np.random.default_rng(0).normal(size=(100, 4)).cumsum(axis=1).round()
    row = simprobe.backtest(common, "none", problem=Pipeline, k=4).rows[0]
    assert row.score.mean == approx(common[50:].min(axis=1).mean())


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

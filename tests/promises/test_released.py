"""What has been released stays: names, flags, environment ids, the suite and stored data.

Add to these lists and fixtures. Never remove from them, and never rewrite a fixture.
"""

import inspect
import json
import shutil

import gymnasium
import pytest
import typer
from pytest import approx

import simprobe
from cases import FIXTURES, mentions, noted
from simprobe.cli.commands import app
from simprobe.io.migrations import text_fingerprints
from simprobe.scenarios.suite import HARD_EPISODES, HARD_VERSION, SCENARIOS, VERSION

STORED = FIXTURES / "format-1"
# These may improve, and a saved run then plays its episodes again.
HEURISTICS = {"search", "lookahead"}


def json_keys():
    table, keys = STORED / "synthetic-spikes.csv", {"dependence": "copula"}
    results = {
        "compare": simprobe.compare(table, "none", episodes=2, **keys),
        "backtest": simprobe.backtest(table, "none", **keys),
    }
    found = {}
    for name, result in results.items():
        document = result.to_dict()
        found[name] = " ".join(sorted(document))
        found[f"a row of {name}"] = " ".join(sorted(document["policies"][0]))
    return found


def as_released(scenario):
    """The suites are pinned by the fingerprints that they were released with."""
    return next(text_fingerprints(scenario))[:16]


def interface():
    def arguments(thing):
        plain = inspect.isclass(thing) and (
            issubclass(thing, Exception) or inspect.isabstract(thing)
        )
        built_by_simprobe = thing in (simprobe.Scenario, simprobe.View)
        return "" if plain or built_by_simprobe else " ".join(inspect.signature(thing).parameters)

    commands = typer.main.get_command(app).commands
    return {
        "python": {name: arguments(getattr(simprobe, name)) for name in simprobe.__all__},
        "policies": {
            name: arguments(getattr(simprobe.policies, name)) for name in simprobe.policies.__all__
        },
        "json": json_keys(),
        "flags": {
            name: " ".join(
                sorted(
                    flag
                    for one in own.params
                    for flag in one.opts + one.secondary_opts
                    if flag[0] == "-"
                )
            )
            for name, own in commands.items()
        },
        "environments": sorted(name for name in gymnasium.registry if name.startswith("simprobe/")),
        "suite": {
            f"{VERSION}/{name}": as_released(simprobe.load(source, **keys))
            for name, (source, keys) in SCENARIOS.items()
        },
        "hard suite": {
            f"{HARD_VERSION}/{name}": f"{as_released(simprobe.load(name))} {episodes}"
            for name, episodes in HARD_EPISODES.items()
        },
    }


def test_the_interface_is_the_pinned_one():
    assert interface() == json.loads((FIXTURES / "interface.json").read_text())


def test_the_pinned_interface_holds_the_released_one():
    old, new = (
        json.loads((FIXTURES / name).read_text())
        for name in ("interface-1e5a9f9.json", "interface.json")
    )
    for name, arguments in old["python"].items():
        kept = [one for one in new["python"][name].split() if one in arguments.split()]
        assert kept == arguments.split(), name
    for command, flags in old["flags"].items():
        assert set(flags.split()) <= set(new["flags"][command].split()), command
    assert set(old["environments"]) <= set(new["environments"])
    assert old["suite"].items() <= new["suite"].items()


def test_the_members_that_the_manual_shows_stay():
    live = simprobe.Controller("routes", "none")
    shown = [
        (live, "ask tell exclude include save restore keep_in pending excluded decision notes"),
        (live.ask(), "probe wait_until commit done warning"),
        (live.view, "revealed pending affordable excluded spent remaining now round elapsed"),
        (live.view, "time_left ages in_flight attempts batteries means belief expected_score"),
        (live.view, "value_of rng scenario bought"),
        (simprobe.load("routes"), "names items costs price description unit with_law"),
        (
            simprobe.read_result(STORED / "run"),
            "verdict to_dict to_text to_frame to_csv to_markdown to_html figures save",
        ),
    ]
    for thing, names in shown:
        assert set(names.split()) <= set(dir(thing))


def test_a_scenario_of_format_1_opens():
    scenario = simprobe.load(STORED / "scenario.toml")
    assert scenario.names == ("coin", "die", "bell", "sure")
    assert scenario.law.prior_means[0] == approx([0.5, 3.5, 2, 1.5])
    assert (scenario.budget, scenario.price, scenario.costs.tolist()) == (2, 0.01, [1, 0.5, 1, 1])
    assert (scenario.timing.deadline, scenario.law.correlation[0, 1]) == (4, 0.5)


@pytest.mark.parametrize("name", ["run/result.json", "sweep.json", "backtest.json"])
def test_a_result_of_format_1_opens_whole(name):
    def holds(new, old):
        if isinstance(old, dict):
            return all(holds(new[key], value) for key, value in old.items())
        if isinstance(old, list):
            return all(holds(*pair) for pair in zip(new, old, strict=True))
        return new == old

    result = simprobe.read_result(STORED / name)
    assert holds(result.to_dict(), json.loads((STORED / name).read_text()))
    assert "<svg" in result.to_html()


@pytest.mark.parametrize("name", ["run", "run-with-an-id"])
def test_a_saved_run_of_format_1_resumes(tmp_path, name):
    out = shutil.copytree(STORED / name, tmp_path / "run")
    before = {path: path.stat().st_mtime_ns for path in out.glob("chunks/*")}
    result = simprobe.compare(out / "scenario.toml", ["best-mean", "random"], episodes=256, out=out)
    assert result.rows[0].score == approx(simprobe.read_result(STORED / name).rows[0].score)
    assert {path: path.stat().st_mtime_ns for path in out.glob("chunks/*")} == before


@pytest.mark.parametrize(("own", "other"), [("run", "run-with-an-id"), ("run-with-an-id", "run")])
def test_runs_with_and_without_an_id_take_none_of_each_others_chunks(tmp_path, own, other):
    def written():
        simprobe.compare(out / "scenario.toml", ["best-mean", "random"], episodes=256, out=out)
        return chunk.read_bytes(), chunk.stat().st_mtime_ns

    out = shutil.copytree(STORED / own, tmp_path / "run")
    foreign = (STORED / other / "chunks/128-256.npz").read_bytes()
    (chunk := out / "chunks/128-256.npz").write_bytes(foreign)
    assert (first := written())[0] != foreign
    assert written() == first


def test_chunks_with_no_sketches_give_no_percentiles(tmp_path):
    out = shutil.copytree(STORED / "run", tmp_path / "run")
    result = simprobe.compare(out / "scenario.toml", ["best-mean", "random"], episodes=512, out=out)
    assert [row.p95 for row in result.rows] == [None, None]


def test_a_saved_run_with_sketches_and_a_unit_resumes_with_its_percentiles(tmp_path):
    out = shutil.copytree(STORED / "run-with-sketches", tmp_path / "run")
    before = {path: path.stat().st_mtime_ns for path in out.glob("chunks/*")}
    result = simprobe.compare(out / "scenario.toml", ["best-mean", "random"], episodes=128, out=out)
    saved = simprobe.read_result(STORED / "run-with-sketches")
    assert [row.percentiles for row in result.rows] == [row.percentiles for row in saved.rows]
    assert None not in saved.rows[0].percentiles.values()
    assert result.unit == saved.unit == "ms"
    assert {path: path.stat().st_mtime_ns for path in out.glob("chunks/*")} == before


def test_a_run_and_a_state_from_before_bins_grew_go_on_with_their_own(tmp_path):
    source, stored = STORED / "many-probes.toml", STORED / "many-probes-run"
    out = shutil.copytree(stored, tmp_path / "run")
    result = simprobe.compare(source, "best-mean", episodes=16, out=out)
    assert result.rows[0].score == approx(simprobe.read_result(stored).rows[0].score)
    live = simprobe.Controller(source, "none", bins=64)
    live.restore(FIXTURES / "state-1" / "many-probes.json")
    assert live.excluded == ["s3"]


def resumed_on_the_table(name, tmp_path, policies=None):
    out, table = shutil.copytree(STORED / name, tmp_path / "run"), STORED / "synthetic-spikes.csv"
    result = simprobe.compare(table, policies, problem="max-element", episodes=128, out=out)
    assert "copula" in noted(result, "earlier-defaults")
    saved = {row.name: row.score.mean for row in simprobe.read_result(STORED / name).rows}
    changed = {row.name for row in result.rows if row.score.mean != saved[row.name]}
    return result, changed - HEURISTICS


@pytest.mark.slow
def test_a_saved_run_on_a_table_resumes_under_the_law_that_it_began_with(tmp_path):
    assert simprobe.load(STORED / "synthetic-spikes.csv", problem="max-element").law.empirical
    result, changed = resumed_on_the_table("table-run", tmp_path, ["search", "lookahead"])
    assert changed == set()
    assert (tmp_path / "run" / "earlier-1").exists() == bool(noted(result, "started-again"))
    assert "none" not in noted(result, "started-again")
    assert all(row.held_out for row in result.rows)


@pytest.mark.slow
def test_a_saved_run_whose_built_in_policy_was_mended_starts_again_and_keeps_its_work(tmp_path):
    result, changed = resumed_on_the_table("table-run-of-defaults", tmp_path)
    assert changed == {"mixed"}
    assert mentions(noted(result, "started-again"), "mixed ... earlier-1")
    for name in ("result.json", "chunks/0-128.npz"):
        kept, stored = tmp_path / "run/earlier-1" / name, STORED / "table-run-of-defaults" / name
        assert kept.read_bytes() == stored.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("law", ["independent", "copula", "rows", "blend"])
def test_a_saved_runs_own_scenario_says_which_law_it_goes_on_with(tmp_path, law):
    def run(**keys):
        table, usual = STORED / "synthetic-spikes.csv", {"episodes": 16, "held_out": False}
        return simprobe.compare(table, "none", problem="max-element", out=tmp_path, **usual, **keys)

    assert run(dependence=law).rows[0].score == (resumed := run()).rows[0].score
    assert noted(resumed, f"law-{law}")
    with pytest.raises(simprobe.InputError, match="different scenario"):
        run(budget=1)


@pytest.mark.parametrize("name", ["text-fingerprint.json", "json-fingerprint.json"])
@pytest.mark.parametrize("feedback", [False, True])
def test_a_state_opens_under_either_fingerprint(name, feedback):
    source, state = FIXTURES / "format-2" / "zone.toml", FIXTURES / "state-2" / name
    (live := simprobe.Controller(source, "none", feedback=feedback)).restore(state)
    assert live.excluded == [live.scenario.names[0]]
    with pytest.raises(simprobe.InputError, match="another scenario"):
        simprobe.Controller(source, "none", price=0.125).restore(state)


def test_a_scenario_of_format_2_opens_with_the_same_worlds():
    scenario = simprobe.load(FIXTURES / "format-2" / "scenario.toml", backup=False)
    policies = [f"fixed,items={name}" for name in scenario.names]
    result = simprobe.compare(scenario, policies, episodes=16)
    means = {row.name: row.score.mean for row in result.rows}
    assert [means[name] for name in policies] == approx([11.263671875, 11.398177083, 9.9390625])


@pytest.mark.slow
def test_a_saved_run_goes_on_with_the_policies_that_are_no_longer_defaults(tmp_path):
    out = shutil.copytree(STORED / "failover-run", tmp_path / "run")
    result = simprobe.compare("failover", episodes=128, out=out)
    saved = simprobe.read_result(STORED / "failover-run")
    means = [{row.name: row.score.mean for row in one.rows} for one in (result, saved)]
    assert means[0].keys() == means[1].keys()
    assert {name for name in means[0] if means[0][name] != means[1][name]} <= HEURISTICS
    assert "optimal" in [row.name for row in result.rows]


def test_a_policy_of_format_1_opens_and_still_plays_well():
    result = simprobe.compare("routes", [STORED / "policy.npz", "optimal"], episodes=2000)
    assert result.rows[1].behind.mean < 0.01


@pytest.mark.slow
def test_a_policy_of_format_2_plays_as_well_as_it_did_and_beats_the_best_fixed_plan_found():
    policies = [FIXTURES / "format-2" / "policy.npz", "search"]
    result = simprobe.compare("rushed-grid-24", policies, episodes=2000, reduce_variance=True)
    trained, search = result.rows
    assert trained.score.mean <= 61.353
    assert (search.name, search.behind.interval[0] > 0) == ("search", True)


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1, "policies": 3}'])
def test_a_damaged_result_is_a_clear_error(tmp_path, text):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(simprobe.InputError, match=r"r\.json"):
        simprobe.read_result(tmp_path / "r.json")

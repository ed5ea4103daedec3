"""The hard suite's scoring, `--only`, and policies that fail."""

import numpy as np
import pyarrow.csv
import pytest
from pytest import approx

import simprobe
from cases import mentions
from simprobe.evaluation.statistics.shares import share_of
from simprobe.problems import PROBLEMS
from simprobe.scenarios import HARD
from simprobe.scenarios.suite import HARD_EPISODES


class Fussy(simprobe.Policy):
    """Fails on one problem as it plans, and on another as it plays."""

    def plan(self, scenario):
        if scenario.problem.name == "max-element":
            raise RuntimeError("no sensors")

    def act(self, view):
        return 1 / 0 if view.scenario.problem.name == "shortest-path" else simprobe.Commit()


@pytest.fixture
def quick(monkeypatch):
    """The hard suite's rules, on scenarios that take no time to plan."""
    episodes = {"routes": 600, "detour": 100, "sensors": 100}
    monkeypatch.setattr("simprobe.evaluation.suite.HARD_EPISODES", episodes)


def test_the_hard_suite_has_every_kind_of_scenario():
    every = [simprobe.load(name) for name in HARD_EPISODES]
    assert list(HARD_EPISODES) == list(HARD)
    assert len(every) >= 12
    assert len({PROBLEMS[one.problem.name].family for one in every}) == 5
    assert sum(one.timing.rounds > 1 for one in every) >= 5
    assert sum(len(one.items) >= 50 for one in every) >= 4
    assert any(not one.law.independent and one.drifts for one in every)
    assert any(one.batteries.sum() < one.budget * one.timing.rounds for one in every)
    assert any(one.timing.deadline < np.inf for one in every)
    assert any(one.problem.goods and one.budget for one in every)


def test_a_share_is_of_the_best_algorithms_gain_on_the_same_episodes(quick, tmp_path):
    wanted = ["variance", "lookahead", simprobe.policies.Search(effort=2), "weitzman,augment=3"]
    result = simprobe.suite(wanted, name="hard", only="routes")
    routes = result.to_dict()["scenarios"][0]
    assert [one["name"] for one in result.to_dict()["scenarios"]] == ["routes", "detour"]
    assert list(routes["against_best"]) == ["variance", "lookahead", "search,effort=2.0"]
    path = tmp_path / "scores.csv"
    simprobe.compare("routes", episodes=600, reduce_variance=True, scores=path)
    scores = {k: np.array(v) for k, v in pyarrow.csv.read_csv(path).to_pydict().items()}
    gains = {
        name: (scores["none"] - own).mean() for name, own in scores.items() if name != "episode"
    }
    assert gains[routes["best"]] == approx(max(gains.values()))
    assert routes["against_best"]["variance"]["mean"] == approx(
        gains["variance"] / gains[routes["best"]]
    )
    standard = simprobe.suite("variance", only="routes", episodes=600).to_dict()["scenarios"][0]
    assert routes["shares"]["variance"] == standard["shares"]["variance"]
    assert "against_best" not in standard
    assert result.records()[0].keys() >= {"share", "best", "against_best", "against_best_low"}


def test_a_better_policy_shows_above_100(quick, monkeypatch):
    monkeypatch.setattr("simprobe.evaluation.lineup.fitting", lambda *_: ["none", "random"])
    result = simprobe.suite(["search", "random"], name="hard", only="sensors", episodes=2000)
    assert result.against_best("search")[0].interval[0] > 1.3
    assert mentions(result.verdict, "search beats ... sensors")
    assert all(words in str(result) for words in ("1 of its 3", "bound", "not the standard"))
    assert "sensors" in result.to_html()


def test_the_interval_of_a_share_is_paired_and_covers_the_truth():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        common = rng.normal(10, 20, 400)
        share = share_of(0.5 * common + rng.normal(3, 2, 400), common + rng.normal(0, 2, 400))
        covered += share.interval[0] < 0.8 < share.interval[1]
    assert 925 < covered < 970
    assert share_of(common, common) == (1.0, 0.0)
    assert share_of(common, common - common.mean()) is None


@pytest.mark.parametrize("name", ["hard", None])
def test_a_policy_that_fails_keeps_its_other_results(quick, name, monkeypatch):
    scenarios = {one: (one, {}) for one in ("routes", "detour", "sensors")}
    monkeypatch.setattr("simprobe.evaluation.suite.SCENARIOS", scenarios)
    result = simprobe.suite([Fussy(), "variance"], name=name, episodes=50)
    assert (len(result.shares("Fussy")), len(result.shares("variance"))) == (1, 3)
    failures = result.to_dict()["failures"]
    assert [(one["scenario"], one["policy"]) for one in failures] == [
        ("detour", "Fussy"),
        ("sensors", "Fussy"),
    ]
    assert "ZeroDivisionError" in failures[0]["error"]
    assert "no sensors" in failures[1]["error"]
    assert str(result).count("failed") == 3
    with pytest.raises(simprobe.PolicyError, match=r"detour: policy 'Fussy'"):
        simprobe.suite(Fussy(), name=name, only=["detour"], episodes=50)


def test_a_policy_cannot_take_an_algorithms_name(quick):
    (impostor := Fussy()).name = "lookahead"
    result = simprobe.suite(impostor, name="hard", only="routes", episodes=50)
    assert result.policies == ("lookahead (2)",)
    assert result.against_best("lookahead (2)")[0].mean == 0


@pytest.mark.parametrize(
    ("words", "error"),
    [(["hrad"], "'hard'"), (["hard", "--only", "sensor"], "'sensors'")],
)
def test_a_wrong_name_exits_2(cli, words, error):
    outcome = cli("suite", *words)
    assert (outcome.status, error in outcome.err) == (2, True), outcome.err


def test_a_table_that_goes_on_below_leaves_out_its_empty_rows(quick, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    result = simprobe.suite(["variance", "random", "weitzman"], name="hard", episodes=50)
    parts = [part.splitlines() for part in str(result).split("\n\n") if part.startswith("scenario")]
    assert [line.split()[0] for line in parts[0][1:]] == ["routes", "detour", "sensors", "mean"]
    assert [line.split()[0] for line in parts[-1][1:]] == ["routes", "detour", "sensors"]
    assert all("%" in line for part in parts[1:] for line in part[1:])


def test_too_few_episodes_for_a_share_are_named_and_no_rival_is_shown_without_rounds(quick):
    result = simprobe.suite(name="hard", only="sensors", episodes=1)
    assert result.policies == ("random", "search", "lookahead")
    assert mentions(" ".join(str(result).split()), "Warning ... sensors ... 1 episode")
    assert mentions(result.verdict, "lookahead ... no share")


@pytest.mark.parametrize(("works_on", "status"), [("nothing", 1), ("min-element", 0)])
def test_the_command_fails_if_a_policy_fails_everywhere(cli, quick, tmp_path, works_on, status):
    (tmp_path / "own.py").write_text(
        "import simprobe\n"
        "class Own(simprobe.Policy):\n"
        "    def act(self, view):\n"
        f"        assert view.scenario.problem.name == {works_on!r}\n"
        "        return simprobe.Commit()\n"
    )
    flags = "--policy own.py:Own --policy variance --episodes 20 --export table.csv"
    outcome = cli("suite", "hard", "--only", "routes", "--only", "sensors", *flags.split())
    assert outcome.status == status
    assert "variance" in outcome.out
    assert "variance" in (tmp_path / "table.csv").read_text()

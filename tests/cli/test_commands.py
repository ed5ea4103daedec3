"""The commands, as a user runs them."""

from pathlib import Path

import pytest
from pytest import approx

import simprobe
from cases import mentions
from simprobe.scenarios import catalogue

EXAMPLE = """\
format = 1
problem = "min-element"
budget = 2
backup = false

[[items]]
name = "a"
value = { values = [0, 1], probs = [0.5, 0.5] }

[[items]]
name = "b"
cost = 1
value = { values = [1, 2], probs = [0.5, 0.5] }

[[items]]
name = "c"
value = { values = [0, 2], probs = [0.2, 0.8] }
"""

POLICY = """\
import simprobe

class First(simprobe.Policy):
    def __init__(self, item=0):
        self.item = item

    def act(self, view):
        print("thinking")
        if view.pending:
            return simprobe.Wait()
        return simprobe.Commit() if view.revealed else simprobe.Probe(self.item)

class Idle(simprobe.Policy):
    def act(self, view):
        return simprobe.Wait()
"""


@pytest.fixture
def example(cli):
    Path("s.toml").write_text(EXAMPLE)
    Path("mine.py").write_text(POLICY)
    return "s.toml"


@pytest.mark.slow
def test_compare(cli, example):
    document = cli("compare", example, "--json").json
    assert document["reference"] == {
        "kind": "optimum",
        "value": approx(0.4),
        "method": "dynamic program",
    }
    assert (document["episodes"], document["seed"], document["engine"]) == (100_000, 0, "fast")
    assert document["policies"][0]["exact"] == approx(0.4)
    assert "Probe a and c" in cli("compare", example).out


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue())
def test_every_built_in_scenario_reads_well_at_80_columns(cli, name):
    episodes = 500 // simprobe.load(name).timing.rounds
    for command in (
        ["compare", name, "--episodes", episodes],
        ["plan", name],
        ["run", name],
        ["list"],
    ):
        outcome = cli(*command)
        assert outcome.status == 0, outcome.err
        assert max(map(len, outcome.out.splitlines())) <= 80, outcome.out


def test_plan(cli, example):
    advice = cli("plan", example, "--json").json
    assert (advice["policy"], advice["probe"], advice["commit"]) == ("search", ["a", "c"], None)
    assert advice["expected"] == approx(0.4)
    after = cli("plan", example, "--seen", "a=1", "--policy", "optimal", "--json").json
    assert (after["probe"], after["expected"]) == (["c"], approx(0.8))
    assert "Commit to c." in cli("plan", example, "--seen", "a=1", "--seen", "c=0.25").out


def test_run_shows_the_episode_that_compare_plays(cli, example):
    episode = cli("run", example, "--seed", 5, "--set", "timing.parallel=1", "--json").json
    kinds = [(event["time"], event["kind"]) for event in episode["events"]]
    assert kinds == [(0, "probe"), (0, "probe"), (1, "reveal"), (2, "reveal"), (2, "commit")]
    assert episode["score"] == min(event.get("value", 9) for event in episode["events"])
    assert (
        episode["score"]
        == simprobe.compare(example, "search", episodes=1, seed=5).rows[0].score.mean
    )
    stepped = cli("run", example, "--step", typed="\n\n").out.splitlines()
    assert [line for line in cli("run", example).out.splitlines() if line not in stepped] == []


@pytest.mark.parametrize("name", ["mine.py:First", "mine:First", "mine.py:First,item=2"])
def test_a_users_policy_runs_and_its_prints_stay_out_of_the_json(cli, example, name):
    document = cli("compare", example, "--policy", name, "--episodes", 2000, "--json").json
    assert document["policies"][0]["name"] == name
    assert document["policies"][0]["mean"] == approx(1.6 if "item" in name else 0.5, abs=0.06)
    advice = cli("plan", example, "--policy", name, "--seen", "b=2", "--json").json
    assert (advice["commit"], advice["expected"]) == ("b", 2)


def test_names_stay_text(cli):
    names = ["[red]x[/]", "東京", "\\u001b[2Jgone"]
    text = EXAMPLE.replace("budget = 2", "budget = 3")
    for old, new in zip("abc", names, strict=True):
        text = text.replace(f'"{old}"', f'"{new}"')
    Path("s.toml").write_text(text, "utf-8")
    out = cli("run", "s.toml", "--policy", "variance").out
    assert "\x1b" not in out
    assert all(name in out for name in ("[red]x[/]", "東京", "\\x1b[2Jgone"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("budget", "budgt", ["'budgt' ... 'budget'"]),
        ("problem", "problm", ["'problm' ... 'problem'"]),
        ("min-element", "min-elemnt", ["'min-elemnt' ... 'min-element'"]),
        ("cost = 1", "cots = 1", ["item 'b'", "'cots' ... 'cost'"]),
        ("probs = [0.2", "prob = [0.2", ["item 'c'", "'prob' ... 'probs'"]),
        ("[0.2, 0.8]", "[0.2, 0.7]", ["item 'c'", "sum to 0.9"]),
        ("[0.2, 0.8]", "[-0.2, 1.2]", ["item 'c'", "negative"]),
        ("[0.2, 0.8]", "[1]", ["item 'c'", "2 values ... 1 prob"]),
        ('name = "c"', 'name = "a"', ["item 'a'", "duplicate", "1 and 3"]),
        ('name = "c"', "", ["item 3", "no name"]),
        ("[0, 2]", "[nan, 2]", ["item 'c'", "NaN"]),
        ("[0, 2]", "[0, inf]", ["item 'c'", "infinite"]),
        ("[0, 2]", '[0, "2"]', ["item 'c'", "number"]),
        ("cost = 1", "cost = -1", ["item 'b'", "cost ... negative"]),
        ("cost = 1", "cost = nan", ["item 'b'", "cost", "NaN"]),
        ("budget = 2", "budget = true", ["budget ... number"]),
        ("backup = false", 'backup = "no"', ["backup ... true ... false"]),
        ("format = 1", "format = 2", ["format is 2"]),
        ("budget = 2", "budget = ", ["TOML", "line 3"]),
        ("budget = 2", "timing.parallel = 0", ["timing", "at least 1"]),
        ("budget = 2", "correlation = [[1, 0], [0, 1]]", ["correlation", "3 rows"]),
        ("budget = 2", "correlation = [[1,1,-1],[1,1,1],[-1,1,1]]", ["semidefinite"]),
        ("budget = 2", "correlation = [[1,0.5,0],[0,1,0],[0,0,1]]", ["'a' and 'b'", "symmetric"]),
        ("values = [0, 2], probs = [0.2, 0.8]", 'dist = "lognrm"', ["'lognrm' ... 'lognorm'"]),
        ("values = [0, 2], probs = [0.2, 0.8]", 'dist = "lognorm"', ["parameter 's'"]),
        ("values = [0, 2], probs = [0.2, 0.8]", 'dist = "cauchy"', ["finite ... mean"]),
        ("values = [0, 2], probs = [0.2, 0.8]", 'dist = "norm", scale = -1', ["outside"]),
        ("values = [0, 2], probs = [0.2, 0.8]", 'dist = "test"', ["unknown SciPy distribution"]),
        (EXAMPLE, "", ["empty"]),
    ],
)
def test_a_bad_scenario_exits_2_with_the_place_and_the_cause(cli, old, new, words):
    Path("bad.toml").write_text(EXAMPLE.replace(old, new))
    outcome = cli("compare", "bad.toml", "--json")
    assert (outcome.status, outcome.out) == (2, "")
    for word in ("bad.toml", *words):
        assert mentions(outcome.err, word)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("compare missing.csv", "missing.csv: no such file"),
        ("compare rutes", "'rutes' ... 'routes'"),
        ("compare .", "folder"),
        ("compare s.toml --policy serch", "'serch' ... 'search'"),
        ("compare s.toml --policy search,efort=2", "'efort' ... 'effort'"),
        ("compare s.toml --policy mine.py:Frist", "'Frist' ... 'First'"),
        ("compare s.toml --policy gone.py:First", "no file gone.py"),
        (
            "compare s.toml --policy mine.py:Idle",
            "'mine.py:Idle', episode 0: illegal action Wait()",
        ),
        ("compare s.toml --policy mine.py:First --engine fast", "needs SimPy"),
        ("compare s.toml --engine fats", "'fats' ... 'fast'"),
        ("compare s.toml --episodes 0", "episodes ... 1 ... 0"),
        ("compare s.toml --seed -1", "seed ... 0 ... -1"),
        ("compare s.toml --budget -1", "budget ... negative"),
        ("compare s.toml --budget nan", "NaN"),
        ("compare s.toml --set price", "key=value"),
        ("compare s.toml --set timing.latncy=1", "'latncy' ... 'latency'"),
        ("compare s.toml --set items.z.cost=1", "unknown item 'z'"),
        ("plan s.toml --seen z=1", "unknown item 'z'"),
        ("plan s.toml --seen a=fast", "'fast'"),
        ("run s.toml --episode -1", "episode ... 0 ... -1"),
    ],
)
def test_a_bad_argument_exits_2_with_the_cause(cli, example, arguments, words):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert mentions(outcome.err, words)

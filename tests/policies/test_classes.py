"""The policies as public classes, and `Fixed`."""

import inspect
import pickle
from dataclasses import dataclass

import pytest
from pytest import approx

import simprobe
from brute import coin, scenario
from cases import PROBING, brute_force, mentions, rows, small
from simprobe import policies
from simprobe.policies import Fixed, LogGreedy, Lookahead, NoProbes, RandomProbes, Search
from simprobe.policies.catalogue import POLICIES
from simprobe.policies.planning.plans import plan_of


def names(result):
    return sorted(row.name for row in result.rows)


def test_every_built_in_policy_has_a_documented_class():
    classes = [getattr(policies, name) for name in policies.__all__]
    assert sorted(kind.name for kind in classes) == sorted(POLICIES)
    assert (NoProbes.name, RandomProbes.name) == ("none", "random")
    assert all(kind.__doc__ and issubclass(kind, simprobe.Policy) for kind in classes)
    with pytest.raises(ImportError):
        from simprobe.policies import Lookahed  # noqa: F401


def test_options_are_keywords_with_defaults_and_are_checked():
    parameters = inspect.signature(Lookahead).parameters
    assert {name: one.default for name, one in parameters.items()} == {
        "effort": 1.0,
        "exhaustive": True,
        "batch": None,
    }
    with pytest.raises(simprobe.InputError, match="'effort'"):
        Lookahead(efort=2)
    with pytest.raises(simprobe.InputError, match="effort"):
        Lookahead(effort=-1)


def test_a_class_plays_as_its_name_does_and_pickles():
    made = pickle.loads(pickle.dumps(LogGreedy(seeds=0)))
    result = rows(simprobe.compare("greedy-trap", [made, "log-greedy,seeds=0", "search"]))
    assert result["log-greedy"]["exact"] == result["log-greedy,seeds=0"]["exact"]
    assert result["log-greedy"]["exact"] > result["search"]["exact"]


def test_a_subclass_keeps_its_own_name_and_its_own_plan():
    class Named(Lookahead):
        name = "mine"

    class Lazy(Search):
        def choose(self):
            return []

    loaded = simprobe.load("multi-homing", size=14, budget=2)
    Lazy().plan(loaded)
    assert len(plan_of("search", loaded)) == 2  # Other policies start from this plan.
    result = rows(simprobe.compare(loaded, [Lazy(), Named(), "search", "none"], episodes=50))
    assert result.keys() == {"Lazy", "mine", "search", "none"}
    assert result["Lazy"]["exact"] == result["none"]["exact"]
    assert result["mine"]["exact"] <= result["search"]["exact"] < result["none"]["exact"]


def test_two_rows_never_share_a_name():
    class Mine(simprobe.Policy):
        def act(self, view):
            return simprobe.Commit()

    lineup = [Lookahead(), Lookahead(effort=2), "none", "none", Mine(), Mine()]
    lineup += [Fixed([0]), Fixed([1, 2])]
    assert names(simprobe.compare("routes", lineup, episodes=5)) == [
        *("Mine", "Mine (2)", "fixed,items=0", "fixed,items=1+2"),
        *("lookahead", "lookahead,effort=2.0", "none", "none (2)"),
    ]


@pytest.mark.parametrize("problem", PROBING)
def test_a_fixed_set_has_its_exact_value_on_both_engines(problem):
    for seed in range(4):
        brute = brute_force(document := small(seed, problem))
        chosen = list(brute.sets())[-1]
        fast, stepped = (
            simprobe.compare(document, Fixed(chosen), engine=engine, episodes=30).rows[0]
            for engine in ("fast", "simpy")
        )
        assert fast.exact == approx(brute.fixed(chosen))
        assert (fast.engine, fast.score.mean) == ("fast", approx(stepped.score.mean))
        assert fast.spend == approx(sum(brute.costs[item] for item in chosen))


def test_the_command_takes_names_that_look_like_numbers_or_hold_a_plus(cli, tmp_path):
    items = (f'{{ name = "{name}", value.samples = [1, 5] }}' for name in ("2", "0", "c++", "c"))
    (tmp_path / "s.toml").write_text(f'problem = "min-element"\nitems = [{", ".join(items)}]')
    for given, wanted in {"0": ["0"], "c+++2": ["2", "c++"], "c + 0": ["0", "c"]}.items():
        result = cli("compare", "s.toml", "--policy", f"fixed,items={given}", "--json").json
        assert result["policies"][0]["probe"] == wanted


def test_a_wrong_set_is_refused_with_the_cause():
    document = scenario("min-element", [coin(0.5)] * 3, budget=2)
    for items, cause in ((["x9"], "unknown item 'x9'"), (["x1", 0], "names 'x1' twice")):
        with pytest.raises(simprobe.InputError, match=cause):
            simprobe.compare(document, Fixed(items))
    with pytest.raises(simprobe.InputError, match=r"fixed,items=a\+b"):
        simprobe.make_policy("fixed")
    result = simprobe.compare(document, [Fixed([0, 1, 2]), "none"], episodes=5)
    ((name, reason),) = result.skipped
    assert (name, mentions(reason, "3 ... budget ... 2")) == ("fixed", True)
    assert "fixed" not in names(simprobe.compare(document, episodes=5))


def test_a_subclass_may_set_options_as_attributes():
    class Printed(LogGreedy):
        printed = True

    @dataclass
    class Hard(Lookahead):
        effort: float = 2

    lineup = [Printed(), "log-greedy,printed=true", "log-greedy", Hard(1), Hard(4)]
    result = rows(simprobe.compare("greedy-trap", lineup, episodes=5))
    assert result["Printed"]["exact"] == result["log-greedy,printed=true"]["exact"]
    assert result["Printed"]["exact"] > result["log-greedy"]["exact"]
    assert {"Hard", "Hard (2)"} < result.keys()
    assert not Printed(printed=False).printed

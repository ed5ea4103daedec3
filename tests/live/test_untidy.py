"""Each untidy case of the manual has its outcome."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import simprobe
from histories import Known, frame
from live import bells, play_round, state_of, two_valued

TIMED = {"drift": 0.01, "period": 10, "latency": 1, "timeout": 3, "deadline": 8}
USUAL = dict.fromkeys("abcde", 50.0)


def timed(policy="fixed,items=a+b", **timing):
    return simprobe.Controller(bells(timing=TIMED | timing), policy)


def test_a_round_is_probes_then_a_wait_then_a_commit():
    live = timed()
    assert live.ask(now=100)[:3] == (["a", "b"], None, None)
    assert live.ask(now=100.5)[:3] == ([], None, 103)
    live.tell("a", 41.5, now=101)
    assert live.pending == ["b"]
    live.tell("b", 30, now=101)
    assert live.ask(now=101)[:3] == ([], "b", None)
    assert (live.decision, live.ask(now=110).probe) == ("b", ["a", "b"])


def test_an_old_reading_has_faded_as_the_formula_says():
    live = simprobe.Controller(two_valued(timing={"drift": 0.1, "period": 1, "latency": 0}), "none")
    live.tell("a", 30, now=0)
    live.ask(now=7)
    assert live.view.belief("a").mean == approx(40 - 10 * math.exp(-0.7))


def test_a_probe_that_never_answers_is_not_asked_for_for_ever():
    live = simprobe.Controller(two_valued(), "fixed,items=a")
    assert live.ask(now=0).probe == ["a"]
    assert live.ask(now=0).wait_until == 10
    assert live.ask(now=10)[:2] == ([], "a")


@pytest.mark.parametrize("policy", ["lookahead", "search", "optimal", "weitzman", "random"])
def test_a_lost_probe_that_no_plan_allows_for_is_not_sent_again(policy):
    live, sent = simprobe.Controller(two_valued(budget=3), policy), []
    while not (step := live.ask()).done:
        sent += step.probe
        for name in step.probe:
            live.tell(name, None)
    assert 0 < len(sent) == len(set(sent)) <= 3
    assert step.commit == "a"


def test_with_loss_in_the_scenario_a_lost_probe_may_be_sent_again():
    live = timed("fixed,items=a", loss=0.3)
    assert live.ask(now=0).probe == ["a"]
    live.tell("a", None, now=1)
    assert live.ask(now=1).probe == ["a"]


def test_the_deadline_forces_the_commit():
    live = timed(timeout=20)
    live.ask(now=0)
    live.tell("b", 20, now=1)
    assert live.ask(now=1).wait_until == 8
    assert live.ask(now=8).commit == "b"
    assert live.pending == []


def test_a_queued_probe_is_handed_out_when_a_lane_is_free():
    live = timed(parallel=1)
    assert live.ask(now=0).probe == ["a"]
    live.tell("a", 60, now=1)
    assert live.ask(now=1).probe == ["b"]


def test_a_queued_probe_that_is_given_up_frees_no_lane():
    live = simprobe.Controller(bells(budget=3, timing=TIMED | {"parallel": 1}), "fixed,items=a+b+c")
    assert live.ask(now=0).probe == ["a"]
    live.exclude("c")
    assert (live.ask(now=0.5).probe, live.pending) == ([], ["a"])
    live.tell("a", 60, now=1)
    assert live.ask(now=1).probe == ["b"]


@pytest.mark.parametrize("again", [1, 2])
def test_an_answer_that_comes_twice_counts_once(again):
    once, twice = timed(), timed()
    for live in (once, twice):
        live.ask(now=0)
        live.tell("a", 35, now=1)
    twice.tell("a", 35, now=again)
    assert once.ask(now=2) == twice.ask(now=2)
    assert state_of(once) == state_of(twice)


def test_answers_out_of_order_give_the_belief_of_those_in_order():
    means, answers = [], [("a", 35, 1), ("b", 62, 6), ("c", 44, 30)]
    for order in (answers, answers[::-1]):
        live = timed("none")
        live.ask(now=0)
        for answer in order:
            live.tell(*answer)
        live.ask(now=40)
        assert live.view.ages == approx({0: 39, 1: 34, 2: 10})
        means.append(live.view.means)
    assert means[1] == approx(means[0])


def test_a_reading_older_than_the_items_latest_is_ignored():
    live = timed("none")
    live.tell("a", 35, now=20)
    before = state_of(live)["episode"]
    live.tell("a", 70, now=5)
    assert state_of(live)["episode"] == before
    live.ask(now=21)
    assert (live.view.revealed, live.view.ages) == ({0: 35}, {0: 1})


def test_an_answer_for_a_round_that_is_over_counts_at_its_own_time_and_ends_no_new_probe():
    live = timed()
    live.ask(now=0)
    assert live.ask(now=8).done
    assert live.ask(now=10).probe == ["a", "b"]
    live.tell("a", 20, now=9)
    assert live.pending == ["a", "b"]
    assert (live.view.revealed, live.view.ages) == ({0: 20}, {0: approx(1)})


@pytest.mark.parametrize(("late", "kept", "age"), [((10, 1), 30, 9), ((10, 13), 10, 7)])
def test_an_old_answer_is_never_taken_for_that_of_a_new_probe(late, kept, age):
    live = timed("fixed,items=a")
    play_round(live, {"a": 10}, 1)
    play_round(live, {"a": 30}, 11)
    live.ask(now=20)
    live.tell("a", *late)
    assert live.ask(now=20).wait_until == 23
    assert (live.view.revealed, live.view.ages) == ({0: kept}, {0: approx(age)})


def test_a_loss_that_is_told_twice_does_not_end_the_second_try():
    live = timed("fixed,items=a", loss=0.3)
    live.ask(now=0)
    live.tell("a", None, now=1)
    assert live.ask(now=2).probe == ["a"]
    live.tell("a", None, now=1)
    assert live.pending == ["a"]


def test_an_answer_from_a_clock_that_is_a_little_behind_ends_its_probe():
    live = timed("fixed,items=a")
    live.ask(now=20)
    live.tell("a", 10, now=19.9)
    assert live.ask(now=20).commit == "a"


def test_answers_between_a_step_back_and_the_next_ask_are_fresh():
    live = timed("fixed,items=a")
    live.tell("b", 70, now=999)
    live.ask(now=1000)
    live.tell("a", 30, now=501)
    live.tell("b", np.float32(10), now=501)
    assert live.ask(now=501).commit == "b"
    assert live.view.ages == {0: 0, 1: 0}


def test_the_same_value_read_again_between_two_still_worlds_counts_for_the_second():
    live = simprobe.Controller(two_valued(), "fixed,items=d")
    play_round(live, {"d": 21}, 0)
    live.tell("d", 21, now=50)
    live.ask(now=51)
    assert live.view.revealed == {3: 21}


def test_a_reading_that_was_not_asked_for_is_free_and_counts():
    live = simprobe.Controller(bells(battery=1), "fixed,items=a+b")
    live.tell("e", 5, now=0)
    assert play_round(live, USUAL, 0) == (["a", "b"], "e")
    assert (live.view.spent, live.view.batteries[4]) == (2, 1)


def test_where_values_hold_still_each_round_forgets_the_last():
    live = simprobe.Controller(two_valued(), "none")
    live.tell("d", 21)
    assert [live.ask().commit for _ in range(2)] == ["d", "a"]
    assert any("new world" in note for note in live.notes)


@pytest.mark.parametrize("law", ["copula", "independent", "memory", "rows", "blend"])
def test_a_wild_reading_is_taken_as_it_is_and_leaves_the_belief_sound(law):
    table = frame(Known("copula", 4).rows(200))
    live = simprobe.Controller(table, problem="max-element", budget=2, dependence=law)
    low, high = table.min().min(), table.max().max()
    live.tell("s1", 1e200, now=0)
    live.tell("s2", -1e200, now=0)
    assert play_round(live, table.iloc[0].to_dict() | {"s1": 1e200}, 0).decision == "s1"
    for now in range(1, 12):
        play_round(live, table.iloc[now], now)
    live.ask(now=5000)
    assert ((low < live.view.means) & (live.view.means < high)).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (("z", 1), "unknown item 'z'"),
        ((9, 1), "numbered 0 to 4"),
        (("a", math.nan), "item 'a': .*NaN"),
        (("a", 1e300), "larger in size"),
        (("a", "fast"), "must be a number"),
        (("a", True), "must be a number"),
        (("a", [1, 2]), "give its value"),
        (("a", 1, math.nan), "now must be finite"),
        (("a", 1, "2025-01-01"), "dates need a fit"),
        (("a", 1, np.timedelta64(3, "s")), "now must be a number"),
    ],
)
def test_a_bad_call_says_why_and_changes_nothing(call, cause):
    live = timed()
    live.ask(now=0)
    before = state_of(live)
    with pytest.raises(simprobe.InputError, match=cause):
        live.tell(*call)
    assert state_of(live) == before


def test_a_policy_that_fails_midway_changes_nothing():
    class Fickle(simprobe.Policy):
        def act(self, view):
            return simprobe.Probe(0)

    live = simprobe.Controller(bells(), Fickle())
    before = state_of(live)
    with pytest.raises(simprobe.PolicyError, match=r"round 1: .* still under way"):
        live.ask(now=0)
    assert state_of(live) == before


def test_a_copy_of_an_episode_shares_nothing_that_changes():
    episode = timed()._deployment.episode
    twin = episode.copy()
    changing = {name: own for name, own in vars(episode).items() if type(own) in (dict, list, set)}
    assert "suspects" in changing
    assert [name for name, own in changing.items() if vars(twin)[name] is own] == []
    assert not any(map(np.shares_memory, episode.block.state, twin.block.state))


def test_after_a_jump_of_a_month_the_open_round_commits_and_all_is_forgotten():
    live, month = timed(), 30 * 86_400
    live.ask(now=0)
    live.tell("b", 10, now=1)
    assert live.ask(now=month).commit == "a"
    assert live.ask(now=month).probe == ["a", "b"]
    assert live.view.means[0] == approx(50 + np.arange(5), abs=0.01)


@pytest.mark.parametrize(("back", "age"), [(1e6, 9), (3, 9 - 3)])  # The period is 10.
def test_when_the_clock_steps_back_no_time_passes_and_it_goes_on_from_there(back, age):
    live = timed()
    live.ask(now=2e6)
    live.tell("a", 35, now=2e6 + 1)
    assert live.ask(now=2e6 + 1 - back).wait_until == 2e6 + 3 - back
    live.tell("b", 60, now=2e6 + 2 - back)
    assert live.ask(now=2e6 + 2 - back).commit == "a"
    live.ask(now=2e6 + 10 - back)
    assert live.view.ages == approx({0: age, 1: age - 1})


def test_a_wait_ends_even_on_a_clock_too_coarse_to_show_it():
    live = timed()
    live.ask(now=1e18)
    assert any(live.ask(now=1e18).done for _ in range(3))


@pytest.fixture(scope="module")
def dated():
    table = frame(Known("cyclic", 4).rows(24 * 20), "1h")
    table["time"] = table["time"].dt.tz_localize("UTC")
    return simprobe.Controller(table, problem="max-element", budget=2).scenario


def test_a_date_finds_its_place_in_the_daily_cycle_however_far_off(dated):
    def means(moment):
        live = simprobe.Controller(dated, "none")
        live.ask(now=moment)
        return live.view.means[0]

    noon = datetime(2025, 4, 1, 12, tzinfo=UTC)
    assert means("2031-07-09T14:00:00+02:00") == approx(means(noon))
    assert means(noon - timedelta(days=900)) == approx(means(noon))
    assert means(noon + timedelta(hours=12)) != approx(means(noon), rel=0.2)


def test_when_a_log_is_played_back_a_tell_has_the_time_of_its_ask(dated):
    live = simprobe.Controller(dated, "fixed,items=s0+s1")
    live.ask(now=date(2025, 4, 1))
    live.tell("s0", 9)
    assert (live.pending, live.view.elapsed) == (["s1"], 0)


def test_without_dates_a_note_says_how_time_counts():
    live = simprobe.Controller(frame(Known("cyclic", 4).rows(480)), dependence="memory")
    assert "lasts 1, and the cycles have 0 as the row after" in live.notes[-1]


def test_the_digits_of_a_date_bring_a_warning_and_a_unix_time_does_not(dated):
    live = simprobe.Controller(dated, "none")
    assert live.ask(now=3).warning is live.ask(now=1.75e9).warning is None
    assert "counts rows" in live.ask(now=20250401120000).warning


def test_wait_until_has_the_form_of_now_whose_default_is_the_present(dated):
    keys = {"set": {"timing.timeout": 0.5}}
    live = simprobe.Controller(dated, "fixed,items=s0", **keys)
    live.ask(now="2025-04-01T12:00:00+02:00")
    assert live.ask(now="2025-04-01T12:00:00+02:00").wait_until == "2025-04-01T12:30:00+02:00"
    assert live.ask().done
    live.ask()
    assert (
        abs(live.ask().wait_until - datetime.now(UTC) - timedelta(minutes=30)).total_seconds() < 60
    )


def test_threads_lose_none_of_one_anothers_calls():
    class Slow(simprobe.Policy):
        """It lets the other threads run while an `ask` is half done."""

        def act(self, view):
            threading.Event().wait(0.001)
            return simprobe.Commit()

    live = simprobe.Controller(bells(26), Slow())

    def work(item):
        live.ask()
        live.tell(item, 40 + item)
        return live.ask().done

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(work, range(26)))
    assert live.view.revealed == {item: 40 + item for item in range(26)}
    assert live.view.round == 51

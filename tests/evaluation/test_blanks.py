"""A replay on rows with blanks."""

import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import CANNOT_TELL
from histories import frame

PLAIN = {"dependence": "independent", "budget": 2}
FIRST_TWO = "fixed,items=s0+s1"


def routes():
    """The first is the best, and the last is never worth choosing."""
    return np.random.default_rng(0).normal([20, 50, 60, 900], 2, (400, 4))


def replayed(rows, policies=(FIRST_TWO, "none"), **keys):
    result = simprobe.backtest(frame(rows, "h"), policies, **PLAIN, **keys)
    return result, {row.name: row for row in result.rows}


@pytest.mark.parametrize("keys", [{}, {"rolling": True, "scored": "same"}])
def test_a_blank_in_an_item_that_is_never_chosen_leaves_out_no_row(keys):
    rows = routes()
    rows[210:, 0] += 20
    whole, _ = replayed(rows, **keys)
    rows[210:, 3] = np.nan
    result, ranked = replayed(rows, **keys)
    assert result.episodes == 200
    assert ranked["none"].score.mean == approx(rows[200:, 0].mean())
    assert [row.blanks for row in result.rows] == [0, 0]
    assert result.verdict == whole.verdict
    assert replayed(rows, gaps="skip", **keys)[0].episodes == 10


def test_a_probe_of_a_blank_is_lost():
    rows = routes()
    rows[200::3, 0] = np.nan
    row = replayed(rows, FIRST_TWO, backup=False)[0].rows[0]
    assert row.score.mean == approx(np.nanmin(rows[200:, :2], axis=1).mean())
    assert (row.spend, row.blanks) == (2, 0)


def test_many_decisions_on_blanks_leave_no_verdict_until_a_flag_says_what_they_mean():
    rows, policies = routes(), ["round-robin", "none"]
    rows[250:, 0] = np.nan
    result, ranked = replayed(rows, policies, rolling=True)
    assert ranked["none"].blanks == 150
    assert result.verdict.startswith("No verdict")
    assert all(flag in result.verdict for flag in ("--timeouts", "--gaps"))
    assert (result.benefit_of_probing, result.reference) == (None, None)
    result, ranked = replayed(rows, policies, rolling=True, timeouts=2000)
    assert ranked["none"].score.mean == approx(np.nan_to_num(rows[201:, 0], nan=2000).mean())
    assert ranked["round-robin"].blanks <= 5
    assert result.benefit_of_probing.policy == "round-robin"
    assert result.reference.value == approx(np.nanmin(rows[201:], axis=1).mean())


@pytest.mark.parametrize("length", [2, 30])
def test_an_outage_of_blanks_that_cost_something_is_not_taken_for_noise(length):
    rows = routes()
    rows[300 : 300 + length, 0] = np.nan
    result, _ = replayed(rows, ["sticky", "none"], rolling=True, timeouts=5000)
    assert result.verdict.startswith(CANNOT_TELL)
    assert result.verdict.count("sticky") == 2


def test_an_item_whose_probe_was_lost_is_not_picked_on_that_row():
    rows = routes()
    rows[::5, 0] = np.nan
    _, ranked = replayed(rows, timeouts=5000)
    assert ranked[FIRST_TWO].score.mean == approx(np.nanmin(rows[200:], axis=1).mean())


def test_where_rows_are_skipped_the_next_row_is_still_the_very_next():
    rows = routes()
    rows[np.arange(400) % 4 > 1, 3] = np.nan
    same, later = (replayed(rows, gaps="skip", scored=one)[1]["none"] for one in ("same", "next"))
    assert same.next_row == approx(np.mean([rows[201::4, 0], rows[202::4, 0]]))
    assert later.next_row == approx(rows[201::4, 0].mean())


def test_a_few_decisions_on_blanks_are_counted_and_leave_the_verdict():
    rows = np.random.default_rng(0).uniform([10, 12], 90, (400, 2))
    rows[[220, 300, 380], 0] = rows[[240, 310, 370], 1] = np.nan
    result, ranked = replayed(rows)
    assert ranked["none"].blanks == 3
    assert result.benefit_of_probing.policy == FIRST_TWO


def test_blanks_too_few_to_show_in_a_mean_can_still_change_the_verdict():
    rows = np.random.default_rng(0).normal([20, 21], 0.1, (400, 2))
    rows[[5, 9]] = 400
    rows[200::14, 0] = np.nan
    result, ranked = replayed(rows, ["smoothed", "none"], missing="none")
    assert (ranked["none"].blanks, ranked["smoothed"].blanks) == (15, 0)
    assert result.verdict.startswith("No verdict")


def test_filled_rows_have_no_bound_and_say_their_share():
    rows = routes()
    rows[200:][np.arange(200) % 4 > 0] = np.nan
    rows[200:, 3] = 900
    result, _ = replayed(rows, gaps="fill")
    assert result.reference is None
    assert any(f"{9 / 16:.1%}" in note for note in result.notes)

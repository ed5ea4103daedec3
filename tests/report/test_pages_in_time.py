"""What the pages of deployments and backtests show, against `run` and the recorded rows."""

import re

import numpy as np
import pytest
from matplotlib.colors import to_hex
from pytest import approx

import simprobe
from brute import coin, scenario
from cases import ROOT, mentions
from simprobe.io.scenario_files.toml_writer import fingerprint


@pytest.fixture(scope="module")
def field():
    return simprobe.compare("sensor-field", ["round-robin", "sticky", "none"], episodes=100)


def lines(figure):
    return {line.get_label().strip(): line for line in figure.axes[0].lines}


def titles(result):
    return re.findall("<figure><h2>(.*?)</h2>", result.to_html())


@pytest.mark.slow
def test_a_page_opens_with_a_title_the_scenario_and_its_unit(field):
    opening = field.to_html().partition("<body>")[2].partition('<p class="verdict">')[0]
    assert mentions(opening.partition("</h1>")[0], "<h1> ... sensor-field")
    assert opening.startswith("<h1>")
    assert "track the hottest spot" in opening
    assert mentions(opening, "°C ... higher")


def test_every_axis_of_scores_carries_the_unit(field):
    for name in ("ranking", "rounds", "distribution", "tail"):
        axes = field.figures()[name].axes[0]
        assert "in °C" in axes.get_xlabel() + axes.get_ylabel()


def test_a_table_gives_its_unit_and_a_fit_keeps_it(tmp_path):
    (table := tmp_path / "t.csv").write_text("a,b\n1 ms,2 ms\n3 ms,1 ms\n2 ms,2 ms\n")
    simprobe.fit(table, tmp_path / "t.toml")
    for source in (table, tmp_path / "t.toml"):
        assert simprobe.compare(source, "none", episodes=2).to_dict()["unit"] == "ms"


def test_a_unit_is_only_a_label():
    prints = {fingerprint(simprobe.load("routes", unit=unit)) for unit in ("", "s", "ms")}
    assert len(prints) == 1


def test_the_plots_of_spread_and_of_rounds_agree_with_the_table(field):
    drawn = lines(field.figures()["rounds"])
    for row, spread in zip(field.rows, field.details().spreads, strict=True):
        assert len(drawn[row.name].get_ydata()) == 24
        assert np.mean(drawn[row.name].get_ydata()) == approx(row.score.mean)
        assert spread.sketch.counts.sum() == 100 * 24
        assert np.average(spread.sketch.values, weights=spread.sketch.counts) == approx(
            row.score.mean
        )


@pytest.mark.slow
def test_probes_choices_and_batteries_are_those_of_the_first_episode(field, cli):
    log, names = field.details().log, simprobe.load("sensor-field").names
    events = cli("run", "sensor-field", "--policy", log.policy, "--json").json["events"]
    probed = {(one["round"], one["item"]) for one in events if one["kind"] == "probe"}
    assert probed == {(at, names[item]) for at, own in enumerate(log.probed) for item in own}
    commits = [one["decision"] for one in events if one["kind"] == "commit"]
    assert commits == [names[item] for (item,) in log.chosen]
    assert log.batteries[-1].tolist() == [4 - sum(name == n for _, n in probed) for name in names]
    assert len(lines(field.figures()["choices"])["probed"].get_xdata()) == len(probed)
    assert "The batteries, round by round" in titles(field)


def test_a_backtest_shows_the_recorded_rows():
    values = np.random.default_rng(0).random((80, 1)) + np.array([0, 5, 6])
    result = simprobe.backtest(values, ["none", "random"], budget=1)
    assert lines(result.figures()["rounds"])["none"].get_ydata() == approx(values[40:, 0])
    assert "The score, row by row" in titles(result)


@pytest.mark.slow
def test_a_rolling_backtest_draws_the_first_row_as_it_was_replayed():
    for budget in (1, 2):
        log = ROOT / "examples" / "latency.csv"
        details = simprobe.backtest(log, "search", budget=budget, rolling=True).details()
        sent = [event.item for event in details.episode.events if event.kind == "probe"]
        assert sorted(sent) == details.log.probed[0]
        assert [details.episode.decision] == [details.scenario.names[details.log.chosen[0][0]]]


@pytest.mark.slow
def test_a_policy_keeps_its_colour_across_plots_and_pages(field):
    other = simprobe.compare("thin-batteries-16", ["random", "sticky"], episodes=5)
    figures = [one.figures()[name] for one in (field, other) for name in ("rounds", "tail")]
    assert len({to_hex(lines(figure)["sticky"].get_color()) for figure in figures}) == 1
    assert len({to_hex(line.get_color()) for line in lines(figures[0]).values()}) == 3


def test_a_line_shows_from_under_one_that_covers_it():
    document = scenario("max-element", [coin(0.5), coin(0.5)], budget=1, backup=False)
    result = simprobe.compare(document, ["fixed,items=x1", "fixed,items=x2"], episodes=400)
    below, above = sorted(lines(result.figures()["tail"]).values(), key=lambda one: one.zorder)
    assert below.get_linewidth() > above.get_linewidth()


def test_a_page_leaves_out_a_plot_that_would_repeat_the_ranking():
    """Both spend the whole budget at once."""
    result = simprobe.compare(ROOT / "scenarios/routes.toml", ["search", "random"], episodes=200)
    assert {"spend", "time"} <= set(result.figures())
    assert not [title for title in titles(result) if "spend" in title or "time" in title]

"""Sweeps, the suite, exports and pages. Those in a browser need Chromium."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import EVERY, mentions, small

NAMES = ["<b>x</b>", "[red]x[/]", r"$\frac{$", "=1+1", "東京", "_a|b"]
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.drawn, self.words = [], [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        (self.drawn if self.tags[-1:] == ["text"] else self.words).append(data.strip())


@pytest.fixture(scope="module")
def hostile():
    items = [
        {"name": name, "value": {"values": [place, 9], "probs": [0.5, 0.5]}}
        for place, name in enumerate(NAMES)
    ]
    policies = [simprobe.make_policy(name) for name in ["search", "lookahead", "random"] * 2]
    for policy, name in zip(policies, NAMES, strict=True):
        policy.name = name
    scenario = simprobe.load(problem="min-element", budget=5, items=items, description=NAMES[0])
    return (
        simprobe.compare(scenario, policies, episodes=300),
        simprobe.sweep(scenario, {"description": NAMES}, policies, episodes=20),
    )


@pytest.mark.parametrize("which", [0, 1])
def test_names_stay_text_in_every_form(hostile, which):
    result = hostile[which]
    page, notebook = Page(result.to_html("simprobe <b>")), Page(result._repr_html_())
    for name in NAMES:
        assert name in page.drawn
        assert name in page.words
        assert name in notebook.words
        assert name in str(result)
    assert not {"b", "script"} & {*page.tags, *notebook.tags}
    assert all(link.startswith(("#", "data:")) for link in page.links)
    policies = {row["policy"] for row in csv.DictReader(io.StringIO(result.to_csv()))}
    assert policies == {*NAMES, "'=1+1"} - {"=1+1"}
    assert set(result.to_frame()["policy"]) == set(NAMES)
    markdown = result.to_markdown()
    assert ("<b>" in markdown, r"\_a\|b" in markdown) == (False, True)


def test_the_plots_show_the_results_numbers():
    result = simprobe.compare("routes", ["lookahead", "search", "none"], episodes=2000)
    figures = result.figures()
    assert list(figures) == [
        *("ranking", "differences", "spend", "time", "distribution", "tail", "probes"),
        *("timeline", "problem"),
    ]
    drawn = [own.lines[0].get_xdata()[0] for own in figures["ranking"].axes[0].containers]
    assert drawn == [row.score.mean for row in result.rows]
    details = result.details()
    assert [own.mean() for own in details.scores] == approx(drawn)
    assert details.rates.sum(axis=1) == approx([3, 3, 0])
    figures["tail"].savefig(out := io.BytesIO(), format="png")
    assert out.getvalue().startswith(b"\x89PNG")


@pytest.mark.parametrize("problem", EVERY)
def test_every_problem_has_its_picture(problem):
    from simprobe.report.plots.problem import picture

    result = simprobe.compare(small(3, problem), "search", episodes=2)
    axes = picture(result.details()).figure.axes[0]
    assert axes.has_data()
    assert np.isfinite([*axes.get_xlim(), *axes.get_ylim()]).all()


def test_a_sweep_is_a_comparison_at_each_setting(cli, tmp_path):
    flags = "--policy", "optimal", "--episodes", 100, "--json"
    over = "--over", "budget=1..2", "--over", "backup=true,false"
    runs = cli("sweep", "routes", *over, *flags, "--out", "run", "--export", "s.csv").json["runs"]
    assert [tuple(run["setting"].values()) for run in runs] == [
        (1, True),
        (1, False),
        (2, True),
        (2, False),
    ]
    alone = cli("compare", "routes", "--budget", 2, "--set", "backup=false", *flags).json
    assert runs[3]["policies"][0]["mean"] == alone["policies"][0]["mean"]
    assert simprobe.read_result(tmp_path / "run").to_dict()["runs"] == runs
    assert (tmp_path / "s.csv").read_text().startswith("budget,backup,policy,")


def test_a_sweep_says_how_much_budget_is_worth_buying():
    coins = [{"name": n, "value": {"values": [0, 1], "probs": [0.5, 0.5]}} for n in "abcdefgh"]
    scenario = simprobe.load(problem="min-element", items=coins)
    swept = simprobe.sweep(scenario, {"budget": np.arange(7)}, "search", episodes=10)
    assert [run.best.exact for run in swept.runs] == approx(0.5 ** np.arange(1, 8))
    assert mentions(swept.verdict, "budget of 4 ... worth")
    bars = swept.figures()["marginal"].axes[0].patches
    assert [bar.get_height() for bar in bars] == approx(0.5 ** np.arange(2, 8))


def test_a_sweep_reads_standard_input_once(cli):
    outcome = cli(
        "sweep",
        "-",
        "--over",
        "budget=0,inf",
        "--policy",
        "search",
        "--json",
        typed="a,b\n1,2\n3,1\n",
    )
    assert [run["policies"][0]["exact"] for run in outcome.json["runs"]] == [1.5, 1.25]


@pytest.mark.parametrize("problem", EVERY)
def test_a_loaded_scenario_takes_new_keys_and_keeps_the_rest(problem, tmp_path):
    from simprobe.io.scenario_files.toml_writer import scenario_toml

    document = small(5, problem)
    changed = simprobe.load(simprobe.load(document), budget=1)
    (tmp_path / "s.toml").write_text(scenario_toml(changed))
    sources = simprobe.load(document, budget=1), changed, tmp_path / "s.toml"
    first, *others = (simprobe.compare(one, "random", episodes=40).rows[0].score for one in sources)
    assert others == [approx(first)] * 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sweep", "routes", "--over", "budget"], "key=v1,v2"),
        (["sweep", "routes", "--over", "budget=1,-1"], "budget=-1: routes: budget ... negative"),
        (["sweep", "routes", "--over", "bugdet=1"], "'bugdet' ... 'budget'"),
        (["sweep", "routes", "--over", "budget=1..99999999"], "10,000 settings"),
        (["compare", "t.csv", "--export", "t.csv"], "t.csv ... input"),
        (["compare", "t.csv", "--scores", "t.csv"], "t.csv ... input"),
        (["compare", "routes", "--report", "no/p.html"], "no folder"),
        (["compare", "routes", "--report", "p.pdf"], "p.pdf ... .html"),
        (["compare", "routes", "--precision", "0"], "precision ... above 0"),
        (["compare", "routes", "--workers", "0"], "at least 1"),
    ],
)
def test_bad_flags_exit_2_before_any_work(cli, tmp_path, arguments, words):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n")
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out, mentions(outcome.err, words)) == (2, "", True), outcome.err
    assert (tmp_path / "t.csv").read_text() == "a,b\n1,2\n"


def test_text_is_plain_and_fits_80_columns(cli, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    out = cli("sweep", "routes", "--over", "budget=1,2", "--episodes", 100).out
    assert max(map(len, out.splitlines())) <= 80
    assert "\x1b" not in out
    assert all(name in out for name in ("truncated-greedy", "optimal"))


# The page forbids scripts, so a frame around it does the measuring.
FRAME = """<iframe id="f" width="{width}" height="900" src="page.html"></iframe><script>
f.onload = () => {{
  const page = f.contentDocument, box = node => node.getBoundingClientRect();
  const plots = [...page.querySelectorAll("svg")];
  const texts = plots.flatMap(plot => [...plot.querySelectorAll("text")].map(t => [t, box(plot)]));
  document.body.textContent = "MEASURED" + JSON.stringify({{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    plots: plots.length, height: page.documentElement.scrollHeight,
    smallest: Math.min(...texts.map(([t]) => box(t).height)),
    clipped: texts.filter(
      ([t, plot]) => box(t).left < plot.left - 2 || box(t).right > plot.right + 2).length,
    fetched: f.contentWindow.performance.getEntriesByType("resource").length,
    first: page.body.firstElementChild.tagName,
  }});
}};</script>"""


def measured(folder, width):
    (folder / "frame.html").write_text(FRAME.format(width=width))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        CHROMIUM,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={folder / 'profile'}",
    ]
    done = subprocess.run(
        [*command, (folder / "frame.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    return json.loads(re.search(r"MEASURED(\{.*?\})", done.stdout)[1])


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM and not os.environ.get("SIMPROBE_TEST_ALL"), reason="no Chromium")
@pytest.mark.parametrize(
    ("arguments", "plots"),
    [
        ("compare routes --episodes 500", 9),
        ("compare multi-homing --set size=1 --policy search --episodes 1", 5),
        (
            "compare multi-homing --set size=1000 --policy variance --policy random --episodes 200",
            6,
        ),
        ("sweep routes --over budget=0..3 --episodes 100", 2),
        ("backtest t.csv --policy search --policy random --rolling", 8),
        ("compare sensor-field --policy sticky --policy random --episodes 20", 11),
        ("suite --only sensors --policy search --policy random --episodes 100", 1),
    ],
)
def test_pages_fit_wide_and_narrow_browsers(cli, tmp_path, arguments, plots):
    values = np.random.default_rng(0).random((60, 3)).round(4)
    (tmp_path / "t.csv").write_text("a,b,c\n" + "".join(f"{a},{b},{c}\n" for a, b, c in values))
    assert cli(*arguments.split(), "--report", "page.html").status == 0
    assert f"simprobe {arguments} --report" in (tmp_path / "page.html").read_text()
    for width in (375, 1280):
        page = measured(tmp_path, width)
        assert page == page | {
            "overflow": 0,
            "plots": plots,
            "clipped": 0,
            "fetched": 0,
            "first": "H1",
        }
        assert page["smallest"] >= 7
        assert page["height"] < 8000

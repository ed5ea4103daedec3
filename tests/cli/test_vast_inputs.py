"""A few characters can ask for more than any machine has. They are refused at once."""

import pytest

import simprobe

ENDLESS = "--set", "timing.rounds=1000000000"


@pytest.mark.parametrize("command", ["compare", "run", "sweep --over budget=1,2"])
def test_too_many_rounds_to_play_are_refused_with_the_limit(cli, command):
    outcome = cli(*command.split(), "routes", "--policy", "none", *ENDLESS)
    assert (outcome.status, outcome.out) == (2, "")
    assert "timing.rounds" in outcome.err
    assert "10,000,000" in outcome.err


def test_so_many_rounds_still_serve_as_a_horizon():
    assert simprobe.Controller("routes", "none", timing={"rounds": 10**9}).ask().done


@pytest.mark.parametrize(("items", "step", "limit"), [(2, "0.05s", 10**7), (50, "1s", 10**6)])
def test_too_many_held_rows_are_refused_with_the_limit(cli, tmp_path, items, step, limit):
    lines = [",".join(["time", *(f"s{item}" for item in range(items))])]
    for day in range(1, 18):
        values = (str(1 + (day * day + 3 * item) % 7) for item in range(items))
        lines.append(",".join([f"2025-01-{day:02} 00:00", *values]))
    (tmp_path / "log.csv").write_text("\n".join(lines))
    outcome = cli("fit", "log.csv", "--hold", "--every", step, "--drift", "-o", "fit.toml")
    assert (outcome.status, f"{limit:,};" in outcome.err) == (2, True)

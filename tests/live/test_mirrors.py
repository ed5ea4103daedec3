"""The example, against its own servers on the loopback."""

import asyncio
import runpy

import pytest

import simprobe
from cases import ROOT


@pytest.mark.slow
def test_it_logs_fits_backtests_and_then_picks_fast_mirrors(tmp_path, capsys):
    example = runpy.run_path(ROOT / "examples" / "mirrors.py")
    means = asyncio.run(example["main"](tmp_path, rows=70, rounds=50))
    best, live, blind = (means[way] for way in means if way != "the best single mirror")
    assert best <= live < (best + blind) / 2
    assert "replayed" in capsys.readouterr().out
    again = simprobe.Controller(tmp_path / "mirrors.toml")
    again.restore(tmp_path / "state.json")
    assert again.decision in example["MIRRORS"]

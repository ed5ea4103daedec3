import gc
import io
import json
from typing import NamedTuple

import pytest

from simprobe.cli import main


@pytest.fixture(scope="module", autouse=True)
def lasting_objects_frozen():
    """Libraries and compiled kernels last, and searching them for garbage would slow every test."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in an empty folder, at 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments, typed=""):
        monkeypatch.setattr("sys.argv", ["simprobe", *map(str, arguments)])
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def tree_alone(monkeypatch):
    """Otherwise a rival that `lookahead` may follow would hide a fault in its own search."""
    monkeypatch.setattr("simprobe.policies.adaptive.lookahead.policy.better_rival", lambda *_: None)

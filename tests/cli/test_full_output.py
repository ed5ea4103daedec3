"""Standard output on a full disk, or in a pipe that nobody reads."""

import json
import os
import subprocess
import sys
from contextlib import redirect_stdout

import pytest

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")

ERROR = "error: cannot write to standard output: No space left on device\n"
QUICK = "--policy none --episodes 10"
WITH_JSON = [
    "list",
    f"compare routes {QUICK}",
    f"sweep routes --over budget=1,2 {QUICK}",
    "backtest table.csv --policy none --budget 1",
    "fit table.csv -o fitted.toml --budget 1",
    "plan routes --policy random",
    "run routes --policy random",
]
COMMANDS = [*WITH_JSON, *(f"{one} --json" for one in WITH_JSON)]
COMMANDS += ["--help", "--version", "train --help", "run routes --policy random --step"]


def started(command, stdout, **variables):
    return subprocess.run(
        [sys.executable, "-m", "simprobe", command],
        env=os.environ | variables,
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_says_that_the_disk_is_full(cli, tmp_path, command):
    (tmp_path / "table.csv").write_text("a,b\n" + "1,4\n3,2\n" * 10)
    with open("/dev/full", "w", buffering=1) as full, redirect_stdout(full):
        outcome = cli(*command.split())
    assert outcome.status == 2
    assert outcome.err.endswith(ERROR)


def test_the_files_that_were_asked_for_are_still_written(cli, tmp_path):
    with open("/dev/full", "w") as full, redirect_stdout(full):
        outcome = cli("compare", "routes", *QUICK.split(), "--export", "table.md")
    assert outcome.status == 2
    assert "none" in (tmp_path / "table.md").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["--version", "--help"])
@pytest.mark.parametrize(("unbuffered", "encoding"), [("", "utf-8"), ("1", "utf-8"), ("", "ascii")])
def test_the_error_is_all_that_a_process_prints(command, unbuffered, encoding):
    with open("/dev/full", "w") as full:
        done = started(command, full, PYTHONUNBUFFERED=unbuffered, PYTHONIOENCODING=encoding)
    assert (done.returncode, done.stderr) == (2, ERROR)


def test_help_in_ascii_is_watched_too(tmp_path):
    """Unlike /dev/full, a file that may not grow takes the empty write that Click tries first."""
    limited = 'ulimit -f 0; exec "$0" -u -m simprobe --help > help.txt'
    done = subprocess.run(
        ["sh", "-c", limited, sys.executable],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.stderr == "error: cannot write to standard output: File too large\n"


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_the_command_quietly(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        done = started("list", pipe, PYTHONUNBUFFERED=unbuffered)
    assert (done.returncode, done.stderr) == (1, "")


def test_serve_takes_no_request_after_an_answer_is_lost(cli, tmp_path):
    typed = "".join(f'{{"op": "exclude", "item": "{name}"}}\n' for name in "ab")
    items = ", ".join(f'{{ name = "{name}", value = 1 }}' for name in "abc")
    (tmp_path / "s.toml").write_text(f'problem = "min-element"\nitems = [{items}]')
    arguments = "serve", "s.toml", "--policy", "none", "--state", "state.json"
    with open("/dev/full", "w") as full, redirect_stdout(full):
        outcome = cli(*arguments, typed=typed)
    assert (outcome.status, outcome.err.endswith(ERROR)) == (2, True)
    assert json.loads((tmp_path / "state.json").read_text())["state"]["episode"]["excluded"] == [0]

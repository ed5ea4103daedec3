"""The package as it is built, installed and started."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import simprobe
from cases import ROOT

FOLDERS = ("simprobe", "policies", "environments", "scenarios")


def python(*arguments, cwd=None, **variables):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_list_of_packages_is_complete():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(("simprobe", *Path(folder).relative_to(ROOT).parts[top == "simprobe" :]))
        for top in FOLDERS
        for folder, _, files in os.walk(ROOT / top)
        if any(name.endswith(".py") for name in files)
    }
    assert set(listed) == found


def test_the_lowest_versions_are_the_declared_bounds():
    lowest_versions = runpy.run_path(ROOT / ".ci" / "lowest_versions.py")["lowest_versions"]
    extras = {"cluster": ["c>=3"], "test": ["c>=3", "tool"], "learn": ["big>=4"]}
    project = {"dependencies": ["a>=1.2", "b>=2,<3"], "optional-dependencies": extras}
    assert lowest_versions(project) == ["a==1.2", "b==2,<3", "c==3", "tool"]
    with pytest.raises(SystemExit, match=r"'a'.* lower bound"):
        lowest_versions(project | {"dependencies": ["a"]})


def test_every_public_name_loads():
    assert all(getattr(simprobe, name).__doc__ for name in simprobe.__all__)


@pytest.mark.slow
def test_a_wheel_from_a_clone_without_symlinks_runs_beside_a_users_own_modules(tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    for top in FOLDERS:
        shutil.copytree(
            ROOT / top, source / top, ignore=shutil.ignore_patterns("__pycache__", *FOLDERS)
        )
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if "dist-info" not in name} == {
            "simprobe"
        }
        assert "simprobe/py.typed" in wheel.namelist()
        wheel.extractall(site)
    work.mkdir()
    (work / "policies.py").write_text(
        f"import simprobe\nassert simprobe.__file__.startswith({str(site)!r})\n"
        "class Mine(simprobe.Policy):\n    def act(self, view):\n        return simprobe.Commit()\n"
    )
    arguments = ["compare", "routes", "--policy", "policies:Mine", "--policy", "none", "--json"]
    out = python("-m", "simprobe", *arguments, "--episodes", 50, cwd=work, PYTHONPATH=str(site))
    first, second = json.loads(out)["policies"]
    assert first["mean"] == second["mean"]


def test_help_and_list_load_nothing_heavy():
    script = (
        "import sys\nfrom simprobe.cli import main\n"
        "try:\n    main()\nexcept SystemExit as stop:\n    assert not stop.code\n"
        "assert not {'numba', 'scipy', 'pyarrow', 'networkx'} & set(sys.modules)"
    )
    assert "compare" in python("-c", script, "--help")
    assert "log-greedy" in python("-c", script, "list")


@pytest.mark.slow
def test_a_small_run_loads_neither_the_copula_nor_networkx():
    # Only a demand that fills the network needs an exact maximum flow, so this one leaves room.
    flow = {
        "problem": "preplan-flow",
        "inflation": 3,
        "source": "s",
        "sink": "t",
        "edges": [{"from": "s", "to": "t", "length": 1, "capacity": 9}],
        "items": [{"name": "d", "demand": {"values": [1, 2], "probs": [0.5, 0.5]}}],
    }
    script = (
        "import sys, simprobe\n"
        f"for scenario in ('routes', {flow}):\n    simprobe.compare(scenario, 'none', episodes=5)\n"
        "print(sorted({'networkx', 'simprobe.laws.gaussian'} & set(sys.modules)))"
    )
    assert python("-c", script).strip() == "[]"


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    script = (
        "import simprobe\nfrom numba.core import event\n"
        "with event.install_recorder('numba:compile') as recorded:\n"
        "    simprobe.compare('routes', episodes=300)\n"
        "print(len(recorded.buffer))"
    )
    python("-c", script)
    assert python("-c", script).strip() == "0"

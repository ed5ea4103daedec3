"""The shape of the source, and what a type checker sees of it."""

import ast
import graphlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from cases import ROOT

FOLDERS = [
    (Path(folder), [name for name in files if name.endswith(".py")])
    for top in ("simprobe", "policies", "environments", "scenarios", "tests")
    for folder, _, files in os.walk(ROOT / top)
]


def module_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(("simprobe", *parts[parts[0] == "simprobe" :])).removesuffix(".__init__")


def imported(path, modules):
    """Also inside functions, and for type checking only."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (one.name for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{one.name}" for one in node.names)
            yield from (name if name in modules else node.module for name in names)


def test_no_files_import_one_another_in_a_circle():
    paths = [folder / name for folder, names in FOLDERS for name in names]
    modules = {module_of(path): path for path in paths if not path.is_relative_to(ROOT / "tests")}
    graph = {name: set(imported(path, modules)) & modules.keys() for name, path in modules.items()}
    assert "simprobe.model.belief" in graph["simprobe.model.law"]
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_a_folder_holds_few_files():
    crowded = [folder for folder, names in FOLDERS if len(set(names) - {"__init__.py"}) > 15]
    assert crowded == []


@pytest.mark.slow
def test_mypy_finds_the_package_and_its_options_from_outside_the_checkout(tmp_path):
    (tmp_path / "script.py").write_text(
        "import simprobe\n"
        "from simprobe.policies import Fixed, Lookahead\n"
        "text: str = simprobe.compare('routes', [Lookahead(effort=2), Fixed(['a'])]).verdict\n"
        "Lookahead(effort='much')\n"
        "Lookahead(efort=2)\n"
        "simprobe.compre\n"
    )
    command = [sys.executable, "-m", "mypy", "--strict", "script.py"]
    out = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    errors = [line for line in out.splitlines() if ": error:" in line]
    found = [(line.split(":")[1], line.split()[-1]) for line in errors]
    assert found == [("4", "[arg-type]"), ("5", "[call-arg]"), ("6", "[attr-defined]")], out

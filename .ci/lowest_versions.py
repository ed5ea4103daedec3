"""Prints what the tests need, with each lower bound in pyproject.toml as an exact version."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("cluster", "test")


def lowest_versions(project: dict) -> list[str]:
    """Test tools may have no bound. What simprobe itself needs must have one."""
    for requirement in project["dependencies"]:
        if ">=" not in requirement:
            raise SystemExit(f"pyproject.toml: {requirement!r} needs a lower bound, as name>=1.2")
    extras = [one for extra in EXTRAS for one in project["optional-dependencies"][extra]]
    wanted = dict.fromkeys(project["dependencies"] + extras)
    return [re.sub(r"^([^;]*?)>=", r"\1==", requirement) for requirement in wanted]


if __name__ == "__main__":
    pyproject = Path(__file__).resolve().parents[1] / "pyproject.toml"
    print(*lowest_versions(tomllib.loads(pyproject.read_text())["project"]), sep="\n")

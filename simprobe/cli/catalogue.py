"""What `simprobe list` shows."""

import textwrap
from typing import Any

from simprobe.policies.catalogue import GROUPS, POLICIES
from simprobe.problems import PROBLEMS
from simprobe.report.plain_text import page_width
from simprobe.scenarios import catalogue


def catalogue_dict() -> dict[str, Any]:
    return {
        "format": 1,
        "scenarios": [
            {"name": name, "problem": problem, "summary": summary}
            for name, (problem, summary) in catalogue().items()
        ],
        "problems": [
            {"name": name, "family": entry.family, "summary": entry.summary}
            for name, entry in PROBLEMS.items()
        ],
        "policies": [
            {"name": name, "problems": list(entry.problems or PROBLEMS), "summary": entry.summary}
            for name, entry in POLICIES.items()
        ],
    }


def _problems_text(problems: tuple[str, ...]) -> str:
    return GROUPS.get(problems) or ", ".join(problems)


def catalogue_text() -> str:
    sections = {
        "Scenarios": {name: f"{text} ({problem})" for name, (problem, text) in catalogue().items()},
        "Problems": {name: entry.summary for name, entry in PROBLEMS.items()},
        "Policies": {
            name: entry.summary + (f" ({_problems_text(entry.problems)})" if entry.problems else "")
            for name, entry in POLICIES.items()
        },
    }
    width = max(len(name) for section in sections.values() for name in section) + 4
    wrapper = textwrap.TextWrapper(
        page_width(), subsequent_indent=" " * width, break_on_hyphens=False
    )
    return "\n\n".join(
        "\n".join(
            [title, *(wrapper.fill(f"  {name}".ljust(width) + text) for name, text in own.items())]
        )
        for title, own in sections.items()
    )

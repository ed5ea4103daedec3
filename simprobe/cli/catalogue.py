"""What `simprobe list` shows."""

import textwrap
from typing import Any

from simprobe.policies.catalogue import GROUPS, POLICIES, Entry
from simprobe.problems import PROBLEMS
from simprobe.report.plain_text import page_width
from simprobe.scenarios import HARD, catalogue


def catalogue_dict() -> dict[str, Any]:
    return {
        "format": 1,
        "scenarios": [
            {"name": name, "problem": problem, "summary": summary}
            for name, (problem, summary) in catalogue().items()
        ],
        "hard": [
            {"name": name, "problem": problem, "summary": summary}
            for name, (problem, summary) in HARD.items()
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


def _policy_text(entry: Entry) -> str:
    problems = GROUPS.get(entry.problems) or ", ".join(entry.problems)
    return f"{entry.summary} ({problems})" if problems else entry.summary


def catalogue_text() -> str:
    sections = {
        "Scenarios": {name: f"{text} ({problem})" for name, (problem, text) in catalogue().items()},
        "Synthetic scenarios of the hard suite": {
            name: f"{text} ({problem})" for name, (problem, text) in HARD.items()
        },
        "Problems": {name: entry.summary for name, entry in PROBLEMS.items()},
        "Policies": {name: _policy_text(entry) for name, entry in POLICIES.items()},
    }
    width = max(len(name) for section in sections.values() for name in section) + 4
    wrapper, lines = textwrap.TextWrapper(page_width(), break_on_hyphens=False), []
    wrapper.subsequent_indent = " " * width
    for title, section in sections.items():
        lines += ["", title]
        lines += [wrapper.fill(f"  {name}".ljust(width) + text) for name, text in section.items()]
    return "\n".join(lines[1:])

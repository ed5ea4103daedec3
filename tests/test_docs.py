"""Every example in the manual runs."""

import re
from pathlib import Path

import pytest

import simprobe

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{place}")
        for page in PAGES
        for place, code in enumerate(re.findall(f"```{language}\n(.*?)```", page.read_text(), re.S))
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_the_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "example"})
    assert "assert" in code or capsys.readouterr().out


@pytest.mark.parametrize("text", blocks("toml"))
def test_the_scenario_examples_load(text, tmp_path):
    (path := tmp_path / "example.toml").write_text(text)
    assert simprobe.compare(path, ["search", "none"], episodes=20).rows


def test_the_readme_shows_what_the_demo_prints(cli):
    shown = re.search("```text\n(.*?)```", PAGES[0].read_text(), re.S)[1]
    printed = cli("compare", "routes").out.splitlines()
    assert [line for line in shown.splitlines() if line not in printed] == []


def test_every_link_leads_to_a_page():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w./-]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)

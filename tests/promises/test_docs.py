"""Every example in the manual runs, and prints what it shows. The released manual's still run."""

import json
import re
import shlex
import shutil

import pytest

import simprobe
from cases import FIXTURES, ROOT, needs_learn

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RANKED = re.compile(r"\d+=? +(?P<policy>.+?) +(?P<score>[\d.]+) ±(?P<half>[\d.]+)")


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.S)


def commands(code):
    """Each one's words, with its standard input."""
    code, _, typed = code.removesuffix("END\n").partition(" <<'END'\n")
    for line in code.replace("\\\n", " ").splitlines():
        words = shlex.split(line.replace("make demo", "simprobe compare routes"), comments=True)
        if words != ["make", "test"]:
            assert words[0] == "simprobe", line
            yield words[1:], typed


def upgraded(block):
    """With the changelog's step for those who want a reading scored on its own row."""
    language, code = block
    code = code.replace("--rolling", "--rolling --scored same")
    return language, code.replace("drift=True", 'drift=True, scored="same"')


def still_holds(line, printed):
    """A released ranking may have other columns now, but a score must lie in its old interval."""
    if not (old := RANKED.match(line)):
        return line in printed or line.startswith("# ")
    rows = [row for row in map(RANKED.match, printed) if row and row["policy"] == old["policy"]]
    return any(abs(float(row["score"]) - float(old["score"])) <= float(old["half"]) for row in rows)


def examples():
    """Today's pages, and the released ones with an example that today's no longer has."""
    pages = {page.stem: blocks(page) for page in PAGES}
    found = {name: (own, lambda line, printed: line in printed) for name, own in pages.items()}
    for path in sorted(FIXTURES.glob("manual-*.json")):
        for name, released in json.loads(path.read_text("utf-8")).items():
            if not set(map(tuple, released)) <= set(pages.get(name, ())):
                found[f"{name} in {path.stem}"] = list(map(upgraded, released)), still_holds
    for name, (own, holds) in found.items():
        if own:
            yield pytest.param(own, holds, id=name, marks=needs_learn if "training" in name else ())


@pytest.mark.slow
@pytest.mark.parametrize(("page", "holds"), list(examples()))
def test_a_pages_examples_run_in_order(page, holds, cli, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.syspath_prepend(tmp_path)
    printed = []
    for language, code in page:
        if language == "sh":
            for words, typed in commands(code):
                outcome = cli(*words, typed=typed)
                assert outcome.status == 0, outcome.err
                printed = outcome.out.splitlines()
        elif language == "text":
            assert [line for line in code.splitlines() if not holds(line, printed)] == []
        elif language == "python":
            exec(code, {"__name__": "example"})
            assert "assert" in code or capsys.readouterr().out
        elif language == "toml":
            (path := tmp_path / "example.toml").write_text(code)
            assert simprobe.compare(path, ["search", "none"], episodes=20).rows
        else:
            assert language == "csv"
            (path := tmp_path / "example.csv").write_text(code)
            assert simprobe.load(path).names == ("oslo", "paris")


def test_every_link_leads_to_a_page_and_a_heading():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall("^#+ (.*)", path.read_text().lower(), re.M)
                slugs = [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
                assert anchor in slugs, (page.name, target, anchor)

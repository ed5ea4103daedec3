"""STP, the format of SteinLib, with its PACE and stochastic forms."""

import networkx as nx

from simprobe.errors import InputError, at
from simprobe.io.graphs.graph_file import (
    GraphFile,
    add_numbered_nodes,
    check_count,
    fields,
    known_node,
    number,
    unused_notes,
    whole,
    worded_lines,
)
from simprobe.notes import info
from simprobe.wording import brief, counted

_READ = (
    *("graph", "terminals"),
    *("stochasticprobabilities", "stochasticweights", "stochasticterminals"),
)
# These say nothing about the problem, so they are skipped without a note.
_REMARKS = ("comment", "comments", "coordinates", "tree decomposition")


def read_stp(text: str) -> GraphFile:
    reader = _Reader()
    place, section, is_over = "line 1", "", False
    for place, words in worded_lines(text, "#"):
        line = " ".join(words).lower()
        heading = line.removeprefix("section ") if line.startswith("section ") else ""
        if section.startswith("comment") and heading not in (*_READ, *_REMARKS):
            heading = ""  # A comment's text may start with any word.
        with at(place):
            if is_over:
                if heading:
                    raise InputError("a section after EOF; a file may have only one graph")
            elif heading or line in ("end", "eof"):
                if section and line != "end":
                    note = f"The section {section} has no END before {place}."
                    reader.read.notes.append(info("section-not-ended", note))
                section, is_over = heading, line == "eof"
                if section and section not in (*_READ, *_REMARKS):
                    reader.unused[f"section {section}"] = None
            elif not section or section in _READ:
                reader.add_line(place, words, in_section=bool(section))
    if not is_over:
        lacks = f"in the section {section}, with no END" if section else "with no line EOF"
        raise InputError(f"{place}: the file is cut off: it stops {lacks}")
    return reader.finished()


class _Reader:
    def __init__(self) -> None:
        self.read = GraphFile(nx.MultiGraph())
        self._terminals: list[str] = []
        self._active: dict[str, list[float]] = {}
        self.unused: dict[str, None] = {}
        self._declared: dict[str, int] = {}
        self._places: dict[str, str] = {}
        self._probs: list[float] = []
        self._cost_rows = 0
        self._prize_root: str | None = None

    def add_line(self, place: str, words: list[str], in_section: bool) -> None:
        graph = self.read.graph
        match key := words[0].lower():
            case "nodes" | "edges" | "arcs" | "terminals" | "scenarios":
                if key in self._declared:
                    raise InputError(f"a second count of {key}")
                self._declared[key] = whole(fields(words, 2)[1])
                self._places[key] = place
                if key == "nodes":
                    add_numbered_nodes(graph, words[1])
            case "e":
                ends = [self._node(word) for word in fields(words, 4)[1:3]]
                graph.add_edge(*ends, length=number(words[3]))
                if words[4:]:
                    self.unused["fields after an edge's length"] = None
            case "a" | "aa":
                raise InputError("directed arcs are not read from STP files")
            case "t" | "tp":
                self._terminals.append(self._node(fields(words, 2)[1]))
                if words[2:]:
                    self.unused["prizes of terminals"] = None
            case "root" | "rootp":
                root = self._node(fields(words, 2)[1])
                if self.read.defaults.setdefault("root", root) != root:
                    raise InputError("a second root")
                self._prize_root = root if key == "rootp" else None
            case "sp":
                self._probs += map(number, words[1:])
            case "se":
                self._by_scenario(words[1:])
                self._cost_rows += 1
            case "st":
                if (node := self._node(fields(words, 2)[1])) in self._active:
                    raise InputError(f"a second ST line for node {node}")
                self._active[node] = self._by_scenario(words[2:])
            case _ if in_section:
                self.unused[f"lines that start with {brief(words[0])}"] = None

    def _node(self, word: str) -> str:
        if "nodes" not in self._declared:
            raise InputError("the line Nodes, with their count, must come before this")
        return known_node(self.read.graph, word)

    def _by_scenario(self, words: list[str]) -> list[float]:
        count = self._declared.get("scenarios", len(self._probs))
        if len(words) != count:
            raise InputError(f"{counted(len(words), 'number')} for {counted(count, 'scenario')}")
        return list(map(number, words))

    def finished(self) -> GraphFile:
        if "nodes" not in self._declared:
            raise InputError("it has no section Graph with a line Nodes")
        self._check_counts()
        if self._terminals:
            self.read.defaults["terminals"] = list(dict.fromkeys(self._terminals))
        if self._probs or self._active:
            self._add_scenarios()
        self.read.notes += unused_notes(self.unused)
        return self.read

    def _check_counts(self) -> None:
        edges, terminals = self.read.graph.number_of_edges(), len(self._terminals)
        # The root of a prize-collecting problem may be counted without a line of its own.
        unlisted_root = self._prize_root and self._prize_root not in self._terminals
        if unlisted_root and self._declared.get("terminals") == terminals + 1:
            terminals += 1
        found = {"edge": edges, "arc": 0, "terminal": terminals, "scenario": len(self._probs)}
        for noun, count in found.items():
            if (key := f"{noun}s") in self._declared:
                with at(self._places[key]):
                    check_count(count, self._declared[key], noun)
        if self._cost_rows not in (0, edges):
            rows = counted(self._cost_rows, "SE line")
            raise InputError(f"it has {rows} for {counted(edges, 'edge')}")

    def _add_scenarios(self) -> None:
        if {len(flags) for flags in self._active.values()} != {len(self._probs)}:
            raise InputError("each scenario needs a probability (SP) and terminals (ST)")
        self.read.defaults["scenarios"] = [
            {"prob": prob, "active": [node for node, flags in self._active.items() if flags[which]]}
            for which, prob in enumerate(self._probs)
        ]
        text = "Did not use the file's second-stage costs; inflation stands for them."
        self.read.notes.append(info("unused-second-stage", text))
        if missing := len(self.read.graph) - len(self._active):
            text = f"Took {counted(missing, 'node')} with no ST line as never active."
            self.read.notes.append(info("never-active", text))

"""Edge lists, which are read as tables: a row has two nodes, and perhaps a length."""

import re
from typing import Any

import networkx as nx
import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError
from simprobe.io.failures import priced, pricing_note
from simprobe.io.graphs.edge_columns import EdgeColumns, find_edge_columns
from simprobe.io.graphs.graph_file import GraphFile
from simprobe.io.tables.cells.column import Column, joined
from simprobe.io.tables.cells.values import numbers
from simprobe.io.tables.cleaning import check_no_placeholder, cleaned_values
from simprobe.io.tables.doubts.alike import under_one_name
from simprobe.io.tables.failures import Measure
from simprobe.io.tables.layout.roles import Layout
from simprobe.io.tables.options import ReadingKeys
from simprobe.io.tables.rows.where import rows_where
from simprobe.io.tables.sheet import Sheet
from simprobe.io.tables.sources.reading import read_sheet
from simprobe.io.text import is_binary_table
from simprobe.notes import info

_FEWEST_COUNTED_EDGES = 21  # With fewer, a first edge may equal their count by chance.
# NetworkX writes an edge's attributes as a dict.
_DICT = re.compile(rb"(?m)[ \t,]\{(?:'(?:weight|length|distance)': ([-+.\de]+))?\}[ \t\r]*$")
Edge = tuple[str, str, dict[str, Any]]


def read_edge_list(raw: bytes, keys: ReadingKeys, needs_lengths: bool) -> GraphFile:
    if not is_binary_table(raw):
        raw = _DICT.sub(lambda found: found[0][:1] + found[1] if found[1] else b"", raw)
    (sheet,) = rows_where([read_sheet(raw, keys, lists_edges=True)], keys.where)
    found = find_edge_columns(sheet, needs_lengths)
    edges = list(zip(*_node_names(found), _attributes(found, sheet), strict=True))
    read = GraphFile(nx.MultiDiGraph(either_way=True), notes=sheet.style.notes)
    if found.time is not None:
        read.is_a_log = True
        said = f"Took the rows as readings of the edges, at the times in {found.time.name!r}."
        read.notes.append(info("edge-log", said))
    elif not sheet.has_header and _starts_with_counts(edges):
        (nodes, count, third), edges = edges[0], edges[1:]
        ending = ", as OR-Library has it" if third else f", {nodes} and {count}"
        said = f"Took the first line as a count of nodes and edges{ending}."
        read.notes.append(info("counts", said))
        if third:  # OR-Library's files repeat some edges, and the last length holds.
            read.graph = nx.Graph(either_way=True)
    read.graph.add_edges_from(edges)
    return read


def _node_names(found: EdgeColumns) -> list[list[str]]:
    """Of each row's two ends."""
    for column in found.ends:
        if not column.filled.all():
            raise InputError(f"{column.place(int(column.filled.argmin()))}: no node is named")
    places: dict[str, int] = {}
    owner = np.concatenate(
        [
            np.array([places.setdefault(name, len(places)) for name in labels])[which]
            for labels, which in (column.labels for column in found.ends)
        ]
    )
    # Two ends of one edge are different nodes, as two items that are read at one time are.
    rows, style = np.tile(np.arange(len(owner) / 2), 2), found.ends[0].style
    names, owner = under_one_name(
        list(places), owner, rows, style.keys, style.notes, may_merge=False
    )
    return [[names[place] for place in half.tolist()] for half in np.split(owner, 2)]


def _attributes(found: EdgeColumns, sheet: Sheet) -> list[dict[str, float]]:
    """An empty cell gives its edge no such key."""
    rows: list[dict[str, float]] = [{} for _ in range(len(found.ends[0]))]
    for key, column in found.numbers.items():
        if key == "length" and (found.time is not None or sheet.style.keys.failed):
            values = _readings(found, column, sheet)
        else:
            values = numbers(column, found.units if key == "length" else None)
        for attributes, value in zip(rows, values.tolist(), strict=True):
            if not np.isnan(value):
                attributes[key] = value
    return rows


def _readings(found: EdgeColumns, length: Column, sheet: Sheet) -> Floats:
    """A log's lengths may fail or hold placeholders, as a long table's values may."""
    keys, notes = sheet.style.keys, sheet.style.notes
    unused = [one for one in sheet.columns if one not in [*found.ends, length, found.time]]
    layouts = [Layout(sheet, joined(found.ends, " "), [length], units=found.units, unused=unused)]
    values, _ = cleaned_values(layouts, keys, Measure("shortest-path", 1, ""), notes)
    notes += check_no_placeholder(layouts, values, keys)
    if failures := int(np.isinf(values[length]).sum()):
        notes.append(pricing_note(failures, keys.timeout_rule))
    return priced(values[length], keys.timeout_rule)


def _starts_with_counts(edges: list[Edge]) -> bool:
    """Whether the first line gives the numbers of nodes and edges. OR-Library adds a third."""
    (nodes, count, third), rest = edges[0], edges[1:]
    if not nodes.isdecimal() or not count.isdecimal() or len(count) > 9 or int(count) != len(rest):
        return False
    is_long = len(rest) >= _FEWEST_COUNTED_EDGES
    if third:
        return is_long and len(third) == 1 and float(*third.values()).is_integer()
    is_shorter = all(attributes for _, _, attributes in rest)
    names_as_many = nodes == str(len({node for edge in rest for node in edge[:2]}))
    return is_shorter or (is_long and names_as_many)

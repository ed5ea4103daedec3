"""Edge lists, which are read as tables: a row has two nodes, and perhaps a length."""

import re
from typing import Any

import networkx as nx
import numpy as np

from simprobe.errors import InputError
from simprobe.io.graphs.edge_columns import EdgeColumns, find_edge_columns, find_header
from simprobe.io.graphs.graph_file import GraphFile
from simprobe.io.tables.cells.column import Column, Style
from simprobe.io.tables.cells.values import Source, in_one_unit
from simprobe.io.tables.options import ReadingKeys
from simprobe.io.tables.rows.mixtures import alike_names
from simprobe.io.tables.rows.where import rows_where
from simprobe.io.tables.sources.delimited import Dialect
from simprobe.io.tables.sources.sheets import read_sheet
from simprobe.io.text import is_binary_table
from simprobe.wording import brief

_EDGES = Dialect(find_header, lists_edges=True)
_FEWEST_COUNTED_EDGES = 21  # With fewer, a first edge may equal their count by chance.
# NetworkX writes an edge's attributes as a dict.
_DICT = re.compile(rb"(?m)[ \t,]\{(?:'(?:weight|length|distance)': ([-+.\de]+))?\}[ \t\r]*$")


def read_edge_list(raw: bytes, keys: ReadingKeys, needs_lengths: bool) -> GraphFile:
    if not is_binary_table(raw):
        raw = _DICT.sub(lambda found: found[0][:1] + found[1] if found[1] else b"", raw)
    style = Style(keys.decimal_mark, missing=keys.missing_codes)
    (sheet,) = rows_where([read_sheet(raw, keys, style, _EDGES)], keys.where)
    found = find_edge_columns(sheet, keys, needs_lengths)
    edges = list(zip(*map(_node_names, found.ends), _attributes(found), strict=True))
    read = GraphFile(nx.MultiDiGraph(either_way=True), notes=style.notes)
    if not sheet.has_header and _starts_with_counts(edges):
        (nodes, count, third), edges = edges[0], edges[1:]
        ending = ", as OR-Library has it" if third else f", {nodes} and {count}"
        read.notes.append(f"Took the first line as a count of nodes and edges{ending}.")
        if third:  # OR-Library's files repeat some edges, and the last length holds.
            read.graph = nx.Graph(either_way=True)
    for origin, target, attributes in edges:
        read.graph.add_edge(origin, target, **attributes)
    read.notes += alike_names(list(read.graph))
    return read


def _node_names(column: Column) -> list[str]:
    labels, which = column.labels()
    if "" in labels:
        raise InputError(
            f"{column.place(int((which == labels.index('')).argmax()))}: no node is named"
        )
    return [labels[place] for place in which.tolist()]


def _attributes(found: EdgeColumns) -> list[dict[str, float]]:
    """An empty cell gives its edge no such key."""
    rows: list[dict[str, float]] = [{} for _ in range(len(found.ends[0]))]
    for key, column in found.numbers.items():
        values, junk, _, _ = column.written
        if (wrong := np.isinf(values) | (False if junk is None else junk)).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{column.place(row)}: {brief(column.label(row))} is not a finite number"
            )
        codes = [code for code in column.style.missing if isinstance(code, float)]
        values = np.where(np.isin(values, codes), np.nan, values)
        source = Source(column, found.units if key == "length" else None)
        for attributes, value in zip(
            rows, in_one_unit([source], [values]).columns[0].tolist(), strict=True
        ):
            if not np.isnan(value):
                attributes[key] = value
    return rows


def _starts_with_counts(edges: list[tuple[str, str, dict[str, Any]]]) -> bool:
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

"""Graph files: GraphML, GML, STP, DIMACS, METIS and edge lists."""

import re
from pathlib import Path

from simprobe.errors import InputError
from simprobe.io.graphs.dimacs import KINDS, read_dimacs
from simprobe.io.graphs.gml import read_gml
from simprobe.io.graphs.graph_file import GraphFile
from simprobe.io.graphs.graphml import declared_encoding, read_graphml
from simprobe.io.graphs.metis import metis_by_content, read_metis
from simprobe.io.graphs.stp import read_stp
from simprobe.io.graphs.unread import refuse_unread_format
from simprobe.io.tables.options import ReadingKeys
from simprobe.io.tables.sources.refusals import refuse_binary
from simprobe.io.text import Piped, as_utf8, is_binary_table, read_bytes

_COMMENT_LINE = re.compile(r"^[ \t]*([#%]|c\b).*\n", re.MULTILINE | re.IGNORECASE)
_GML = re.compile(r'(?im)^[ \t]*(\w+[ \t]+("[^"\n]*"|[\d.]+)[ \t]+)*graph\s*+(#.*\s*)?\[')
_STP = re.compile(r"(?im)\A33D32945\s+STP|^[ \t]*section\s+graph")
_DIMACS = re.compile(rf"(?im)^[ \t]*p[ \t]+({'|'.join(KINDS)})[ \t]+\d+[ \t]+\d")
_DIMACS_START = re.compile(r"(?i)\Z|[cp](\s|\Z)|[ea][ \t]+\d+[ \t]+\d")  # It may be cut off.
_DIMACS_SUFFIXES = (".col", ".clq", ".dimacs", ".gr", ".min", ".max")
_METIS_SUFFIXES = (".graph", ".metis", ".mgraph")


def read_graph(
    file: Path | Piped, keys: ReadingKeys | None = None, needs_lengths: bool = True
) -> GraphFile:
    """The format is told from the content, and from the suffix where that leaves a doubt."""
    raw, keys = file.raw if isinstance(file, Piped) else read_bytes(file), keys or ReadingKeys()
    if is_binary_table(raw):
        return _read_edge_list(raw, keys, needs_lengths)
    refuse_binary(raw)
    utf8, encoding_notes = as_utf8(raw, keys.encoding or declared_encoding(raw))
    text = utf8.decode()
    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    head = _COMMENT_LINE.sub("", text[:10_000_000]).lstrip()[:100_000]
    refuse_unread_format(text, head, suffix)
    if (is_xml := text.lstrip().startswith("<")) or _GML.search(head) or suffix == ".gml":
        read = read_graphml(text) if is_xml else read_gml(text)
        read.notes += encoding_notes  # In the formats below, nodes are numbers.
    elif _STP.search(head) or suffix == ".stp":
        read = read_stp(text)
    elif _DIMACS.search(head) or (suffix in _DIMACS_SUFFIXES and _DIMACS_START.match(head)):
        read = read_dimacs(text)
    elif found := read_metis(text) if suffix in _METIS_SUFFIXES else metis_by_content(text):
        read = found
    else:
        return _read_edge_list(raw, keys, needs_lengths)
    if unfit := keys.model_fields_set - {"encoding", "timeouts"}:
        flag = min(unfit).replace("_", "-")
        raise InputError(f"--{flag} is for a table or an edge list, and this is neither")
    return read


def _read_edge_list(raw: bytes, keys: ReadingKeys, needs_lengths: bool) -> GraphFile:
    from simprobe.io.graphs.edge_list import read_edge_list  # Arrow is slow to import.

    return read_edge_list(raw, keys, needs_lengths)

"""What a reader of any graph format gives, and what the readers share."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from simprobe.errors import InputError
from simprobe.notes import Note, info
from simprobe.wording import brief, counted, listing, plain

LENGTHS = ("length", "weight", "distance", "dist")
MOST_NODES = 2_000_000


@dataclass
class GraphFile:
    """`defaults` are scenario keys that the file gives, such as its terminals."""

    graph: Any
    defaults: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    is_a_log: bool = False
    """Whether its edges are readings, each at a time."""


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """NetworkX checks little, so a damaged file may raise any of these."""
    try:
        yield
    except InputError:
        raise
    except RecursionError:
        cause = "it is nested too deeply"
    except KeyError as error:
        cause = f"{error} has no meaning where it stands"
    except (TypeError, AttributeError) as error:
        cause = f"a graph, a node or an edge has the wrong form ({error})"
    except (nx.NetworkXError, SyntaxError, ValueError) as error:
        cause = str(error).partition("\n")[0]
    else:
        return
    raise InputError(f"this is not valid {form}: {plain(cause[:200])}")


def drop_missing(attributes: dict[str, Any]) -> None:
    """igraph writes NaN for a missing number."""
    for key, value in list(attributes.items()):
        if isinstance(value, float) and math.isnan(value):
            del attributes[key]


def worded_lines(text: str, comment: str) -> Iterator[tuple[str, list[str]]]:
    """The place and the words of each line that has any before the pattern `comment`."""
    start = re.compile(comment)
    for count, line in enumerate(text.split("\n"), 1):
        if words := start.split(line, 1)[0].split():
            yield f"line {count}", words


def number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{brief(word)} is not a finite number")
    return value


def whole(word: str) -> int:
    if (value := number(word)) < 0 or not value.is_integer():
        raise InputError(f"{brief(word)} is not a count")
    return int(value)


def fields(words: list[str], least: int) -> list[str]:
    if len(words) < least:
        raise InputError(f"{brief(' '.join(words))} needs {least} fields")
    return words


def add_numbered_nodes(graph: Any, count: str) -> None:
    if whole(count) > MOST_NODES:
        raise InputError(f"a graph may have up to {MOST_NODES:,} nodes, not {count}")
    graph.add_nodes_from(map(str, range(1, whole(count) + 1)))


def known_node(graph: Any, word: str) -> str:
    if (node := word.lstrip("0")) not in graph:
        raise InputError(f"{brief(word)} is not one of the nodes 1 to {len(graph)}")
    return node


def check_count(found: int, declared: int, noun: str) -> None:
    if found != declared:
        there = "there is 1" if found == 1 else f"there are {found:,}"
        raise InputError(f"the header promises {counted(declared, noun)}, and {there}")


def unused_notes(parts: Collection[str]) -> list[Note]:
    return [info("unused-parts", f"Did not use the file's {listing(parts)}.")] if parts else []

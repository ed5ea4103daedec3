"""What a reader of any graph format gives, and what those that call NetworkX share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from simprobe.errors import InputError
from simprobe.notes import Note
from simprobe.wording import plain

LENGTHS = ("length", "weight", "distance", "dist")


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

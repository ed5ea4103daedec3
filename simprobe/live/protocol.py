"""What `simprobe serve` speaks: one JSON object a line, each way."""

import json
from collections.abc import Iterator
from datetime import datetime
from typing import IO, Any

from simprobe.errors import InputError, unknown
from simprobe.live.controller import Controller
from simprobe.live.saved_state import plain_data
from simprobe.wording import brief

LONGEST_LINE = 65_536
"""In bytes, without its end."""

# For each op: the keys that it needs, and those that it may have.
_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "ask": ((), ("now",)),
    "tell": (("item", "value"), ("now",)),
    "exclude": (("item",), ("now",)),
    "include": (("item",), ("now",)),
    "status": ((), ()),
}


def lines_of(stream: IO[bytes]) -> Iterator[bytes]:
    """Only the start of a line that is too long is kept, so that none can fill the memory."""
    room = LONGEST_LINE + len(b"\r\n") + 1
    while line := stream.readline(room):
        part = line
        while len(part) == room and not part.endswith(b"\n"):
            part = stream.readline(room)
        yield line.removesuffix(b"\n").removesuffix(b"\r")


def answer_to(line: bytes, controller: Controller) -> str:
    """One line of ASCII, without its end."""
    try:
        answer = _done(_request(line), controller)
    except InputError as error:
        answer = {"error": str(error)}
    return json.dumps(answer, allow_nan=False)


def _request(line: bytes) -> dict[str, Any]:
    if len(line) > LONGEST_LINE:
        raise InputError(f"the line has more than {LONGEST_LINE:,} bytes, which is the limit")
    try:
        request = json.loads(line.decode("utf-8-sig"), object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError("the line is not UTF-8") from None
    except RecursionError:
        raise InputError("the line is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"the line is not JSON: {error}") from None
    if not isinstance(request, dict):
        raise InputError(f'a line is an object, like {{"op": "ask"}}, not {brief(request)}')
    if "op" not in request:
        raise InputError("the key 'op' is missing")
    if not isinstance(op := request["op"], str) or op not in _KEYS:
        raise unknown("op", brief(op) if isinstance(op, list | dict) else op, _KEYS)
    needed, optional = _KEYS[op]
    for key in request:
        if key not in ("op", *needed, *optional):
            raise unknown(f"key of {op}", key, (*needed, *optional))
    for key in needed:
        if key not in request:
            raise InputError(f"{op} needs the key {key!r}")
    if not isinstance(request.get("item", ""), str):
        raise InputError(f"item must be a name in quotes, not {brief(request['item'])}")
    return request


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {brief(key)} is given twice")
        found[key] = value
    return found


def _done(request: dict[str, Any], controller: Controller) -> dict[str, Any]:
    match request["op"]:
        case "ask":
            return _step(controller, request.get("now"))
        case "status":
            known = {"pending": controller.pending, "excluded": controller.excluded}
            return known | {"decision": plain_data(controller.decision)}
        case "tell":
            controller.tell(request["item"], request["value"], request.get("now"))
        case "exclude":
            controller.exclude(request["item"])
        case "include":
            controller.include(request["item"])
    return {"ok": True}


def _step(controller: Controller, now: Any) -> dict[str, Any]:
    probe, commit, until, warning, _ = controller.ask(now)
    until = until.isoformat() if isinstance(until, datetime) else until
    answer = {"probe": probe, "commit": plain_data(commit), "wait_until": until}
    return answer | {"warning": warning, "warning_code": warning.code} if warning else answer

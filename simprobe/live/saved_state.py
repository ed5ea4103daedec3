"""A controller's state as a file: one JSON object with a format version and a checksum."""

import json
import os
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from simprobe.engine.ongoing.episode import Ongoing
from simprobe.engine.ongoing.snapshot import ItemIndex, Snapshot, Stored, resume, snapshot_of
from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.io.migrations import is_state_of
from simprobe.io.text import read_bytes
from simprobe.live.deployment import Answer, Deployment
from simprobe.live.surprises import ALL
from simprobe.model import Scenario
from simprobe.model.belief import as_readings
from simprobe.wording import brief

FORMAT = 2
NOT_OF_THE_STATE = "scored", "feedback"
"""A state holds as well under other values of these keys."""

_KIND = "simprobe controller state"
_DAMAGED = "the file is damaged, or is not a controller's state"


class Identity(NamedTuple):
    """What a state belongs to: the scenario's fingerprint, and the policy with its options."""

    scenario: str
    policy: str


_Answers = dict[ItemIndex, tuple[float, list[float]]]


class _State(Stored):
    """The attributes of `Deployment`."""

    episode: Snapshot
    decision: Any
    began: float | None
    has_news: bool
    unsent: list[ItemIndex]
    owed: list[ItemIndex]
    answers: _Answers
    backdated: _Answers
    evidence: dict[ItemIndex, float]
    joint_evidence: float


def plain_data(decision: object) -> Any:
    """A problem of one's own may describe its decision with anything."""
    text = json.dumps(decision, skipkeys=True, default=_plainer)
    return json.loads(text, parse_constant=str)


def _plainer(thing: object) -> object:
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    return sorted(thing, key=str) if isinstance(thing, set | frozenset) else str(thing)


def encoded(deployment: Deployment, identity: Identity) -> bytes:
    state = _State.of(
        episode=snapshot_of(deployment.episode),
        decision=plain_data(deployment.episode.decision),
        began=deployment.began,
        has_news=deployment.has_news,
        unsent=deployment.unsent,
        owed=sorted(deployment.owed),
        answers=_listed(deployment.answers),
        backdated=_listed(deployment.backdated),
        evidence={item: total for item, total in deployment.evidence.items() if item != ALL},
        joint_evidence=deployment.evidence.get(ALL, 0.0),
    )
    document = {"format": FORMAT, "kind": _KIND, **identity._asdict(), "state": state.model_dump()}
    return json.dumps(document | {"checksum": _checksum(document)}).encode() + b"\n"


def _listed(answers: dict[int, Answer]) -> _Answers:
    return {item: (time, np.atleast_1d(own).tolist()) for item, (time, own) in answers.items()}


def _unlisted(answers: _Answers, width: int) -> dict[int, Answer]:
    return {
        item: Answer(time, as_readings(np.reshape(own, (width, 1)))[0])
        for item, (time, own) in answers.items()
    }


def _checksum(document: dict[str, Any]) -> str:
    return sha256(json.dumps(document).encode()).hexdigest()


def read_state(path: Path, identity: Identity, episode: Ongoing) -> Deployment:
    """`episode` is a new one, which goes on from the saved."""
    document = _checked_document(path, identity, episode.scenario)
    try:
        context = {"items": len(episode.scenario.items)}
        state = _State.model_validate_json(json.dumps(document.get("state")), context=context)
        resume(episode, state.episode)
        if not {*state.unsent} <= {*episode.pending} or (
            state.began is None and episode.count >= 0
        ):
            raise ValueError("its parts do not match")
        width = episode.scenario.law.width
        answers = _unlisted(state.answers, width), _unlisted(state.backdated, width)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, ("state", *first["loc"])))
        raise InputError(f"{_DAMAGED}: {brief(place)}: {first['msg']}") from None
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(f"{_DAMAGED}: {error}") from None
    deployment, episode.decision = Deployment(episode), state.decision
    deployment.began, deployment.has_news = state.began, state.has_news
    deployment.unsent, deployment.owed = state.unsent, frozenset(state.owed)
    deployment.answers, deployment.backdated = answers
    deployment.evidence = state.evidence | {ALL: state.joint_evidence}
    return deployment


def _checked_document(path: Path, identity: Identity, scenario: Scenario) -> dict[str, Any]:
    if not os.path.exists(path):
        raise InputError("no such file")
    if not (path.is_file() or path.is_dir()):
        raise InputError("this is not an ordinary file")
    if not (raw := read_bytes(path, limits.STATE_BYTES)).strip():
        raise InputError(f"{_DAMAGED}: it is empty")
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{_DAMAGED}: {error}") from None
    if not isinstance(document, dict) or document.get("kind") != _KIND:
        raise InputError(_DAMAGED)
    if (found := document.get("format")) not in (1, FORMAT):
        raise InputError(f"its format is {brief(found)}, and this simprobe reads up to {FORMAT}")
    if document.pop("checksum", None) != _checksum(document):
        raise InputError(f"{_DAMAGED}: its checksum does not match")
    saved = document.get("scenario")
    if saved != identity.scenario and not is_state_of(scenario, saved, NOT_OF_THE_STATE):
        raise InputError(
            "it was saved for another scenario, or for this one with other keys or another fit;"
            " to start afresh, use a new file"
        )
    if (policy := document.get("policy")) != identity.policy:
        raise InputError(f"it was saved for the policy {brief(policy)}, not {identity.policy!r}")
    return document

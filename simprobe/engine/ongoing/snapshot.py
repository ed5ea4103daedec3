"""An ongoing episode as plain data. It is part of the format of a controller's saved state."""

import base64
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from simprobe.compiled import Floats
from simprobe.engine.actions import Wait
from simprobe.engine.ongoing.episode import Ongoing, read_at, stamp
from simprobe.engine.ongoing.suspects import Suspect
from simprobe.engine.state import AVERAGES_SHAPE, COMMITTED, OPEN, QUEUED
from simprobe.model.keys import Number


def _is_an_item(index: int, info: ValidationInfo) -> int:
    assert info.context is not None
    if not 0 <= index < info.context["items"]:
        raise ValueError(f"there is no item {index}")
    return index


ItemIndex = Annotated[int, AfterValidator(_is_an_item)]
"""Checked against the number of `items` in the validation's context."""

Whole = Annotated[int, Field(ge=-2, le=2**62)]
Moment = tuple[Whole, float]


class Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def of(cls, **fields: Any) -> Self:
        """With no checks, for what the running program itself holds."""
        return cls.model_construct(**fields)


class Snapshot(Stored):
    """The state of an `Ongoing`. Arrays are `packed`, and a queued probe has left at None."""

    seed: Annotated[int, Field(ge=0)]
    episode: Whole
    count: Whole
    is_open: bool
    origin: float
    clock: float
    spent: float
    steps: Whole
    readings: dict[ItemIndex, list[Number]]
    seen_at: dict[ItemIndex, Moment]
    latest_reading: Moment
    carried: list[ItemIndex]
    pending: dict[ItemIndex, float | None]
    awaited: list[ItemIndex]
    attempts: dict[ItemIndex, Whole]
    drained: dict[ItemIndex, float]
    excluded: list[ItemIndex]
    barred: list[ItemIndex]
    bought: list[tuple[Whole, float]]
    averages: dict[ItemIndex, str]
    belief: list[str]
    # Format 1 has none of these.
    smoothed: dict[ItemIndex, Number] = {}
    taken: list[ItemIndex] = []
    suspects: dict[ItemIndex, tuple[float, Whole, Whole, Number | None]] = {}


def snapshot_of(episode: Ongoing) -> Snapshot:
    state, status, items, probes = (
        episode.block.state,
        episode.status,
        episode.items,
        episode.probes,
    )
    known, pending, tracked = episode.known, episode.pending, episode.block.tracked
    launches = zip(pending, probes["launched"][list(pending)].tolist(), strict=True)
    averaged = known if state.averages.size else []
    return Snapshot.of(
        seed=episode.seed,
        episode=episode.episode,
        count=episode.count,
        is_open=episode.phase == OPEN,
        origin=episode.origin,
        clock=episode.clock,
        spent=float(status["spent"]),
        steps=int(status["steps"]),
        readings=dict(zip(known, state.readings[0, known].tolist(), strict=True)),
        seen_at=dict(zip(known, items[["read_round", "read_clock"]][known].tolist(), strict=True)),
        latest_reading=read_at(status),
        carried=list(episode.carried),
        pending={probe: None if at == QUEUED else at for probe, at in launches},
        awaited=[probe for probe in pending if probes[probe]["awaited"]],
        attempts=_nonzero(probes["attempts"]),
        drained=_nonzero(items["drained"]),
        excluded=sorted(episode.restrictions.excluded),
        barred=sorted(episode.restrictions.barred),
        bought=list(_nonzero(state.bought[0]).items()),
        averages={item: packed(state.averages[0, item]) for item in averaged},
        belief=[] if tracked is None else list(map(packed, tracked.tracked())),
        smoothed=dict(zip(averaged, items["smoothed"][averaged].tolist(), strict=True)),
        taken=episode.taken,
        suspects={item: tuple(own) for item, own in episode.suspects.items()},
    )


def _nonzero(numbers: Any) -> dict[int, Any]:
    places = np.flatnonzero(numbers)
    return dict(zip(places.tolist(), numbers[places].tolist(), strict=True))


def resume(episode: Ongoing, saved: Snapshot) -> None:
    """For a new one. Raises ValueError or LookupError if the snapshot cannot be its own."""
    if saved.readings.keys() != saved.seen_at.keys() or {*saved.carried} - {*saved.readings}:
        raise ValueError("its readings and their times do not match")
    episode.seed, episode.episode, episode.carried = saved.seed, saved.episode, tuple(saved.carried)
    if saved.count >= 0:
        episode.open_count(saved.count, saved.origin)
    status = episode.status
    # A round that is open at rest has always waited.
    status["phase"], episode.last = (OPEN, Wait()) if saved.is_open else (COMMITTED, None)
    episode.origin, episode.clock = saved.origin, saved.clock
    status["spent"], status["steps"] = saved.spent, saved.steps
    _resume_items(episode, saved)
    _resume_probes(episode, saved)
    for good, amount in saved.bought:
        episode.block.state.bought[0, good] = amount
    episode.suspects = {item: Suspect(*own) for item, own in saved.suspects.items()}
    episode.restrict(frozenset(saved.excluded), frozenset(saved.barred))
    if (tracked := episode.block.tracked) is not None:
        pairs = zip(saved.belief, tracked.tracked(), strict=True)
        episode.block.tracked = tracked.tracking(unpacked(own, like.shape) for own, like in pairs)


def _resume_items(episode: Ongoing, saved: Snapshot) -> None:
    state, items, known = episode.block.state, episode.items, list(saved.readings)
    state.order[0, : len(known)], episode.status["known"] = known, len(known)
    stamp(episode.status, saved.latest_reading)
    for item, numbers in saved.readings.items():
        state.readings[0, item] = np.reshape(numbers, state.readings.shape[2])
        items[item]["smoothed"] = saved.smoothed.get(item, numbers[0])
        stamp(items[item], saved.seen_at[item])
    for item, text in saved.averages.items():
        state.averages[0, item] = unpacked(text, AVERAGES_SHAPE)
    items["drained"][list(saved.drained)] = list(saved.drained.values())
    items["taken"][saved.taken] = True


def _resume_probes(episode: Ongoing, saved: Snapshot) -> None:
    probes, status, pending = episode.probes, episode.status, list(saved.pending)
    launches = [QUEUED if at is None else at for at in saved.pending.values()]
    episode.block.state.sent[0, : len(pending)], probes["launched"][pending] = pending, launches
    status["pending"], status["queued"] = len(pending), launches.count(QUEUED)
    probes["attempts"][list(saved.attempts)] = list(saved.attempts.values())
    probes["awaited"][saved.awaited] = True


def packed(array: Floats) -> str:
    """Base 64 of little-endian doubles, which keeps every digit, and infinities too."""
    return base64.b64encode(array.astype("<f8").tobytes()).decode()


def unpacked(text: str, shape: tuple[int, ...]) -> Floats:
    """Raises ValueError if it is not an array of that shape."""
    numbers = np.frombuffer(base64.b64decode(text, validate=True), "<f8")
    return numbers.astype(float).reshape(shape)

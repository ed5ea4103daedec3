"""An ongoing episode as plain data. It is part of the format of a controller's saved state."""

import base64
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from simprobe.compiled import Floats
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
    """The attributes of `Ongoing`. Arrays are `packed`, and a queued probe has left at None."""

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


def packed(array: Floats) -> str:
    """Base 64 of little-endian doubles, which keeps every digit, and infinities too."""
    return base64.b64encode(array.astype("<f8").tobytes()).decode()


def unpacked(text: str, shape: tuple[int, ...]) -> Floats:
    """Raises ValueError if it is not an array of that shape."""
    numbers = np.frombuffer(base64.b64decode(text, validate=True), "<f8")
    return numbers.astype(float).reshape(shape)

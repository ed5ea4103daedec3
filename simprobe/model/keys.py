"""Checked keys: the options of scenarios, problems and policies."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from simprobe.errors import InputError, unknown
from simprobe.wording import brief

# Sums over episodes, and products of prices and costs, stay finite below these.
LARGEST_VALUE = 1e250
LARGEST_AMOUNT = 1e100

Number = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
Amount = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Count = Annotated[int, Field(ge=1, le=10**9)]


class Keys(BaseModel):
    """A table of keys. Unknown keys, wrong types, NaN and infinity are refused."""

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True
    )

    @classmethod
    def parse(cls, table: object, also: tuple[str, ...] = (), kind: str = "key") -> Self:
        """Check `table`. The keys in `also` are allowed, and left to the caller."""
        if not isinstance(table, Mapping):
            raise InputError(f"must be a table of keys, not {brief(table)}")
        names = [field.alias or name for name, field in cls.model_fields.items()]
        own = {}
        for key, value in table.items():
            if key in names:
                own[key] = value.item() if isinstance(value, np.generic) else value
            elif key not in also:
                raise unknown(kind, key, [*names, *also])
        try:
            return cls.model_validate(own)
        except ValidationError as error:
            raise InputError(_describe(error.errors()[-1])) from None


def _describe(error: Mapping[str, Any]) -> str:
    key, given = error["loc"][0], error["input"]
    if error["type"] == "missing":
        return f"the key {key!r} is missing"
    if isinstance(given, float) and not np.isfinite(given):
        return f"{key} must be a finite number, not {'NaN' if np.isnan(given) else given}"
    if error["type"] == "greater_than_equal" and error["ctx"]["ge"] == 0:
        return f"{key} must not be negative, but is {given}"
    if error["type"] in ("greater_than_equal", "less_than_equal"):
        ((side, limit),) = error["ctx"].items()
        return f"{key} must be at {'least' if side == 'ge' else 'most'} {limit:g}, not {given}"
    rule = error["msg"].replace("Input should", "must").replace("a valid ", "a ")
    rule = rule.replace("a boolean", "true or false").replace("a integer", "a whole number")
    return f"{key} {rule}, not {brief(given)}"

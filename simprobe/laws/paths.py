"""Hidden scores that move in time, and can be read at any moment in any order."""

import math
from abc import ABC, abstractmethod

import numpy as np

from simprobe.compiled import Bits, Floats, kernel
from simprobe.model.streams import uniform

_MOST_KEPT = 1e6  # Numbers in the moments that are kept for the next policy: about 8 MB.


class Paths(ABC):
    """A moment takes dozens of normal draws an item, so the latest are kept for all the policies.

    It holds hidden values, so it is never part of a law, which policies can see.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._kept: dict[tuple[int, float], bytes] = {}

    @abstractmethod
    def _drawn(self, keys: Bits, times: Floats) -> Floats:
        """As `scores`, from the keys alone."""

    def scores(self, keys: Bits, times: Floats) -> Floats:
        """For each j, those of `keys[j]` at `times[j]`. They are shaped [item, j]."""
        count, kept = self._count, self._kept
        moments = list(zip(keys.tolist(), times.tolist(), strict=True))
        found = {moment: kept.get(moment, b"") for moment in moments}
        if new := [moment for moment, scores in found.items() if not scores]:
            own_keys, own_times = zip(*new, strict=True)
            drawn = self._drawn(np.array(own_keys, np.uint64), np.array(own_times))
            found.update(zip(new, map(np.ndarray.tobytes, drawn.T), strict=True))
            if len(kept) * (count + 30) > _MOST_KEPT:
                kept.clear()
            kept.update(found)
        joined = b"".join([found[moment] for moment in moments])
        return np.frombuffer(joined).reshape(-1, count).T.copy()


@kernel
def normals(key: np.uint64, count: int) -> Floats:
    result = np.empty(count + 1)
    for pair in range(0, count, 2):
        size = math.sqrt(-2.0 * math.log(uniform(key, pair)))
        angle = 2.0 * math.pi * uniform(key, pair + 1)
        result[pair], result[pair + 1] = size * math.cos(angle), size * math.sin(angle)
    return result[:count]

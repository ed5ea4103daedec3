"""Which items are present in any of many worlds drawn from the joint law, however many."""

import numpy as np

from simprobe.compiled import Flags
from simprobe.laws.listed import Listed
from simprobe.model import JointLaw

# Worlds are drawn this many at a time, until the items not yet met are rare enough to skip to.
_BLOCK = 1024


def present_in_any(law: JointLaw, worlds: int, rng: np.random.Generator) -> Flags:
    """For a law that is not independent. Presence is its only quantity."""
    if isinstance(law, Listed):
        return np.asarray(law.patterns[rng.multinomial(worlds, law.probs) > 0].any(axis=0))
    chances, met = law.prior_means[0], np.zeros(law.count, bool)
    while worlds > 0 and chances[~met].any():
        keys = rng.integers(2**64, size=min(worlds, _BLOCK), dtype=np.uint64)
        met |= law.worlds(keys).read_rows(np.arange(law.count))[0].any(axis=1)
        worlds -= len(keys)
        if worlds and (rest := law.rare_union(worlds, met, rng)) is not None:
            return rest
    return met

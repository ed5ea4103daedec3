"""One policy's gain as a share of another's, from scores on the same episodes."""

import numpy as np

from simprobe.compiled import Floats
from simprobe.evaluation.statistics.moments import Moments
from simprobe.results.estimate import Estimate


def mean_of(scores: Floats) -> Estimate:
    return Moments.of(np.ascontiguousarray(scores, float), len(scores)).estimate()


def share_of(gains: Floats, yardstick: Floats) -> Estimate | None:
    """The ratio of the two means, with a paired interval by the delta method.

    There is none unless the yardstick clearly gains something.
    """
    whole = mean_of(yardstick)
    if not whole.is_clearly_positive(0.0):
        return None
    share = mean_of(gains).mean / whole.mean + 0.0
    margin = mean_of(gains - share * yardstick).margin
    return Estimate(share, margin and margin / whole.mean)

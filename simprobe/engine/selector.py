"""Deciding with no model, on each item's moving average, as production selectors do."""

import numpy as np

from simprobe.compiled import Ints
from simprobe.engine.views import Views
from simprobe.model.scenario import Selector
from simprobe.problems.selection.picking import Picking


def selected(views: Views, selector: Selector) -> Ints:
    """The items in use stay unless they are beaten.

    Next best after those that have been read are those that have not, and then those that have gone
    silent.
    """
    readings, taken, restrictions = (
        views.items["smoothed"],
        views.items["taken"],
        views.restrictions,
    )
    problem, (episodes, count) = views.scenario.problem, readings.shape
    assert isinstance(problem, Picking)
    losses, standing = problem.sign * readings, np.isnan(readings).astype(np.int64)
    refused = (losses > problem.worst_accepted) | ((standing > 0) & (not problem.backup))
    refused |= (standing > 0) & (problem.worst_accepted < np.inf)
    standing[:, list(restrictions.held)], refused[:, list(restrictions.excluded)] = 2, True
    turns = np.broadcast_to((np.arange(count) - restrictions.first) % count, taken.shape)
    keys = turns, ~taken, losses - selector.tolerance * taken, standing, refused
    best = np.lexsort(keys)[:, : problem.decision_size].T
    return np.ascontiguousarray(np.where(refused[np.arange(episodes), best], -1, best))

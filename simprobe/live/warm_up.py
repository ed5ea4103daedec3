"""Playing a few rounds on a copy, so that no real call has to wait for a kernel to compile."""

from contextlib import suppress

import numpy as np

from simprobe.errors import InputError
from simprobe.evaluation.live_policy import LivePolicy
from simprobe.evaluation.planned_policy import Entrant
from simprobe.live.deployment import Deployment
from simprobe.live.surprises import Surprises
from simprobe.model.belief import as_readings
from simprobe.policies.baselines import NoProbes
from simprobe.policies.learned.trained import Trained

_MOST_ASKS = 4  # In a round. Later ones would only run the same kernels.


def warm_up(new: Deployment, live_policy: LivePolicy, surprises: Surprises) -> None:
    """A user's own policy may keep state, so it is not asked, and `none` plays for it."""
    entrant, scenario = live_policy.entrant, live_policy.entrant.scenario
    if entrant.built_in is not None:
        entrant.built_in.planned.warm_up()
    if scenario.problem.goods is None:
        live_policy.warm_up(new.episode.view())
    is_ours = type(entrant.policy).__module__.startswith("simprobe.")
    if not is_ours or (entrant.built_in is None and not isinstance(entrant.policy, Trained)):
        live_policy = LivePolicy(Entrant(NoProbes(), scenario))
    start, values, _ = scenario.law.outcomes
    readings, copy = as_readings(values[:, start[:-1]]), new.copy()

    def play_round() -> None:
        for _ in range(_MOST_ASKS):
            for item in copy.ask(None, None, live_policy):
                copy.tell(item, readings[item], None, None, surprises)
            if not copy.is_open:
                return

    play_round()
    copy.tell(0, readings[0], None, None, surprises)
    if scenario.problem.goods is None:  # Preplanning is dear to decide, and needs nothing more.
        play_round()
        copy.episode.views().whole_belief.outcomes(0, np.array([0]))
        copy.episode.set_back(copy.episode.origin)
        copy.set_excluded(frozenset({len(readings) - 1}))
        with suppress(InputError):  # No decision may be left without that item.
            play_round()
            play_round()

"""`simprobe/Preplan-v0`."""

from simprobe.environments.base import ProbingEnv


class PreplanEnv(ProbingEnv):
    """Buy early, then commit; what is still needed is bought late. See `ProbingEnv`."""

    family = "preplan"
    default_scenario = "backbone"


vector = PreplanEnv.vector

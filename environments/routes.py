"""`simprobe/Routes-v0`."""

from simprobe.environments.base import ProbingEnv


class RoutesEnv(ProbingEnv):
    """Probe a few routes, then take the one that looks fastest. See `ProbingEnv`."""

    family = "routes"
    default_scenario = "routes"


vector = RoutesEnv.vector

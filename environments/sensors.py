"""`simprobe/Sensors-v0`."""

from simprobe.environments.base import ProbingEnv


class SensorsEnv(ProbingEnv):
    """Read a few sensors, then report those that look highest. See `ProbingEnv`."""

    family = "sensors"
    default_scenario = "sensors"


vector = SensorsEnv.vector

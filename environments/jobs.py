"""`simprobe/Jobs-v0`."""

from simprobe.environments.base import ProbingEnv


class JobsEnv(ProbingEnv):
    """Probe a few jobs, then decide which to run, where or in what order. See `ProbingEnv`."""

    family = "jobs"
    default_scenario = "jobs"


vector = JobsEnv.vector

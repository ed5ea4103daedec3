"""`simprobe/Clients-v0`."""

from simprobe.environments.base import ProbingEnv


class ClientsEnv(ProbingEnv):
    """Locate a few clients, then place centres or join them up. See `ProbingEnv`."""

    family = "clients"
    default_scenario = "clients"


vector = ClientsEnv.vector

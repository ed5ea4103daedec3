"""What a scenario is made of. Here are the types that a new part of one is written with."""

from simprobe.model.belief import Belief, Branches
from simprobe.model.distribution import Distribution
from simprobe.model.goal import Goal
from simprobe.model.item import Item
from simprobe.model.law import JointLaw, StoredWorlds, Worlds
from simprobe.model.probes import FurtherProbe, ProbeKind
from simprobe.model.problem import Choice, Entries, Problem, Quantity
from simprobe.model.scenario import Scenario

__all__ = [
    "Belief",
    "Branches",
    "Choice",
    "Distribution",
    "Entries",
    "FurtherProbe",
    "Goal",
    "Item",
    "JointLaw",
    "ProbeKind",
    "Problem",
    "Quantity",
    "Scenario",
    "StoredWorlds",
    "Worlds",
]

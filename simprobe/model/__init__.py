"""What a scenario is made of. Here are the types that a new problem or law is written with."""

from simprobe.model.belief import Belief, Branches
from simprobe.model.distribution import Distribution
from simprobe.model.goods import Goods
from simprobe.model.item import Item
from simprobe.model.keys import Keys
from simprobe.model.law import JointLaw, StoredWorlds, Support, Worlds
from simprobe.model.marginals import Marginals, Reading
from simprobe.model.problem import Choice, Entries, Problem, Quantity
from simprobe.model.scenario import Scenario

__all__ = [
    "Belief",
    "Branches",
    "Choice",
    "Distribution",
    "Entries",
    "Goods",
    "Item",
    "JointLaw",
    "Keys",
    "Marginals",
    "Problem",
    "Quantity",
    "Reading",
    "Scenario",
    "StoredWorlds",
    "Support",
    "Worlds",
]

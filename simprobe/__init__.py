"""Decide what to measure before you choose: probing policies, simulated and compared."""

from importlib import import_module
from typing import TYPE_CHECKING

import gymnasium

from simprobe.version import __version__ as __version__

if TYPE_CHECKING:
    from simprobe import policies as policies
    from simprobe.engine.actions import Buy as Buy
    from simprobe.engine.actions import Commit as Commit
    from simprobe.engine.actions import Probe as Probe
    from simprobe.engine.actions import Wait as Wait
    from simprobe.engine.drivers.simulation import Simulation as Simulation
    from simprobe.engine.policy import BlockPolicy as BlockPolicy
    from simprobe.engine.policy import Policy as Policy
    from simprobe.engine.view import View as View
    from simprobe.engine.views import Views as Views
    from simprobe.errors import Ambiguous as Ambiguous
    from simprobe.errors import InputError as InputError
    from simprobe.errors import PolicyError as PolicyError
    from simprobe.evaluation.backtesting.backtest import backtest as backtest
    from simprobe.evaluation.compare import compare as compare
    from simprobe.evaluation.public_results import read_result as read_result
    from simprobe.evaluation.suite import suite as suite
    from simprobe.evaluation.sweep import sweep as sweep
    from simprobe.live.advisor import Advisor as Advisor
    from simprobe.live.controller import Controller as Controller
    from simprobe.live.plan import plan as plan
    from simprobe.model.scenario import Scenario as Scenario
    from simprobe.policies.learned.agent import Agent as Agent
    from simprobe.policies.lookup import make_policy as make_policy
    from simprobe.problems.custom import Problem as Problem
    from simprobe.scenarios.fitting import fit as fit
    from simprobe.scenarios.loading import load as load
    from simprobe.training.stages import train as train

# Names load on first use, which keeps Numba and SciPy out of `--help` and `list`.
_HOMES = {
    "Advisor": "live.advisor",
    "Agent": "policies.learned.agent",
    "BlockPolicy": "engine.policy",
    "Buy": "engine.actions",
    "Commit": "engine.actions",
    "Controller": "live.controller",
    "Ambiguous": "errors",
    "InputError": "errors",
    "Policy": "engine.policy",
    "PolicyError": "errors",
    "Probe": "engine.actions",
    "Problem": "problems.custom",
    "Scenario": "model.scenario",
    "Simulation": "engine.drivers.simulation",
    "View": "engine.view",
    "Views": "engine.views",
    "Wait": "engine.actions",
    "backtest": "evaluation.backtesting.backtest",
    "compare": "evaluation.compare",
    "fit": "scenarios.fitting",
    "load": "scenarios.loading",
    "make_policy": "policies.lookup",
    "plan": "live.plan",
    "read_result": "evaluation.public_results",
    "suite": "evaluation.suite",
    "sweep": "evaluation.sweep",
    "train": "training.stages",
}

if not TYPE_CHECKING:  # A type checker goes by the imports above, and so flags a misspelt name.
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "policies":
            return import_module("simprobe.policies")
        if name not in _HOMES:
            raise AttributeError(f"module 'simprobe' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"simprobe.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


for _family in ("Routes", "Sensors", "Jobs", "Clients", "Preplan"):
    gymnasium.register(
        f"simprobe/{_family}-v0",
        f"simprobe.environments.{_family.lower()}:{_family}Env",
        vector_entry_point=f"simprobe.environments.{_family.lower()}:vector",
    )

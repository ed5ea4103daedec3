"""Decide what to measure before you choose: probing policies, simulated and compared."""

from importlib import import_module
from typing import TYPE_CHECKING

import gymnasium

from simprobe.version import __version__ as __version__

if TYPE_CHECKING:
    from simprobe import policies as policies
    from simprobe.engine.policy import Policy
    from simprobe.engine.simulation import Simulation
    from simprobe.engine.view import View
    from simprobe.errors import InputError, PolicyError
    from simprobe.evaluation.backtesting.backtest import backtest
    from simprobe.evaluation.compare import compare
    from simprobe.evaluation.presenting import read_result
    from simprobe.evaluation.suite import suite
    from simprobe.evaluation.sweep import sweep
    from simprobe.live.advisor import Advisor
    from simprobe.live.plan import plan
    from simprobe.model.actions import Buy, Commit, Probe, Wait
    from simprobe.model.scenario import Scenario
    from simprobe.policies.learned.agent import Agent
    from simprobe.policies.lookup import make_policy
    from simprobe.problems.custom import Problem
    from simprobe.scenarios.fitting import fit
    from simprobe.scenarios.loading import load
    from simprobe.training.stages import train

__all__ = [
    "Advisor",
    "Agent",
    "Buy",
    "Commit",
    "InputError",
    "Policy",
    "PolicyError",
    "Probe",
    "Problem",
    "Scenario",
    "Simulation",
    "View",
    "Wait",
    "backtest",
    "compare",
    "fit",
    "load",
    "make_policy",
    "plan",
    "read_result",
    "suite",
    "sweep",
    "train",
]

# Names load on first use, which keeps Numba and SciPy out of `--help` and `list`.
_HOMES = {
    "Advisor": "live.advisor",
    "Agent": "policies.learned.agent",
    "Buy": "model.actions",
    "Commit": "model.actions",
    "InputError": "errors",
    "Policy": "engine.policy",
    "PolicyError": "errors",
    "Probe": "model.actions",
    "Problem": "problems.custom",
    "Scenario": "model.scenario",
    "Simulation": "engine.simulation",
    "View": "engine.view",
    "Wait": "model.actions",
    "backtest": "evaluation.backtesting.backtest",
    "compare": "evaluation.compare",
    "fit": "scenarios.fitting",
    "load": "scenarios.loading",
    "make_policy": "policies.lookup",
    "plan": "live.plan",
    "read_result": "evaluation.presenting",
    "suite": "evaluation.suite",
    "sweep": "evaluation.sweep",
    "train": "training.stages",
}

if not TYPE_CHECKING:  # A type checker should still flag a misspelt name.

    def __getattr__(name: str) -> object:
        if name == "policies":
            return import_module("simprobe.policies")
        if name not in _HOMES:
            raise AttributeError(f"module 'simprobe' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"simprobe.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


for _family in ("Routes", "Sensors", "Jobs", "Clients", "Preplan"):
    gymnasium.register(
        f"simprobe/{_family}-v0",
        f"simprobe.environments.{_family.lower()}:{_family}Env",
        vector_entry_point=f"simprobe.environments.{_family.lower()}:vector",
    )

"""From a policy's name, or a user's file or module, to a policy."""

import copy
import inspect
import os
from pathlib import Path

from simprobe.engine.policy import Policy
from simprobe.errors import InputError, at, describe_failure, unknown
from simprobe.io.scenario_files.overrides import parse_value
from simprobe.io.user_code import users_class, users_object
from simprobe.policies.catalogue import POLICIES, policy_class
from simprobe.policies.learned.agent import Agent
from simprobe.policies.learned.trained import Trained
from simprobe.wording import brief

PolicyLike = str | os.PathLike[str] | Policy | type[Policy]


def make_policy(policy: PolicyLike, **options: object) -> Policy:
    """A policy from `"NAME[,key=value...]"`, where NAME may be `file.py:name` or `module:name`.

    NAME may also be a trained policy's `.npz` file. A class is instantiated, a policy is returned
    as it is, and an agent gets its `Agent`. Call the policy's `plan` before its `act`.
    """
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, type) and issubclass(policy, Policy):
        with at(f"policy {policy.__name__!r}"):
            return _instantiate(policy, options)
    policy = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
    if _is_agent(policy):
        return Agent(policy)
    if isinstance(policy, str) and policy.lower().endswith(".npz"):
        with at(f"policy {policy!r}"):
            trained = Trained.read(Path(policy))
        trained.name = policy
        return trained
    if not isinstance(policy, str):
        raise InputError(f"a policy is a name or a simprobe.Policy, not {brief(policy)}")
    name, *pairs = (part.strip() for part in policy.split(","))
    if ":" not in name and name not in POLICIES:
        if name.endswith(".py"):
            raise InputError(f"policy {policy!r}: add the class, as in {name}:MyPolicy")
        raise unknown("policy", name, POLICIES)
    with at(f"policy {policy!r}"):
        for pair in pairs:
            key, equals, text = pair.partition("=")
            if not equals:
                raise InputError(f"an option is written key=value, not {pair!r}")
            is_names = (name, key.strip()) == ("fixed", "items")  # A name may look like a number.
            options[key.strip()] = text.strip() if is_names else parse_value(text)
        made = _users(name, options) if ":" in name else _instantiate(policy_class(name), options)
    made.name = policy
    return made


def _is_agent(given: object) -> bool:
    return hasattr(given, "predict") or (callable(given) and not isinstance(given, type))


def _users(name: str, options: dict[str, object]) -> Policy:
    """A class, a policy that has been made, or an agent, for which the options are `Agent`'s."""
    found = users_object(name, Policy)
    if isinstance(found, Policy):
        if options:
            raise InputError("it has been made already, so it takes no options")
        return copy.copy(found)  # It gets its name, and may be asked for twice.
    if _is_agent(found) and not isinstance(found, type):
        return _instantiate(Agent, {"agent": found} | options)
    return _instantiate(users_class(name, Policy), options)


def _instantiate(kind: type[Policy], options: dict[str, object]) -> Policy:
    if inspect.isabstract(kind):
        raise InputError(f"{kind.__name__} does not define act(self, view)")
    try:
        return kind(**options)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot create it: {describe_failure(error)}") from error

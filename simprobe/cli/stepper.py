"""`run --step`: a person takes the policy's next action, or types another."""

import copy
import sys
from typing import TextIO

from simprobe.cli.output import deliver
from simprobe.engine.actions import Action, Buy, Commit, Probe, Wait
from simprobe.engine.drivers.simulation import Simulation
from simprobe.errors import InputError, unknown
from simprobe.io.scenario_files.overrides import parse_value
from simprobe.wording import good_text, plain

HELP = "Enter takes the action shown. Or type: probe ITEM, wait, commit, buy WHAT [AMOUNT], or run."


class Stepper:
    def __init__(self, out: TextIO) -> None:
        self._out, self._asking = out, True

    def __call__(self, simulation: Simulation, proposed: Action) -> Action:
        while self._asking:
            prompt = plain(f"{'':8}[{_text(simulation, proposed)}] ")
            deliver(prompt, self._out)
            line = sys.stdin.readline()
            if not (line and sys.stdin.isatty()):
                print(plain(line.strip()), file=self._out)
            self._asking = bool(line) and line.strip().lower() not in ("run", "r")
            if not self._asking or not line.strip():
                break
            try:
                action = _parsed(simulation, line.strip())
                copy.copy(simulation).step(action)
            except InputError as error:
                print(plain(f"{'':8}{error}"), file=self._out)
            else:
                return action
        return proposed


def _text(simulation: Simulation, action: object) -> str:
    names = simulation.scenario.names
    if isinstance(action, Probe) and action.item in range(len(names)):
        return f"probe {names[action.item]}"
    if isinstance(action, Buy) and isinstance(action.what, str | tuple):
        return f"buy {good_text(action.what)} {action.amount}"
    return type(action).__name__.lower()


def _parsed(simulation: Simulation, line: str) -> Action:
    word, _, rest = line.partition(" ")
    word, rest, scenario = word.lower(), rest.strip(), simulation.scenario
    if word in ("probe", "p") or line in scenario.names:
        if (name := rest if rest else line) not in scenario.names:
            raise unknown("item", name, scenario.names)
        return Probe(scenario.names.index(name))
    if word in ("buy", "b") and (goods := scenario.problem.goods) is not None:
        names = {good_text(name): name for name in goods.names}
        what, _, amount = (rest, "", "1") if rest in names else rest.rpartition(" ")
        if what not in names:
            raise unknown("thing to buy", what or rest, names)
        return Buy(names[what], parse_value(amount))  # type: ignore[arg-type]
    if word in ("wait", "w", "commit", "c"):
        return Wait() if word[0] == "w" else Commit()
    raise InputError(HELP)

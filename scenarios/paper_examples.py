"""The papers' tight and lower-bound examples at any size. Each one's file holds a small case."""

from typing import Any

from simprobe.errors import InputError

Document = dict[str, Any]

# One more, and its largest value would be 2 to the power of 1,024.
_LARGEST_TRAP = 8


def _coins(size: int, quantity: str, chance: float) -> list[Document]:
    coin = {"values": [0, 1], "probs": [1 - chance, chance]}
    return [{"name": f"X{number}", quantity: coin} for number in range(1, size + 1)]


def rare_highs(size: int) -> Document:
    """One probe finds a 1 with chance 0.1, and all of them with chance 1 − 0.9ⁿ."""
    items = _coins(size, "value", 0.1)
    return {"problem": "max-element", "budget": size, "backup": False, "items": items}


def fair_coins(size: int) -> Document:
    """One probe gives 1/2, and all of them 1/2ⁿ."""
    items = _coins(size, "value", 0.5)
    return {"problem": "min-element", "budget": size, "backup": False, "items": items}


def rare_delays(size: int) -> Document:
    """No probes give (n + 1)/2, and all of them 3/2 − 1/(2n)."""
    return {"problem": "completion-time", "budget": size, "items": _coins(size, "size", 1 / size)}


def greedy_trap(size: int) -> Document:
    """Y1 and Y2 together are best. The greedy takes the `size` decoys first, from the last down."""
    if size > _LARGEST_TRAP:
        raise InputError(
            f"size must be at most {_LARGEST_TRAP}, not {size}: each step squares the largest"
            " value, and the next is too large for a number"
        )
    levels = [2.0 ** (2**step) for step in range(1, size + 2)]
    items: list[Document] = []
    for step in range(size):
        risk = 2 / levels[step + 1]
        decoy = {"values": [levels[step], levels[-1]], "probs": [1 - risk, risk]}
        items.append({"name": f"X{step + 1}", "value": decoy})
    reached = [1.0, *(2 / level for level in levels[:-1]), 0.0]
    steady = {"values": levels, "probs": [reached[i] - reached[i + 1] for i in range(size + 1)]}
    items += [{"name": name, "value": steady} for name in ("Y1", "Y2")]
    return {"problem": "min-element", "budget": 2, "backup": False, "items": items}


def mean_demand(size: int) -> Document:
    """With λ = `size`, buying the mean demand costs (1 + λ)²/(4λ) times as much as buying all."""
    demand, chance = 2 * size, (1 + size) / (2 * size)
    return {
        "problem": "preplan-flow",
        "inflation": size,
        "source": "s",
        "sink": "t",
        "demand": {"values": [0, demand], "probs": [1 - chance, chance]},
        "edges": [{"from": "s", "to": "t", "length": 1, "capacity": demand}],
    }

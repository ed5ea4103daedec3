"""A network that passes messages among the items, so one set of weights serves any number of them.

Each item and each good is a *unit*, and has a vector. In each block a unit hears from those that
it is linked to, and from a context. That is made of the episode's features and of the units' mean,
both plain and under each head of attention. A unit's logit comes from its last vector.

It uses only what NumPy and PyTorch share, so it is written once for both.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simprobe.learning.links import RELATIONS
from simprobe.learning.observations.packed import Packing

Weights = Mapping[str, Any]
Senders = Mapping[str, Callable[[Any], Any]]
"""For each relation that the scenario has: from the units' vectors to what each of them hears."""

_BLOCKS, _HEADS = 2, 2
_UNHEEDED = 1e4  # Padding's attention is lower by this much.


def layout(packing: Packing, width: int, actor: bool = True) -> dict[str, tuple[int, ...]]:
    """The shape of each array. A critic has one output, and no logits for the units."""
    widths, own = packing.widths, packing.widths["episode"]
    kinds = [kind for kind in widths if kind != "episode"]
    layers = {f"{kind}.in": (widths[kind], width) for kind in kinds} | {"episode.in": (own, width)}
    shapes: dict[str, tuple[int, ...]] = {}
    for block in range(_BLOCKS + 1):
        layers[f"{block}.context"] = ((1 + _HEADS) * width + own, width)
        shapes[f"{block}.attention"] = (width, _HEADS)
    for block in range(_BLOCKS):
        layers[f"{block}.told"] = (width, width)
        shapes[f"{block}.own"] = (width, width)
        shapes |= {f"{block}.{relation}.link": (width, width) for relation in RELATIONS}
    layers["episode.out"] = (width, 1 + actor)
    layers |= {f"{kind}.out": (width, 1) for kind in kinds if actor}
    shapes |= layers | {f"{name}.bias": (outputs,) for name, (_, outputs) in layers.items()}
    return shapes | {f"{kind}.scaling": (2, size) for kind, size in widths.items()}


def forward(
    weights: Weights, observations: Any, packing: Packing, senders: Senders, library: Any = np
) -> Any:
    """The logits of all the actions, or a critic's value, with a row for each episode."""

    def times(name: str, inputs: Any) -> Any:
        flat = inputs.reshape(-1, inputs.shape[-1]) @ weights[name]
        return flat.reshape(*inputs.shape[:-1], -1)

    def layer(name: str, inputs: Any) -> Any:
        return times(name, inputs) + weights[f"{name}.bias"]

    def embedded(kind: str, rows: Any) -> Any:
        """As if the rows had been scaled first, which would be more work."""
        origin, factor = weights[f"{kind}.scaling"]
        matrix = factor[:, None] * weights[f"{kind}.in"]
        return rows @ matrix + (told + weights[f"{kind}.in.bias"] - origin @ matrix)[:, None]

    def context(block: int, units: Any) -> Any:
        heed = times(f"{block}.attention", units).swapaxes(1, 2) + _UNHEEDED * (real - 1)
        shares = library.concatenate(
            (real, library.exp(heed - library.amax(heed, 2)[..., None])), 1
        )
        means = (shares / shares.sum(2)[..., None]) @ units
        pooled = library.concatenate((means.reshape(len(units), -1), episode), 1)
        return relu(layer(f"{block}.context", pooled))

    relu = getattr(library, "relu", lambda values: np.maximum(values, 0.0, out=values))
    given = packing.parts(observations)
    origin, factor = weights["episode.scaling"]
    episode = (given.pop("episode") - origin) * factor
    told = layer("episode.in", episode)
    real = library.concatenate([rows[:, :, 0] for rows in given.values()], 1)[:, None]
    first, *others = (relu(embedded(kind, rows)) for kind, rows in given.items())
    units = library.concatenate((first, *others), 1) if others else first
    for block in range(_BLOCKS):
        heard = (
            times(f"{block}.own", units) + layer(f"{block}.told", context(block, units))[:, None]
        )
        for relation, send in senders.items():
            heard = heard + times(f"{block}.{relation}.link", send(units))
        units = units + relu(heard)
    outputs = [layer("episode.out", context(_BLOCKS, units))]
    if "item.out" in weights:
        outputs.insert(0, layer("item.out", units)[:, : packing.items, 0])
    if "good.out" in weights:
        outputs.append(layer("good.out", units)[:, packing.items :, 0])
    return library.concatenate(outputs, 1)

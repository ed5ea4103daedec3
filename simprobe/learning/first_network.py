"""The network in the files of format 1. It still plays, and is no longer trained.

It reads the flat observation. Each item's row passes through the same layers. Their mean and
maximum, with the episode's features, make a context, and each item's logit comes from its row and
that context. Things to buy have layers of their own.
"""

from collections.abc import Mapping

import numpy as np

from simprobe.compiled import Floats
from simprobe.learning.observations.flat import EPISODE_FEATURES, GOOD_FEATURES, PADDING, Shape


def layout(shape: Shape, width: int) -> dict[str, tuple[int, ...]]:
    """The shape of each array."""
    kinds = {"item": shape.features} | ({"good": len(GOOD_FEATURES)} if shape.goods else {})
    own = len(EPISODE_FEATURES)
    layers = {"context": (2 * width * len(kinds) + own, 2 * width), "out": (2 * width, 2)}
    for kind, features in kinds.items():
        layers |= {f"{kind}.first": (features, width), f"{kind}.episode": (own, width)}
        layers |= {f"{kind}.second": (width, width), f"{kind}.third": (width, width)}
        layers |= {f"{kind}.context": (2 * width, width), f"{kind}.out": (width, 1)}
    shapes: dict[str, tuple[int, ...]] = dict(layers)
    shapes |= {f"{name}.bias": (outputs,) for name, (_, outputs) in layers.items()}
    return shapes | {f"{kind}.scaling": (2, n) for kind, n in (kinds | {"episode": own}).items()}


def forward(weights: Mapping[str, Floats], observations: Floats, shape: Shape) -> Floats:
    """The logits of all the actions, with a row for each episode."""

    def layer(name: str, inputs: Floats) -> Floats:
        flat = inputs.reshape(-1, inputs.shape[-1]) @ weights[name] + weights[f"{name}.bias"]
        return np.reshape(flat, (*inputs.shape[:-1], -1))

    def scaled(kind: str, inputs: Floats) -> Floats:
        return np.asarray((inputs - weights[f"{kind}.scaling"][0]) * weights[f"{kind}.scaling"][1])

    count, split, last = len(observations), shape.items * shape.features, -len(EPISODE_FEATURES)
    given = {"item": observations[:, :split].reshape(count, shape.items, -1)}
    if shape.goods:
        given["good"] = observations[:, split:last].reshape(count, shape.goods, -1)
    pooled, rows = [episode := scaled("episode", observations[:, last:])], {}
    for kind, inputs in given.items():
        real = inputs[:, :, :1] != PADDING
        first = layer(f"{kind}.first", scaled(kind, inputs))
        first += layer(f"{kind}.episode", episode)[:, None]
        rows[kind] = own = layer(f"{kind}.second", first.clip(min=0)).clip(min=0) * real
        pooled += [own.sum(1) / real.sum(1), own.max(1)]
    context = layer("context", np.hstack(pooled)).clip(min=0)
    outputs = [layer("out", context)]
    for kind, own in rows.items():
        mixed = layer(f"{kind}.third", own) + layer(f"{kind}.context", context)[:, None]
        outputs.insert(0 if kind == "item" else 2, layer(f"{kind}.out", mixed.clip(min=0))[:, :, 0])
    return np.hstack(outputs)

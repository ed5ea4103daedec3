"""A network that treats all items alike, so that one set of weights serves any number of them.

Each item's row passes through the same layers. Their mean and maximum, with the episode's
features, make a context, and each item's logit comes from its row and that context. Things to buy
have layers of their own. It uses only what NumPy and PyTorch share, so it is written once for both.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simprobe.learning.observation import EPISODE_FEATURES, GOOD_FEATURES, PADDING, Shape

Weights = Mapping[str, Any]


def layout(shape: Shape, width: int, actor: bool = True) -> dict[str, tuple[int, ...]]:
    """The shape of each array. A critic has one output, and no logits for the rows."""
    kinds = {"item": shape.features} | ({"good": len(GOOD_FEATURES)} if shape.goods else {})
    own = len(EPISODE_FEATURES)
    layers = {"context": (2 * width * len(kinds) + own, 2 * width), "out": (2 * width, 1 + actor)}
    for kind, features in kinds.items():
        layers |= {f"{kind}.first": (features, width), f"{kind}.episode": (own, width)}
        layers |= {f"{kind}.second": (width, width)}
        if actor:
            layers |= {f"{kind}.third": (width, width), f"{kind}.context": (2 * width, width)}
            layers |= {f"{kind}.out": (width, 1)}
    shapes: dict[str, tuple[int, ...]] = dict(layers)
    shapes |= {f"{name}.bias": (outputs,) for name, (_, outputs) in layers.items()}
    return shapes | {f"{kind}.scaling": (2, n) for kind, n in (kinds | {"episode": own}).items()}


def parts(observations: Any, shape: Shape) -> dict[str, Any]:
    """The rows of items and of goods, shaped [episode, row, feature], and the episode's."""
    count, split, own = len(observations), shape.items * shape.features, len(EPISODE_FEATURES)
    found = {"episode": observations[:, -own:]}
    found["item"] = observations[:, :split].reshape(count, shape.items, shape.features)
    if shape.goods:
        found["good"] = observations[:, split:-own].reshape(count, shape.goods, -1)
    return found


def forward(weights: Weights, observations: Any, shape: Shape, library: Any = np) -> Any:
    """The logits of all the actions, or a critic's value, with a row for each episode."""

    def layer(name: str, inputs: Any) -> Any:
        flat = inputs.reshape(-1, inputs.shape[-1]) @ weights[name] + weights[f"{name}.bias"]
        return flat.reshape(*inputs.shape[:-1], -1)

    def scaled(kind: str) -> Any:
        return (given[kind] - weights[f"{kind}.scaling"][0]) * weights[f"{kind}.scaling"][1]

    relu = getattr(library, "relu", lambda values: values.clip(min=0))
    given = parts(observations, shape)
    pooled, rows = [episode := scaled("episode")], {}
    for kind in [name for name in given if name != "episode"]:
        real = given[kind][:, :, :1] != PADDING
        first = layer(f"{kind}.first", scaled(kind)) + layer(f"{kind}.episode", episode)[:, None]
        rows[kind] = own = relu(layer(f"{kind}.second", relu(first))) * real
        pooled += [own.sum(1) / real.sum(1), library.amax(own, 1)]
    context = relu(layer("context", library.concatenate(pooled, 1)))
    outputs = [layer("out", context)]
    for kind, own in rows.items() if "item.out" in weights else ():
        mixed = layer(f"{kind}.third", own) + layer(f"{kind}.context", context)[:, None]
        outputs.insert(0 if kind == "item" else 2, layer(f"{kind}.out", relu(mixed))[:, :, 0])
    return library.concatenate(outputs, 1)

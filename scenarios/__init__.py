"""The built-in scenarios, all synthetic. Only this catalogue loads with `simprobe list`."""

import tomllib
from pathlib import Path

FILES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}

# Each is the function in `generators` with the same name, and takes `size` and `instance`.
GENERATORS = {
    "multi-homing": ("min-element", "Synthetic, any size: routes that are fast until congested."),
    "anomaly-search": ("min-element", "Synthetic, any size: find the lowest utilisation in logs."),
    "road-grid": ("shortest-path", "Synthetic, any size: cross a grid of roads that may jam."),
    "battery-sensors": ("max-element", "Synthetic, any size: far sensors cost more battery."),
    "sensor-field": ("max-element", "Synthetic, any size: track the hottest spot on batteries."),
    "load-shedding": ("knapsack", "Synthetic, any size: keep the queries with the most output."),
    "query-queue": ("completion-time", "Synthetic, any size: order queries that may scan a lot."),
    "build-farm": ("makespan", "Synthetic, any size: share builds that may miss their cache."),
    "commuters": ("k-median", "Synthetic, any size: place depots for people at home or at work."),
    "drifters": ("k-center", "Synthetic, any size: station boats for buoys that drift or sink."),
    "field-teams": ("tour", "Synthetic, any size: visit teams that each work at a few sites."),
    "parcels": ("preplan-bins", "Synthetic, any size: book vans for parcels that may arrive."),
    "night-batch": ("preplan-machines", "Synthetic, any size: reserve machines until morning."),
    "patrols": ("preplan-cover", "Synthetic, any size: post guards at the ends of risky roads."),
    "pop-up-shops": (
        "preplan-facility",
        "Synthetic, any size: lease shops before the crowds show.",
    ),
    "fibre-rollout": ("preplan-steiner", "Synthetic, any size: lay fibre before the orders come."),
}

# With `size`, these files give way to the function in `paper_examples` with the same name.
RESIZABLE = {
    "rare-highs": "the number of coins",
    "fair-coins": "the number of coins",
    "rare-delays": "the number of jobs",
    "greedy-trap": "the number of decoys",
    "mean-demand": "λ",
}

# The hard suite's. Each is the function in `hard` with the same name.
HARD = {
    "shared-backbones-15": ("min-element", "routes on one backbone drift together"),
    "lossy-race-20": ("min-element", "slow and lossy probes on four lanes, before a deadline"),
    "city-grid-60": ("shortest-path", "cross a grid of roads that may jam"),
    "daily-drive-24": ("shortest-path", "cross a grid as jams come and go, and pay for each probe"),
    "rushed-grid-24": ("shortest-path", "scout a grid on three lossy lanes, before a deadline"),
    "thin-batteries-16": ("max-element", "each battery pays for three probes in forty rounds"),
    "wide-field-64": ("top-k", "track the three hottest spots, on two probes a battery"),
    "smog-map-50": ("top-k", "find the three worst spots, where near ones are alike"),
    "shifting-load-14": ("knapsack", "keep the best queries as they drift, and pay for each probe"),
    "rushed-queue-50": ("completion-time", "size up queries on three lanes, before a deadline"),
    "roaming-clients-14": ("k-median", "move three depots as the clients roam"),
    "survey-first-12": ("preplan-steiner", "survey three towns, then lay fibre"),
}

# The units of the generators' and the hard suite's scores. The files give their own.
UNITS = {
    name: unit
    for unit, names in {
        "ms": ("multi-homing", "shared-backbones-15", "lossy-race-20"),
        "%": ("anomaly-search",),
        "minutes": ("road-grid", "build-farm", "city-grid-60", "daily-drive-24", "rushed-grid-24"),
        "°C": ("battery-sensors", "sensor-field", "thin-batteries-16"),
        "km": ("commuters", "drifters", "field-teams", "roaming-clients-14"),
        "km of fibre": ("fibre-rollout", "survey-first-12"),
    }.items()
    for name in names
}


def catalogue() -> dict[str, tuple[str, str]]:
    """Each scenario's problem and description."""
    documents = {name: tomllib.loads(path.read_text("utf-8")) for name, path in FILES.items()}
    listed = {name: (keys["problem"], keys["description"]) for name, keys in documents.items()}
    for name, meaning in RESIZABLE.items():
        problem, description = listed[name]
        listed[name] = problem, f"{description} Any size: size is {meaning}."
    return listed | GENERATORS

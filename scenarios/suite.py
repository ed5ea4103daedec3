"""The standard suite, and the episodes of the hard one. A released version never changes."""

from typing import Any

VERSION = 1
EPISODES = 2000

SCENARIOS: dict[str, tuple[str, dict[str, Any]]] = {
    "routes": ("routes", {}),
    "detour": ("detour", {}),
    "multi-homing-60": ("multi-homing", {"size": 60, "budget": 4}),
    "sensors": ("sensors", {}),
    "top-3": ("battery-sensors", {"size": 9, "problem": "top-k", "k": 3}),
    "battery-sensors-60": ("battery-sensors", {"size": 60, "budget": 8}),
    "jobs": ("jobs", {}),
    "query-queue-8": ("query-queue", {"size": 8}),
    "build-farm-7": ("build-farm", {"size": 7}),
    "clients": ("clients", {}),
    "drifters-6": ("drifters", {"size": 6, "budget": 2}),
    "field-teams-7": ("field-teams", {"size": 7}),
    "backbone": ("backbone", {}),
    "parcels-6": ("parcels", {"size": 6}),
    "patrols-8": ("patrols", {"size": 8}),
}

HARD_VERSION = 1
HARD_EPISODES = {
    "shared-backbones-15": 2000,
    "lossy-race-20": 10_000,
    "city-grid-60": 10_000,
    "daily-drive-24": 3000,
    "rushed-grid-24": 10_000,
    "thin-batteries-16": 4000,
    "wide-field-64": 2000,
    "smog-map-50": 10_000,
    "shifting-load-14": 1000,
    "rushed-queue-50": 10_000,
    "roaming-clients-14": 1000,
    "survey-first-12": 4000,
}

"""The `options` of `reset`, for single and vector environments alike."""

from collections.abc import Mapping

from simprobe.errors import InputError, unknown
from simprobe.model.streams import LAST_EPISODE, whole_number
from simprobe.wording import brief


def asked_episode(options: object, *others: str) -> int | None:
    """Refuses any option but `episode` and the `others`."""
    if options is None:
        return None
    if not isinstance(options, Mapping):
        raise InputError(f"the options of reset are a dict, not {brief(options)}")
    for key in options:
        if key not in (known := ("episode", *others)):
            raise unknown("option of reset", key, known)
    episode = options.get("episode")
    return None if episode is None else whole_number("episode", episode, 0, LAST_EPISODE)

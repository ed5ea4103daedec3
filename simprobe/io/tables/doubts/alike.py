"""One item under several names, which differ only in case, punctuation or markup."""

import re
import unicodedata

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import Ambiguous
from simprobe.io.tables.options import ReadingKeys
from simprobe.notes import Note, warning
from simprobe.wording import brief

_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]+>")
_RARE = 0.25  # Of the usual spelling's rows.


def alike_groups(names: list[str]) -> list[list[int]]:
    groups: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        plain = _MARKUP.sub("", _folded(name))
        if not plain.isalnum():  # A mark between digits counts, as 10.1.11 is not 10.11.1.
            plain = re.sub(r"[\W_]+", "-", re.sub(r"(?<!\d)[\W_]++|[\W_]++(?!\d)", "", plain))
        groups.setdefault(plain, []).append(place)
    return [own for plain, own in groups.items() if plain and len(own) > 1]


def under_one_name(
    names: list[str],
    owner: Ints,
    stamps: Floats | None,
    keys: ReadingKeys,
    notes: list[Note],
    may_merge: bool = True,
) -> tuple[list[str], Ints]:
    """Names that are read at the same times are different items. Of others, only the case of a
    rare spelling, or of one that takes over, surely makes no difference.
    """
    kept = np.arange(len(names))
    for group in alike_groups(names) if keys.alike != "apart" else ():
        rows = {place: np.flatnonzero(owner == place) for place in group}
        usual = max(group, key=lambda place: len(rows[place]))
        for other in (place for place in group if place != usual and len(rows[place])):
            is_sure = len(rows[other]) <= _RARE * len(rows[usual])
            if stamps is not None:
                ours, theirs = stamps[rows[usual]], stamps[rows[other]]
                if np.isin(theirs, ours).mean() > 0.5 and keys.alike is None:
                    continue
                is_sure |= ours.max() < theirs.min() or theirs.max() < ours.min()
            pair = f"{brief(names[other])} and {brief(names[usual])}"
            both = f"{pair} differ only in case or punctuation"
            if keys.alike is None and not (
                may_merge and is_sure and _folded(names[other]) == _folded(names[usual])
            ):
                raise Ambiguous(f"{both}; add --alike merge if they are one, or else --alike apart")
            kept[other] = usual
            notes.append(warning("alike", f"{both}, and were merged; --alike apart keeps both."))
    if (kept == np.arange(len(names))).all():
        return names, owner
    order = list(dict.fromkeys(kept.tolist()))
    (places := np.zeros(len(names), np.int64))[order] = np.arange(len(order))
    return [names[place] for place in order], places[kept][owner]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()

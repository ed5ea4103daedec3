"""What a column's name says. A name may break a tie or raise a question, but settles little."""

import re
from functools import lru_cache

# These match a whole name, as `key` spells it.
CLOCK = re.compile(r"time(_(utc|local|of_day))?|time_?stamp|date_?time|(uhr)?zeit")
TIME = re.compile(
    CLOCK.pattern + r"|@?(\w+_)?(time_?stamp|date|datum)(_\w+)?|time_\w+|unix(_\w+)?|t|ts|when"
    r"|epoch|year|month|week|day|hour|minute|slice|step|round|period|tick|index|row|sample|trial"
    r"|instance|episode|\w+_at"
)
ITEM = re.compile(
    r"(item|name|route|sensor|station|job|task|client|node|host|server|link|path|device|site)"
    r"(_?(id|name))?"
)
ID = re.compile(r"(.*_)?id|(item|sensor|station|job|node|host|device|site|mote|probe)_?(id|no|nr)")
VALUE = re.compile(r"value|reading|measurement")
UNIT = re.compile(r"(\w+_)?(units?|uom|einheit)(_of_measure(ment)?|_name)?")
REMARK = re.compile(
    r"(notes?|comments?|remarks?|description|status|flags?|\w+_(flag|qc|cd))(_\w+)?"
)
TOTAL = re.compile(r"(grand_)?(totals?|sums?|averages?|avg|mean|all|overall|aggregated?)(_\d.*|:)?")
STATISTIC = re.compile(r"(min|max)(imum)?|median|count|st(d|dev|ddev)")

# These match any one word of a name.
_TIME_WORDS = frozenset(
    {"time", "timestamp", "datetime", "date", "epoch", "unix", "ts", "utc", "elapsed", "uptime"}
)
DATE_WORDS = frozenset({"date", "datetime", "datum"})
PLACE_WORDS = frozenset({"lat", "latitude", "lon", "lng", "longitude", "elevation", "altitude"})
BOOKKEEPING_WORDS = PLACE_WORDS | frozenset(
    {"id", "pid", "serial", "seq", "record", "version", "flag", "qc", "status", "event", "uptime"}
)
_STARTS = {"from", "source", "src", "origin", "orig", "u", "tail", "start", "init", "von", "begin"}
_ENDS = {"to", "target", "dst", "dest", "destination", "v", "head", "end", "term", "sink", "nach"}
_PAIRED = {"1": "2", "a": "b", "i": "j"}
_MOST_NAMES = 100


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """`entryID (raw)` is entry, id and raw. A number stays with its word, as in `sample3`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return tuple(re.findall(r"[^\W_]+(?:[ _-]\d+\b)?", spaced))


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    return re.sub(r"[\s_()-]+", "_", name.casefold()).strip("_")


def is_called(name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.fullmatch(key(name)) or pattern.fullmatch("_".join(words(name))))


def has_word(name: str, among: frozenset[str]) -> bool:
    return not among.isdisjoint(words(name))


def speaks_of_time(name: str) -> bool:
    return has_word(name, _TIME_WORDS) or is_called(name, TIME)


def is_a_key(name: str) -> bool:
    return is_called(name, ITEM) or is_called(name, ID)


def ends(header: list[str]) -> list[int]:
    """The places of two names that differ in one word, as `from_id` and `to_id` do."""
    spelt = [re.findall(r"[^\W\d_]+|\d+", " ".join(words(name))) for name in header[:_MOST_NAMES]]
    found = []
    for i, first in enumerate(spelt):
        for j, second in enumerate(spelt):
            differing = [(a, b) for a, b in zip(first, second, strict=False) if a != b]
            is_a_place = not (PLACE_WORDS | {"x", "y"}).isdisjoint(first)
            if len(first) == len(second) and len(differing) == 1 and not is_a_place:
                ((a, b),) = differing
                if (a in _STARTS and b in _ENDS) or _PAIRED.get(a) == b:
                    found.append((not _TIME_WORDS.isdisjoint(first), a not in _STARTS, i, j))
    return list(min(found)[2:]) if found else []

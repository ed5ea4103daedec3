"""Units of measurement, and what turns one into another."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    """A value in it is `value * size + zero` in its dimension's base unit."""

    dimension: str
    size: float = 1.0
    zero: float = 0.0


def _spelt(dimension: str, sizes: dict[str, float]) -> dict[str, Unit]:
    return {word: Unit(dimension, size) for words, size in sizes.items() for word in words.split()}


_SECONDS = {
    "ns nsec nanos nanosecond": 1e-9,
    "us μs usec μsec micros microsecond": 1e-6,
    "ms msec millis millisec millisecond": 1e-3,
    "s sec second": 1,
    "min minute": 60,
    "h hr hour": 3600,
    "d day": 86400,
    "wk week": 604800,
}
_METRES = {
    "mm millimetre millimeter": 1e-3,
    "cm centimetre centimeter": 0.01,
    "m metre meter": 1,
    "km kilometre kilometer": 1000,
    "in inch inches": 0.0254,
    "ft foot feet": 0.3048,
    "mi mile": 1609.344,
    "nmi": 1852,
}
_SPEEDS = {"kph kmh kmph": 1 / 3.6, "mph": 0.44704, "kt kn knot": 1852 / 3600}
_CELSIUS, _FAHRENHEIT = Unit("temperature"), Unit("temperature", 5 / 9, -160 / 9)
_KELVIN = Unit("temperature", 1, -273.15)
# These are read in any case, and in the plural.
_WORDS = (
    _spelt("time", _SECONDS)
    | _spelt("length", _METRES)
    | _spelt("length/time", _SPEEDS)
    | _spelt("mass", {"g gram": 1, "kg kilogram": 1000, "lb": 453.59237, "oz": 28.349523125})
    | _spelt("pressure", {"hpa mbar": 100, "bar": 1e5, "psi": 6894.757, "inhg": 3386.389})
    | _spelt("share", {"% pct percent %rh": 1})
    | _spelt("concentration", {"ppm": 1, "ppb": 1e-3})
    | _spelt("volume", {"m3": 1000, "l litre liter": 1, "ml": 1e-3, "ft3": 28.316846592})
    | _spelt("voltage", {"volt": 1})
    | _spelt("power", {"watt": 1})
    | _spelt("angle", {"deg degree degt °": 1})
    | {word: Unit(word) for word in ("db", "dbm", "lux", "rpm")}
    | _spelt("?event/time", {"rps qps tps iops fps": 1})
    | dict.fromkeys(("°c", "oc", "degc", "celsius", "c"), _CELSIUS)
    | dict.fromkeys(("°f", "of", "degf", "fahrenheit", "f"), _FAHRENHEIT)
    | {"kelvin": _KELVIN}
)
# What these mean is told by the units beside them.
_SEVERAL = {
    "k": (Unit("count", 1e3), Unit("data", 2**10)),
    "K": (Unit("count", 1e3), Unit("data", 2**10), _KELVIN),
    "M": (Unit("count", 1e6), Unit("data", 2**20)),
    "Mil": (Unit("count", 1e6),),
    "G": (Unit("count", 1e9), Unit("data", 2**30)),
    "Bil": (Unit("count", 1e9),),
    "T": (Unit("count", 1e12), Unit("data", 2**40)),
}
_PREFIXES = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1, "k": 1e3, "K": 1e3, "M": 1e6}
_PREFIXES["G"] = 1e9
_BASES = {"V": "voltage", "A": "current", "W": "power", "Wh": "energy", "Hz": "frequency"}
_BASES |= {"Pa": "pressure", "g": "mass", "L": "volume", "Ω": "resistance"}
_PREFIXED = {
    prefix + base: Unit(dimension, size)
    for prefix, size in _PREFIXES.items()
    for base, dimension in _BASES.items()
}
_DATA = re.compile(r"([kmgtp]?)(?:(i)?(b|bits?|bytes?)|(i))(ps)?", re.IGNORECASE)
_DATA_WORDS = {"kilo": "k", "mega": "m", "giga": "g", "tera": "t"}
_DATA_WORDS |= {"kibi": "ki", "mebi": "mi", "gibi": "gi", "tebi": "ti"}
_PER_THING = re.compile(r"(op|it|iter|iteration|req|request|call|loop|query|row|item|sample)s?")
_ALSO_WORDS = {"us", "in", "of", "min", "db", "bar", "mi", "oc", "second", "hour", "day", "week"}
_COUNTED = re.compile(r"(k|K|M|Mil|G) (\w+)")
_BRACKETS = re.compile(r"[(\[]\s*(?:in )?([^()\[\]]{1,24}?)\s*[)\]]")
_ENDING = re.compile(r"(?:[_ ,/-]|(?<=[a-z])(?=[A-Z]))(?=([^\W\d_][\w/%]*|%)$)")


@lru_cache(maxsize=4096)
def meanings(text: str) -> tuple[Unit, ...]:
    """What a unit may stand for; nothing if it is not known."""
    text = unicodedata.normalize("NFKC", text).strip().removesuffix(".").replace("^", "")
    amount, *per = re.split(r"/|[ _]per[ _]", text, maxsplit=1)
    if not per:
        return _simple(text, in_rate=False)
    each = _PER_THING.fullmatch(per[0].strip())
    below = (Unit(each[1]),) if each else _simple(per[0].strip(), in_rate=True)
    above = _simple(amount.strip(), in_rate=True) or _things(amount.strip())
    return tuple(
        Unit(f"{top.dimension}/{bottom.dimension}", top.size / bottom.size)
        for top in above
        for bottom in below
    )


def _simple(text: str, in_rate: bool) -> tuple[Unit, ...]:
    if text in _SEVERAL:
        return _SEVERAL[text]
    if text in _PREFIXED:
        return (_PREFIXED[text],)
    word = re.sub(r"^(deg|degrees?|°)[ _]?([cf])$", r"°\2", text.lower())
    unit = _WORDS.get(word) or (len(word) > 2 and _WORDS.get(word.removesuffix("s")))
    if word[:4] in _DATA_WORDS and word[4:7] in ("bit", "byt"):
        text = _DATA_WORDS[word[:4]] + word[4:]
    data = _DATA.fullmatch(text) if text not in ("i", "mi") else None
    return ((unit,) if unit else ()) + ((_data(data, in_rate),) if data else ())


def _data(found: re.Match[str], in_rate: bool) -> Unit:
    prefix, word, per_second = found[1], found[3] or "B", bool(found[5])
    size = (1024 if found[2] or found[4] else 1000) ** " kmgtp".index(prefix.lower() or " ")
    # A small b is a bit, but a size typed all in small letters, as in 3 gb, is in bytes.
    small_b_is_bit = in_rate or per_second or (prefix.isupper() and not found[2])
    in_bits = word.lower().startswith("bit") or (word == "b" and small_b_is_bit)
    return Unit("data/time" if per_second else "data", size / 8 if in_bits else size)


def _things(text: str) -> tuple[Unit, ...]:
    """The top of a rate such as req/s or K req/s."""
    if found := _COUNTED.fullmatch(text):
        return (Unit(_unknown(found[2]).dimension, _SEVERAL[found[1]][0].size),)
    return (_unknown(text),) if text.isalpha() and text[1:].islower() and len(text) > 2 else ()


def _unknown(text: str) -> Unit:
    """It compares with itself only, in any case and number."""
    return Unit("?" + text.casefold().removesuffix("s"))


def dimensions(text: str) -> list[str]:
    return [unit.dimension for unit in meanings(text) or (_unknown(text),)]


def comparable(texts: Iterable[str], likely: str = "") -> dict[str, Unit] | None:
    """The units' meanings in a dimension that all have, `likely` if it can be; or else None."""
    options = {text: meanings(text) or (_unknown(text),) for text in texts}
    for dimension in sorted(dimensions(next(iter(options), "")), key=likely.__ne__):
        found = {
            text: unit
            for text, own in options.items()
            for unit in own
            if unit.dimension == dimension
        }
        if len(found) == len(options):
            return found
    if len({text.casefold() for text in options}) == 1:
        return {text: _unknown(text) for text in options}
    return None


def in_seconds(text: str) -> float | None:
    """Where a time is expected, so that `m` is a minute."""
    units = meanings("min" if text == "m" else text)
    return next((unit.size for unit in units if unit.dimension == "time"), None)


def is_a_rate(text: str) -> bool:
    return any(dimension.endswith("/time") for dimension in dimensions(text))


def is_unmistakable(text: str) -> bool:
    """Whether it is a known unit and hardly anything else, unlike the A of a line or the US."""
    is_word = text.lower() in _ALSO_WORDS
    is_letters = text.isalpha() and (len(text) == 1 or (len(text) == 2 and text.isupper()))
    return bool(meanings(text)) and not is_word and (not is_letters or text[1:] == "B")


def unit_in_name(name: str) -> tuple[str, bool]:
    """The unit in a name such as `rtt (ms)` or `rtt_ms`, and whether it is surely one."""
    if degrees := re.search(r"°\s?[CF]\b|[℃℉]", name):
        return degrees[0].replace(" ", ""), True
    for text in filter(_may_be_a_unit, _BRACKETS.findall(name)):
        return text, is_unmistakable(text) or text.islower()
    if is_a_rate(name) and not re.search(r"[ (\[]|/.s$", name):  # As MB/s, unlike rtt/ms.
        return name, True
    for text in _ENDING.findall(re.sub(r"\s*[(\[].*", "", name)):
        text = re.sub(r"^(\w?\w)_(s|h)$", r"\1/\2", text)  # As in speed_km_h.
        is_degrees = text.lower() in ("c", "f", "k")
        if _may_be_a_unit(text) and ("temp" in name.lower() or not is_degrees):
            return text, is_degrees
    return "", False


def _may_be_a_unit(text: str) -> bool:
    """Two capitals are a country or a state, unless they are bytes."""
    return bool(meanings(text)) and not re.fullmatch("[A-Z][AC-Z]", text)

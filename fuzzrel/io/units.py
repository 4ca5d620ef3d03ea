"""The one reader of units, for model files and the headings of tables. A year has 8,760 hours, and a month 730."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.expressions import NUMBER


class Dimension(NamedTuple):
    """The exponents of time and of power."""

    time: float = 0
    power: float = 0

    def times(self, other: Dimension, exponent: float = 1) -> Dimension:
        """Return the dimension of a product with a power of another quantity."""
        return Dimension(self.time + exponent * other.time, self.power + exponent * other.power)

    def __str__(self) -> str:
        return _CALLED.get(self, f"a quantity of time^{self.time:g} × power^{self.power:g}")


NONE, TIME, RATE, POWER, ENERGY = Dimension(), Dimension(1), Dimension(-1), Dimension(0, 1), Dimension(1, 1)
_CALLED = {NONE: "a pure number", TIME: "a time", RATE: "a rate", POWER: "a power", ENERGY: "an energy"}


class Unit(NamedTuple):
    """A unit, by its `size` in hours and megawatts."""

    size: float
    dimension: Dimension
    apparent: bool = False
    """Whether it is in volt-amperes, which are as many watts only at a power factor of 1."""


_PREFIXES = {"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1.0, "mega": 1.0, "g": 1e3, "giga": 1e3, "t": 1e6}
_SPELLINGS = [
    ("ms millisecond milliseconds", Unit(1 / 3.6e6, TIME)),
    ("s sec secs second seconds", Unit(1 / 3600, TIME)),
    ("min mins minute minutes", Unit(1 / 60, TIME)),
    ("h hr hrs hour hours", Unit(1.0, TIME)),
    ("kh khr khrs", Unit(1e3, TIME)),
    ("d day days", Unit(24.0, TIME)),
    ("wk wks week weeks", Unit(168.0, TIME)),
    ("mo mos mth mths month months", Unit(730.0, TIME)),
    ("a y yr yrs year years annum", Unit(8760.0, TIME)),
    ("fit fits", Unit(1e-9, RATE)),
    ("fpmh", Unit(1e-6, RATE)),
    ("% percent pct", Unit(0.01, NONE)),
    ("ppm", Unit(1e-6, NONE)),
    ("pu fraction f failure failures fault faults event events occ occurrences repair repairs", Unit(1.0, NONE)),
    ("thousand", Unit(1e3, NONE)),
    ("million mio", Unit(1e6, NONE)),
    ("billion", Unit(1e9, NONE)),
    *((f"{p}w {p}we {p}watt {p}watts", Unit(size, POWER)) for p, size in _PREFIXES.items()),
    *((f"{p}va", Unit(size, POWER, apparent=True)) for p, size in _PREFIXES.items()),
    *((f"{p}wh", Unit(size, ENERGY)) for p, size in _PREFIXES.items()),
]
WORDS = {word: unit for words, unit in _SPELLINGS for word in words.split()}
"""Every unit of one word, in small letters."""

_USUAL = ["s", "min", "h", "hour", "day", "week", "month", "year", "FIT", "%", "kW", "MW", "GW", "kWh", "MWh"]
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")
_FACTOR = re.compile(
    rf"[\s*×·_]*+(?:(?P<per>/|per(?![a-z]))|(?P<base>(?:1?e[+-]?[0-9]++)|{NUMBER}|%|[a-z]++)"
    r"(?:\s*+(?:\^|\*\*)\s*+(?P<raised>[+-]?[0-9]{1,2})|(?P<lowered>-[0-9]{1,2}))?)\s*+"
)
_MOST_CHARACTERS = 100


def find_unit(text: str) -> Unit | None:
    """Return the unit that a text states, or None. All that follows "per" or "/" divides.

    >>> find_unit("%/1000 h"), find_unit("furlong")
    (Unit(size=1e-05, dimension=Dimension(time=-1, power=0), apparent=False), None)
    """
    if not text.strip() or len(text) > _MOST_CHARACTERS:
        return None
    text = _tidied(text)
    size, dimension, apparent = 1.0, NONE, False
    sign, place, awaited = 1, 0, True
    while place < len(text):
        if (match := _FACTOR.match(text, place)) is None:
            return None
        place, awaited = match.end(), bool(match["per"])
        if match["per"]:
            sign = -1
            continue
        if (factor := _factor(match["base"])) is None:
            return None
        exponent = sign * int(match["raised"] or match["lowered"] or 1)
        try:
            size = size * factor.size**exponent if exponent >= 0 else size / factor.size**-exponent
        except (OverflowError, ZeroDivisionError):
            return None
        dimension, apparent = dimension.times(factor.dimension, exponent), apparent or factor.apparent
    return Unit(size, dimension, apparent) if 0 < size < math.inf and not awaited else None


def read_unit(field: str, text: str, wanted: Dimension | None = None) -> Unit:
    """Return the unit that a text states. Refuse one that is not known, or is not of the `wanted` dimension."""
    unit = find_unit(text)
    if unit is None:
        word = next(
            (word for word in re.findall(r"[^\W\d]{2,}", text[:200]) if word.lower() not in (*WORDS, "per")), text
        )
        fix = f"is not a known unit; {choose_from(word, _USUAL)}, or join them, as in 'per 1e6 h'"
        raise ModelError(field, text, fix)
    if wanted is not None and unit.dimension != wanted:
        raise ModelError(field, text, f"is the unit of {unit.dimension}, where {wanted} belongs")
    return unit


def _tidied(text: str) -> str:
    """Bring the ways to write exponents, brackets and thousands to one."""
    text = re.sub("(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])(?<![⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", text.lower()).translate(_RAISED)
    text = re.sub(r"(?<=[0-9]),(?=000)", "", re.sub(r"[()\[\]]", " ", text))
    text = re.sub(r"(?<![a-z])x\s*(?=[0-9])", "*", text)
    for spelling, word in (("per cent", "%"), ("per unit", "pu"), ("p.u.", "pu"), ("p.a.", "/a")):
        text = text.replace(spelling, word)
    return text.strip().removesuffix(".")


def _factor(base: str) -> Unit | None:
    if base in WORDS:
        return WORDS[base]
    try:
        return Unit(float(f"1{base}" if base[0] == "e" else base), NONE)
    except ValueError:
        return None

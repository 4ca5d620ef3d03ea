"""Values with what is known of their dimension, in the units of one model file."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from fuzzrel.errors import ModelError
from fuzzrel.io.units import NONE, POWER, RATE, TIME, Dimension, find_unit, read_unit


class Measured(NamedTuple):
    """A value in the units of its file.

    A number or parameter without a unit may be a time, a rate or neither. Each such factor leaves the `dimension` open
    by one step, so that a value is refused only where no reading of it fits.
    """

    value: Any
    dimension: Dimension = NONE
    stated: bool = False
    """Whether any unit is named in it."""
    unknowns: int = 0
    """How many of its factors are parameters without a unit."""
    literal: bool = False
    """Whether a bare number is among its factors."""
    crisp: frozenset[str] = frozenset()
    """The crisp parameters through which a spread can act on it."""
    shares: frozenset[str] = frozenset()
    """Those of them that are taken from 1, as a coverage is."""
    depth: int = 0

    @property
    def leeway(self) -> int:
        """By how many steps its true dimension may differ."""
        return max(self.unknowns, self.literal)

    def fits(self, wanted: Dimension, leeway: int = 0) -> bool:
        """Tell whether it can be of a dimension."""
        steps = abs(self.dimension.time - wanted.time) + abs(self.dimension.power - wanted.power)
        return not self.stated or steps <= self.leeway + leeway + 1e-9


class FileUnits(NamedTuple):
    """The units of time and of performance that a file names. One that is not known, such as "cycle", is its own."""

    time: str = ""
    performance: str = ""

    def measure(self, field: str, text: str) -> Measured:
        """Return one of a unit, in those of the file."""
        own = {TIME: self.time, POWER: self.performance}
        unknown = {dimension: name for dimension, name in own.items() if name and find_unit(name) is None}
        spelt = text
        for dimension, name in unknown.items():
            word = rf"(?<![^\W\d]){re.escape(name.removesuffix('s'))}s?(?!\w)"
            spelt = re.sub(word, "h" if dimension == TIME else "MW", spelt, flags=re.IGNORECASE)
        unit = find_unit(spelt) or read_unit(field, text)
        size = unit.size
        for dimension, exponent in ((TIME, unit.dimension.time), (POWER, unit.dimension.power)):
            if exponent and not (dimension in unknown and spelt != text):
                size /= self._size(field, text, dimension, apparent=unit.apparent) ** exponent
        return Measured(size, unit.dimension, stated=True)

    def knows(self, word: str) -> bool:
        """Tell whether a word is the file's own unit of time."""
        return bool(self.time) and word.lower().removesuffix("s") == self.time.lower().removesuffix("s")

    def called(self, dimension: Dimension) -> str:
        """Return the file's unit for a dimension, or ""."""
        return {TIME: self.time, RATE: f"1/{self.time}", POWER: self.performance}.get(dimension, "")

    def _size(self, field: str, text: str, dimension: Dimension, *, apparent: bool) -> float:
        key, name, example = (
            ("time_unit", self.time, "hour") if dimension == TIME else ("performance_unit", self.performance, "MW")
        )
        unit = find_unit(name)
        if not name:
            raise ModelError(
                field, text, f'has a unit, and the file has none to convert it to; add {key} = "{example}"'
            )
        if unit is None or unit.dimension != dimension or (dimension == POWER and unit.apparent != apparent):
            raise ModelError(field, text, f"cannot be converted to the file's {key}, {name!r}; write it in that")
        return unit.size

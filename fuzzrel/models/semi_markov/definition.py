"""From the ways in which a semi-Markov process is written down to the races that leave each state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.states import ends_of
from fuzzrel.models.lifetimes import Lifetime, as_named_law
from fuzzrel.models.renewal.races import Chance, Race
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.directions import RISING
from fuzzrel.propagation.inputs import POSITIVE, PROBABILITY, Input, Point
from fuzzrel.propagation.simplex import SLACK, Simplex

REST = "rest"


class Definition:
    """Collects states in the order in which they are named, with their races, probabilities and groups of these."""

    def __init__(self, name: str) -> None:
        self.prefix = f"{name}." if name else ""
        self.index: dict[Any, int] = {}
        self.races: list[Race] = []
        self.chances: list[Input] = []
        self.simplexes: list[Simplex] = []
        self._laws: dict[int, Lifetime] = {}
        self._described: dict[Any, str] = {}

    def add_clocks(self, clocks: Any) -> None:
        """Read competing clocks. A list of laws gives several that lead to the same state."""
        for source, row in self._rows("clocks", clocks).items():
            pairs = [
                (self._law(f"clocks.{source} -> {target}", law), self.index[target])
                for target, given in row.items()
                for law in (given if isinstance(given, list | tuple) and given else [given])
            ]
            self.races.append(Race(self.index[source], *zip(*pairs, strict=True)))  # type: ignore[arg-type]

    def add_kernel(self, kernel: Any) -> None:
        """Read the functions Q_ij(t)."""
        for source, row in self._rows("kernel", kernel).items():
            laws = {target: _Conditional(f"{self.prefix}kernel.{source} -> {target}", q) for target, q in row.items()}
            if abs((total := sum(law.chance for law in laws.values())) - 1) > 1e-6:
                raise ModelError(f"{self.prefix}kernel.{source}", total, "is the sum at an infinite time; it must be 1")
            for target, law in laws.items():
                chance = Chance((Input(f"{self.prefix}kernel.{source} -> {target}", law.chance / total),))
                self.races += [Race(self.index[source], (law,), (self.index[target],), chance)] * (law.chance > 0)

    def add_jumps(self, jumps: Any, holding: Any, means: Any) -> None:
        """Read jump probabilities, with a law or a mean for each state or for each jump."""
        rows = self._rows("jumps", jumps)
        laws: dict[tuple[Any, ...], Lifetime] = {}
        for table, given in (("holding", holding), ("means", means)):
            for key, value in self._table(table, given).items():
                place = (key,) if key in self.index else self._ends(key) or (key,)
                field = f"{table}.{' -> '.join(map(str, place))}"
                if place[0] not in rows or (len(place) == 2 and place[1] not in rows[place[0]]):
                    known = [*rows, *(f"{source} -> {target}" for source, row in rows.items() for target in row)]
                    raise ModelError(self.prefix + field, None, f"is not among the jumps; {choose_from(key, known)}")
                if place in laws:
                    raise ModelError(self.prefix + field, value, "is given twice; keep the law or its mean")
                laws[place] = self._law(field, value) if table == "holding" else _Mean(self.prefix + field, value)
        for source, row in rows.items():
            for target, chance in self._chances(source, row).items():
                if (law := laws.get((source, target), laws.get((source,)))) is None:
                    fix = f"is missing; give a law in holding, or a mean in means, for {source!r} or for this jump"
                    raise ModelError(f"{self.prefix}holding.{source} -> {target}", None, fix)
                self.races.append(Race(self.index[source], (law,), (self.index[target],), chance))

    def _chances(self, source: Any, row: Mapping[Any, Any]) -> dict[Any, Chance]:
        field = f"{self.prefix}jumps.{source}"
        rest = [target for target, value in row.items() if isinstance(value, str) and value == REST]
        given = {to: Input(f"{field} -> {to}", p, PROBABILITY) for to, p in row.items() if to not in rest[:1]}
        uses = list(given.values())
        if rest and (most := sum(use.support[1] for use in uses)) > 1 + SLACK:
            raise ModelError(field, [use.given for use in uses], f"can sum to {most:.6g}, which leaves no rest")
        if len(row) == 1 and all(use.support[1] == 1 for use in uses):
            return dict.fromkeys(row, Chance((), rest=True))
        if not rest:
            taken = {variable for simplex in self.simplexes for variable in simplex.variables}
            self.simplexes.append(Simplex(field, uses))
            if not taken.isdisjoint(self.simplexes[-1].variables):
                raise ModelError(field, None, f"shares a parameter with another state; give one jump as {REST!r}")
        self.chances += uses
        whole = () if rest else tuple(uses)
        return {to: Chance((given[to],), row=whole) if to in given else Chance(tuple(uses), rest=True) for to in row}

    def _rows(self, table: str, given: Any) -> dict[Any, dict[Any, Any]]:
        rows: dict[Any, dict[Any, Any]] = defaultdict(dict)
        for key, value in self._table(table, given).items():
            if (ends := self._ends(key)) is None:
                raise ModelError(self.prefix + table, key, "must name two states, as 'up -> down' does")
            source, target = ends
            if target in rows[source]:
                raise ModelError(f"{self.prefix}{table}.{source} -> {target}", value, "is given twice")
            if (other := self._described.setdefault(source, table)) != table:
                raise ModelError(f"{self.prefix}{table}.{source}", None, f"is also left by {other}; use one of the two")
            rows[source][target] = value
            self.index.setdefault(source, len(self.index))
            self.index.setdefault(target, len(self.index))
        return dict(rows)

    def _ends(self, key: Hashable) -> tuple[Any, Any] | None:
        ends = ends_of(key)
        return None if ends is None or "" in ends else ends

    def _table(self, table: str, given: Any) -> Mapping[Any, Any]:
        if given is not None and not isinstance(given, Mapping):
            raise ModelError(self.prefix + table, given, "must be a mapping, with keys such as ('up', 'down')")
        return given or {}

    def _law(self, field: str, value: Any) -> Lifetime:
        if is_number(value):
            fix = "must be a law; write Fixed(duration) for a fixed time, or give a mean alone in means"
            raise ModelError(self.prefix + field, value, fix)
        if id(value) not in self._laws:  # a law that is given twice stays one, which the solver and the theorems use
            self._laws[id(value)] = as_named_law(self.prefix + field, value)
        return self._laws[id(value)]


class _Mean(Lifetime):
    """A holding time of which only the mean is known. That is enough for the long run and for mean passage times."""

    def __init__(self, field: str, mean: Any) -> None:
        self._mean = Input(field, mean, POSITIVE)
        self._mean.owned = True
        self.inputs = {self._mean: RISING}

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if not np.isinf(t).all():
            raise self._unknown()
        return np.zeros(np.shape(t)), np.ones(np.shape(t))

    def moment_at(self, at: Point, order: int) -> Array:
        if order > 1:
            raise self._unknown()
        return at(self._mean)

    def _unknown(self) -> ModelError:
        fix = "is a mean alone, which gives only steady values and mean times; give a law in holding instead"
        return ModelError(self._mean.name, self._mean.given, fix)


class _Conditional(Lifetime):
    """The holding time before one jump, Q(t) / Q(∞), from a function of an array of times."""

    def __init__(self, field: str, function: Any) -> None:
        if not callable(function):
            raise ModelError(field, function, "must be a function Q(t) of an array of times")
        self._function = function
        try:
            with np.errstate(all="ignore"):
                values = self._values(np.append(0, np.geomspace(1e-12, 1e30, 400)))
        except (TypeError, ValueError) as error:
            fix = f"fails on an array of times ({error}); write it with numpy's functions, or wrap it in np.vectorize"
            raise ModelError(field, None, fix) from error
        if not (values.min() >= -1e-12 and values[-1] <= 1 + 1e-9 and np.diff(values).min() >= -1e-12):
            raise ModelError(field, None, "must be a probability that never falls as t grows, for all t from 0 on")
        self.chance = max(float(values[-1]), 0)

    def _values(self, t: Array) -> Array:
        return np.broadcast_to(self._function(np.minimum(t, 1e30)), np.shape(t)).astype(float)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        failure = np.clip(self._values(t) / self.chance, 0, 1)
        return 1 - failure, failure

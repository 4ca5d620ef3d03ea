"""Many rates and rewards as multiples of a few inputs."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.numerics import Array, is_number, stack
from fuzzrel.propagation.inputs import NONNEGATIVE, Domain, Input, Point, Variable
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.measure import Terms

MOST_FACTORS = 5000


class Factors:
    """The distinct parameters and formulas that values are multiples of. The first factor is the number 1."""

    def __init__(self, field: str, domain: Domain = NONNEGATIVE) -> None:
        self._field, self._domain = field, domain
        self.inputs: list[Input] = []
        self._places: dict[Hashable, int] = {}
        self._seen: dict[int, tuple[Result, tuple[float, int]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_seen": {}}

    def at(self, at: Point) -> Array:
        """Return the factors along a last axis."""
        return stack([1.0, *(at(use) for use in self.inputs)])

    def split(self, value: Any) -> tuple[float, int]:
        """Return a value as a weight and the place of its factor. Formulas that are written alike share one."""
        if known := self._seen.get(id(value)):
            return known[1]
        if type(value) in (float, int) or is_number(value) or isinstance(value, bool | np.bool_):
            if not (self._domain.low <= value <= self._domain.high and math.isfinite(value)):
                raise ModelError(self._field, value, self._domain.fix if math.isfinite(value) else "must be finite")
            return value, 0
        if not isinstance(value, Result):
            fix = "must be a number, a Parameter or a formula of them; name an uncertain value: Parameter(name, value)"
            raise ModelError(self._field, value, fix)
        if len(self._seen) > 4 * MOST_FACTORS:
            self._seen.clear()
        self._seen[id(value)] = value, (found := self._split(value))
        return found

    def terms(self, values: Iterable[Any]) -> Terms:
        """Return the terms of a value for each state, or for each move."""
        weights, places = np.array([*map(self.split, values)], dtype=float).reshape(-1, 2).T
        return Terms(np.arange(len(weights)), weights, places.astype(np.intp)).where(weights != 0)

    def add(self, use: Input) -> int:
        """Take an input as a factor of its own, and return its place."""
        if len(self.inputs) >= MOST_FACTORS:
            fix = f"has more than {MOST_FACTORS:,} different formulas; write each as a number times a shared formula"
            raise LimitError(self._field, None, fix)
        self.inputs.append(use)
        return len(self.inputs)

    def _split(self, value: Result) -> tuple[float, int]:
        if value._space.changes:
            return 1.0, self.add(Input(self._field, value, self._domain))
        weight, core = _scaled(value._space.quantity)
        if weight == 0 or core is None:
            return weight, 0
        if (key := _spelling(core)) not in self._places:
            use = Input(self._field, value if core is value._space.quantity else Result(core), self._domain)
            use.source = key if isinstance(key, Variable) else use.source
            self._places[key] = self.add(use)
        return weight, self._places[key]


def _number(quantity: Quantity) -> float | None:
    return None if quantity.inputs or quantity.shape else float(quantity.value(Point(), quantity.axes))


def _scaled(quantity: Quantity) -> tuple[float, Quantity | None]:
    """Take the numbers that are not negative out of products and quotients. What is left is None if it is 1."""
    if (number := _number(quantity)) is not None and 0 <= number < math.inf:
        return number, None
    operation: Any = getattr(quantity.function, "function", None)
    if operation not in (np.multiply, np.divide, np.add):
        return 1.0, quantity
    (first, left), (second, right) = map(_scaled, quantity.terms)
    if operation is np.add:
        return (0.0, None) if first == second == 0 else (1.0, quantity)
    if operation is np.divide and second == 0:
        return 1.0, quantity
    weight = float(operation(first, second))
    if right is None or (left is None and operation is np.multiply):
        return weight, left or right
    if first == second == 1:
        return 1.0, quantity
    return weight, operation(Result(left) if left else 1.0, Result(right))._space.quantity


def _spelling(quantity: Quantity) -> Hashable:
    """Return what two formulas have in common if they are written alike: for a parameter, its variable."""
    if isinstance(operation := getattr(quantity.function, "function", None), np.ufunc):
        return (operation, *map(_spelling, quantity.terms))
    if (use := next(iter(quantity.inputs), None)) is None:
        return _number(quantity)
    return use.source if getattr(quantity.function, "args", None) == (use,) else quantity

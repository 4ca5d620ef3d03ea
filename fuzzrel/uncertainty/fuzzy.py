"""Fuzzy numbers, held as their α-cuts, and exact arithmetic on them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, finite, floats, is_number
from fuzzrel.uncertainty.arithmetic import Arithmetic
from fuzzrel.uncertainty.cuts import Cut, Fuzzy, levels, outline
from fuzzrel.uncertainty.ranges import has_range, range_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FuzzyNumber(Fuzzy, Arithmetic):
    """A fuzzy number of any shape, given by a function from an array of levels to the two ends of their cuts.

    Arithmetic and numpy's elementary functions are exact at every level. Each operand counts as a quantity of its
    own, so ``x - x`` is not zero; make `x` a `Parameter` where it is one quantity used twice.

    >>> product = Triangular(1, 2, 3) * Triangular(2, 4, 5)
    >>> product.cut(0.5)
    Cut(lower=4.5, upper=11.25)
    >>> FuzzyNumber(lambda alpha: (alpha**2, 2 - alpha)).cut(0.5)
    Cut(lower=0.25, upper=1.5)
    """

    def __init__(self, cuts: Callable[[Array], tuple[ArrayLike, ArrayLike]]) -> None:
        if not callable(cuts):
            raise ModelError("cuts", cuts, "must be a function of the levels; for a table use FuzzyNumber.from_cuts")
        self._function = cuts
        grid = np.linspace(0, 1, 33)
        try:
            lower, upper = self._cuts(grid)
        except (TypeError, ValueError) as error:
            fix = f"must take an array of levels and return two ends; write it with numpy's functions ({error})"
            raise ModelError("cuts", None, fix) from error
        _check_nested(grid, lower, upper)

    def _cuts(self, alphas: Array) -> Cut:
        return Cut(*(np.broadcast_to(end, alphas.shape).astype(float) for end in self._function(alphas)))

    @staticmethod
    def from_cuts(alphas: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> FuzzyNumber:
        """Join a table of cuts by straight lines. The levels rise from 0 to 1; one given twice makes a step."""
        return _Tabulated(levels(alphas), floats("lower", lower), floats("upper", upper))

    @staticmethod
    def from_skfuzzy(universe: ArrayLike, membership: ArrayLike | Callable[..., Array], *shape: Any) -> FuzzyNumber:
        """Read scikit-fuzzy's pair of arrays, or one of its shapes with its arguments, as a broken line.

        >>> import skfuzzy
        >>> FuzzyNumber.from_skfuzzy(np.arange(11), skfuzzy.trimf, [2, 4, 8]).cut(0.5)
        Cut(lower=3.0, upper=6.0)
        """
        x = floats("universe", universe)
        grades = floats("membership", membership(x, *shape) if callable(membership) else membership)
        if x.ndim != 1 or not x.size or x.shape != grades.shape or (np.diff(x) <= 0).any():
            raise ModelError("universe", universe, "must be a rising list with one membership grade for each point")
        if abs(grades.max() - 1) > 1e-9 or grades.min() < 0:
            fix = "must lie in [0, 1] and reach 1; put the peak on the universe, or divide by the greatest grade"
            raise ModelError("membership", (float(grades.min()), float(grades.max())), fix)
        grades, peak = grades / grades.max(), int(grades.argmax())
        flanks = [(x[: peak + 1], grades[: peak + 1]), (x[peak:][::-1], grades[peak:][::-1])]
        if any((np.diff(rise) < -1e-12).any() for _, rise in flanks):
            raise ModelError("membership", grades, "has more than one peak; a fuzzy number rises once and falls once")
        alphas = np.unique(np.append(grades, 0))
        lower, upper = (_flank(points, np.maximum.accumulate(rise), alphas) for points, rise in flanks)
        return _Tabulated(np.repeat(alphas, 2)[1:-1], lower[1:-1], upper[1:-1])

    def plot(self, ax: Axes | None = None, *, label: str = "", **style: Any) -> Axes:
        """Draw the membership function. Further keywords are matplotlib's, for the line."""
        from fuzzrel.plotting.cuts import membership

        return membership(
            *outline(self._cuts, np.linspace(0, 1, 101)), name="value", labels=[label], ax=ax, style=style
        )

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or not all(isinstance(x, FuzzyNumber) or is_number(x) for x in operands):
            return NotImplemented
        if not has_range(function):
            raise ModelError("function", function.__name__, "has no rule for cuts; pass it to fuzzrel.propagate")
        return _Derived(function, [x if isinstance(x, FuzzyNumber) else Interval(x, x) for x in operands])

    def __repr__(self) -> str:
        support, core = self.cut(0), self.cut(1)
        return "<fuzzy number: support [{:.6g}, {:.6g}], core [{:.6g}, {:.6g}]>".format(*support, *core)


class Trapezoidal(FuzzyNumber):
    """A quantity surely between `low` and `high`, and fully plausible from `core_low` to `core_high`."""

    _fields: tuple[str, ...] = ("low", "core_low", "core_high", "high")

    def __init__(self, low: float, core_low: float, core_high: float, high: float) -> None:
        self._set((low, core_low, core_high, high), (0, 1, 2, 3))

    def _set(self, given: tuple[float, ...], layout: tuple[int, ...]) -> None:
        self._given = tuple(finite(field, value) for field, value in zip(self._fields, given, strict=True))
        if any(left > right for left, right in itertools.pairwise(self._given)):
            fix = f"is out of order; write {', '.join(self._fields)} in rising order"
            raise ModelError(type(self).__name__, list(given), fix)
        self._vertices = tuple(self._given[index] for index in layout)

    @property
    def vertices(self) -> tuple[float, ...]:
        """The four corners, as scikit-fuzzy's `trapmf` takes them."""
        return self._vertices

    def _cuts(self, alphas: Array) -> Cut:
        return trapezoid_cuts(np.array(self._vertices), alphas)

    def _support(self) -> Cut:
        return Cut(self._vertices[0], self._vertices[3])

    def _nominal(self) -> float:
        return self._vertices[1] / 2 + self._vertices[2] / 2

    def membership(self, x: ArrayLike) -> Any:
        """Return the highest level whose cut contains `x`."""
        (a, b, c, d), points = self._vertices, floats("x", x)
        rise = (points - a) / (b - a) if a < b else 1.0 * (points >= a)
        fall = (d - points) / (d - c) if c < d else 1.0 * (points <= d)
        grade = np.clip(np.minimum(rise, fall), 0, 1)
        return grade if grade.ndim else float(grade)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trapezoidal) and self._vertices == other._vertices

    def __hash__(self) -> int:
        return hash(self._vertices)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{value:.15g}' for value in self._given)})"


class Triangular(Trapezoidal):
    """A quantity surely between `low` and `high`, most plausibly `mode`."""

    _fields = ("low", "mode", "high")

    def __init__(self, low: float, mode: float, high: float) -> None:
        self._set((low, mode, high), (0, 1, 1, 2))


class Interval(Trapezoidal):
    """A quantity between `low` and `high`, with no value more plausible than another."""

    _fields = ("low", "high")

    def __init__(self, low: float, high: float) -> None:
        self._set((low, high), (0, 0, 1, 1))


def trapezoid_cuts(vertices: Array, alphas: Array) -> Cut:
    """Cut trapezoids, whose four vertices make the first axis. The ends are exact at 0 and 1, and nested."""
    a, b, c, d = vertices
    top = alphas == 1
    lower, upper = np.minimum(a + alphas * (b - a), b), np.maximum(d - alphas * (d - c), c)
    return Cut(np.where(top, b, lower), np.where(top, c, upper))


class _Tabulated(FuzzyNumber):
    def __init__(self, alphas: Array, lower: Array, upper: Array) -> None:
        if alphas.ndim != 1 or alphas.size < 2 or alphas[0] != 0 or alphas[-1] != 1 or (np.diff(alphas) < 0).any():
            raise ModelError("alphas", alphas, "must rise from 0 to 1")
        if not alphas.shape == lower.shape == upper.shape:
            raise ModelError("cuts", (lower.size, upper.size), f"need {alphas.size} ends on each side, one per level")
        _check_nested(alphas, lower, upper)
        self._alphas, self._ends = alphas, (lower, upper)

    def _cuts(self, alphas: Array) -> Cut:
        above = np.searchsorted(self._alphas, alphas)  # at a step, the wider cut holds
        below = np.maximum(above - 1, 0)
        gap = self._alphas[above] - self._alphas[below]
        short = (self._alphas[above] - alphas) / np.where(gap > 0, gap, 1)
        return Cut(*(end[above] + short * (end[below] - end[above]) for end in self._ends))


class _Derived(FuzzyNumber):
    """The value of a numpy function on other fuzzy numbers."""

    def __init__(self, operation: np.ufunc, operands: list[FuzzyNumber]) -> None:
        self._operation, self._operands = operation, operands
        supports = [operand._support() for operand in operands]
        self._ends = Cut(*map(float, range_of(operation, *supports)))
        if not np.isfinite(self._ends).all():
            fix = "is undefined or unbounded on these supports; narrow them to where the function is finite"
            raise ModelError(operation.__name__, [list(support) for support in supports], fix)

    def _support(self) -> Cut:
        return self._ends

    def _cuts(self, alphas: Array) -> Cut:
        cuts: list[Cut] = []
        for step in self._steps():
            given = isinstance(step, FuzzyNumber)
            cuts.append(step._cuts(alphas) if given else range_of(step[0], *(cuts[place] for place in step[1])))
        return cuts[-1]

    def _steps(self) -> list[Any]:
        """List the given numbers, and each operation with the places of its operands, which come before it."""
        places: dict[int, int] = {}
        steps: list[Any] = []
        pending: list[FuzzyNumber] = [self]  # a loop, as a sum of thousands of terms is that deep
        while pending:
            node = pending[-1]
            if isinstance(node, _Derived) and (waiting := [x for x in node._operands if id(x) not in places]):
                pending += waiting
            elif places.setdefault(id(pending.pop()), len(steps)) == len(steps):
                derived = isinstance(node, _Derived) and (node._operation, [places[id(x)] for x in node._operands])
                steps.append(derived or node)
        return steps

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_steps, (self._steps(),)


def _from_steps(steps: list[Any]) -> FuzzyNumber:
    numbers: list[FuzzyNumber] = []
    for step in steps:
        numbers.append(step if isinstance(step, FuzzyNumber) else _Derived(step[0], [numbers[at] for at in step[1]]))
    return numbers[-1]


def _flank(points: Array, grades: Array, alphas: Array) -> Array:
    """Give the end of the cut at each level and just above it, for one side of a broken line that rises to 1."""
    at = np.searchsorted(grades, alphas, side="left")
    past = np.searchsorted(grades, alphas, side="right") - 1
    on_vertex = grades[at] == alphas
    between = np.interp(alphas, grades, points)
    reached = np.where(on_vertex | (at == 0), points[at], between)
    left_behind = np.where(on_vertex, points[past], reached)
    reached[-1] = points[at[-1]]
    return np.column_stack([reached, left_behind]).ravel()


def _check_nested(alphas: Array, lower: Array, upper: Array) -> None:
    if not (np.isfinite(lower).all() and np.isfinite(upper).all()):
        raise ModelError("cuts", (lower[0].item(), upper[0].item()), "must be finite at every level, 0 included")
    slack = 1e-12 * max(abs(lower).max(), abs(upper).max())
    wrong = lower > upper + slack
    wrong[1:] |= (np.diff(lower) < -slack) | (np.diff(upper) > slack)
    if wrong.any():
        level = int(wrong.argmax())
        fix = "must have its lower end first and lie inside the cuts of the levels below"
        raise ModelError(f"cut at alpha {alphas[level]:g}", [lower[level].item(), upper[level].item()], fix)

"""The value of one input at which a quantity meets a target."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.analysis.decisions.criteria import Criterion, MostPlausible, WorstCase
from fuzzrel.analysis.decisions.crossings import Crossings, rounded
from fuzzrel.analysis.decisions.senses import direction_of, is_benefit
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import finite
from fuzzrel.propagation.batches import simulates
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.presentation import number
from fuzzrel.propagation.result import Result
from fuzzrel.uncertainty.values import nominal

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_SLACK = 4e-15  # a miss by this share of the target is rounding error
_NOISE = 1e-9  # a turn by less than this share of the quantity does not count against monotony
_COSTLY_TOLERANCE = 1e-3
_FIRST_TRIES = (1, 0.5, 2, 10, 0.01, 100, 1e3, 1e4, 0)


def solve(
    subject: Result | Callable[[Any], Result],
    name: str = "value",
    *,
    target: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    criterion: Criterion | None = None,
    between: Sequence[float] | None = None,
    whole: bool | None = None,
    monotone: bool = False,
    tolerance: float = 1e-9,
) -> Solution:
    """Find the value of the input `name` at which a result just meets a target, whatever else is in doubt.

    The `subject` is a result, whose input is replaced by plain numbers; or a function from a number to a result, for
    a setting that changes the model itself, such as a count. Give `at_least` or `at_most`, or a `target` where the
    name of the quantity says which is meant. A result at several times must meet it at all of them. The `criterion`
    is by default the worst case at α = 0.

    The search walks out from the present value by factors of up to 10⁹, or by 1,024 `whole` steps, as far as the model
    allows; or it scans the range `between`. Unless the quantity is known to be monotone in the input, or you declare
    it `monotone`, more points are tried to see whether it turns. The value is found to a relative `tolerance`, or to
    1e-3 for a simulated or tightly coupled plant, and lies on the side that meets the target.

    >>> import fuzzrel as fr
    >>> pump = fr.Component("pump", fr.Exponential(fr.Triangular(1e-4, 2e-4, 4e-4)), repair=fr.Exponential(mean=50))
    >>> solve(pump.availability("steady"), "pump.repair.mean", target=0.99)
    pump.repair.mean must be at most 25.2525 for availability ≥ 0.99 (worst case at α = 0).
    >>> def pumps(count):
    ...     life = fr.Exponential(1e-3)
    ...     return fr.parallel(*(fr.Component(f"pump {n}", life) for n in range(count))).reliability(500)
    >>> solve(pumps, "count", target=0.99, whole=True).value
    5
    """
    if not isinstance(criterion := criterion or WorstCase(), Criterion):
        raise ModelError("criterion", criterion, "must be a criterion, such as WorstCase(0.5) or Credibility(0.9)")
    if not 0 < finite("tolerance", tolerance) < 1:
        raise ModelError("tolerance", tolerance, "must lie between 0 and 1, as 1e-9 does")
    varied = _Input(subject, name) if isinstance(subject, Result) else _Setting(subject, name)
    whole = varied.whole if whole is None else whole
    low, high = _range(between, varied, whole)
    start = varied.start(low, high, whole)
    goal = _Goal(varied.result(start), target, at_least, at_most, criterion)

    def search(margin: Callable[[Result], float]) -> Solution:
        found = Crossings(lambda x: margin(varied.result(x)), low, high, whole=whole)
        if between is not None and math.isfinite(high - low):
            found.scan(monotone=True)
            found.scan(monotone=monotone or varied.monotone())
        else:
            found.walk(start, monotone=lambda: monotone or varied.monotone())
        if not (monotone or varied.monotone()):
            found.climb()
        costly = getattr(varied.result(start), "_costly", False)
        found.close_in(max(tolerance, _COSTLY_TOLERANCE) if costly else tolerance)
        return Solution(varied, goal, found, start, declared=monotone)

    solution = search(lambda result: goal.margin(result.with_options(tolerance=None)))
    if solution.feasible and goal.margin(solution.result) < 0:  # the proof came upon a worse case than the search
        return search(goal.margin)
    return solution


def _sampling(result: Result, criterion: Criterion) -> tuple[int, float]:
    """Return the size of the sample that a result rests on, or 0, and its greatest standard error."""
    if not (result.samples or simulates(result._space.quantity)):
        return 0, 0.0
    rows = result.rows([criterion._cases.alphas.min()])
    return rows[0].get("samples") or 0, max(row.get("sampling_error") or 0 for row in rows)


class _Setting:
    """A number on which a result depends, through a function."""

    low, high, whole = -math.inf, math.inf, False

    def __init__(self, function: Any, name: str) -> None:
        if not callable(function):
            fix = "must be a result, such as plant.availability(...), or a function from a number to a result"
            raise ModelError("subject", function, fix)
        self.name, self._function = name, function
        self._results: dict[float, Result] = {}

    def result(self, x: float) -> Result:
        if x not in self._results:
            if not isinstance(found := self._function(x), Result):
                raise TypeError(f"the function of {self.name} must return a result, and gave {found!r}")
            self._results[x] = found
        return self._results[x]

    def start(self, low: float, high: float, whole: bool) -> float:
        """Return a value that the model takes."""
        errors = []
        for x in dict.fromkeys(min(max(x, low), high) for x in self._tries()):
            try:
                self.result(x := round(x) if whole else float(x))
            except ModelError as error:
                errors.append(error)
            else:
                return x
        raise errors[0]

    def monotone(self) -> bool:
        """Tell whether a theorem gives the quantity one direction across all the values tried."""
        return False

    def _tries(self) -> Sequence[float]:
        return _FIRST_TRIES


class _Input(_Setting):
    """One of the inputs of a result."""

    def __init__(self, result: Result, name: str) -> None:
        super().__init__(lambda x: result.given({name: x}), name)
        known = {own: variable for variable, own in result._space.names.items()}
        if name not in known:
            raise ModelError("name", name, f"is not an input of {result.name}; {choose_from(name, known)}")
        self._variable, self._present = known[name], nominal(result._space.value(known[name]))
        inner = result._space.quantity.nested
        if any(self._variable in group.variables for quantity in inner for group in quantity.simplexes):
            fix = "is one of several probabilities that sum to 1; write them all as formulas of one parameter"
            raise ModelError("name", name, fix)
        domains = [use.domain for quantity in inner for use in quantity.inputs if use.source == self._variable]
        self.low, self.high = max(domain.low for domain in domains), min(domain.high for domain in domains)
        self.whole = any(domain.whole for domain in domains)

    def monotone(self) -> bool:
        directions = {direction_of(result, self._variable) for result in self._results.values()}
        return directions in ({RISING}, {FALLING})

    def _tries(self) -> Sequence[float]:
        return (self._present, *_FIRST_TRIES)


def _range(between: Sequence[float] | None, varied: _Setting, whole: bool) -> tuple[float, float]:
    low, high = (max(varied.low, 0) if whole else varied.low), varied.high
    if between is not None:
        if np.shape(between) != (2,) or not between[0] < between[1]:
            raise ModelError("between", between, "must be two numbers, the lower first")
        low, high = map(float, between)
    if whole:
        low, high = (x if math.isinf(x) else inward(x) for x, inward in ((low, math.ceil), (high, math.floor)))
    if low > high:
        raise ModelError("between", between, "holds no whole number; widen it")
    return low, high


class _Goal:
    """A target, the side of it on which the quantity must be, and the criterion by which it is judged."""

    def __init__(self, result: Result, target: Any, at_least: Any, at_most: Any, criterion: Criterion) -> None:
        given = {"target": target, "at_least": at_least, "at_most": at_most}
        if len(given := {key: value for key, value in given.items() if value is not None}) != 1:
            raise ModelError("target", given or None, "give one of target, at_least and at_most")
        ((key, value),) = given.items()
        if (benefit := is_benefit(result.name) if key == "target" else key == "at_least") is None:
            raise ModelError(
                "target", value, f"may be a floor or a ceiling for {result.name}; give at_least or at_most"
            )
        for axis, places in result.axes.items():
            if axis != "time" and np.size(places) > 1:
                raise ModelError(result.name, None, f"has a value for each {axis}; pick one, as in result[name]")
        self.target = finite(key, float(value) if isinstance(value, Result) else value)
        self.quantity, self.benefit, self.criterion = result.name, benefit, criterion

    def judged(self, result: Result) -> float:
        values = self.criterion.judge(result, benefit=self.benefit)
        return float(np.min(values) if self.benefit else np.max(values))

    def margin(self, result: Result) -> float:
        """Return by how much the target is met, or less than 0 by how much it is missed."""
        excess = self.judged(result) - self.target
        return (excess if self.benefit else -excess) + _SLACK * abs(self.target)

    def value_at(self, margin: float) -> float:
        excess = margin - _SLACK * abs(self.target)
        return self.target + (excess if self.benefit else -excess)

    def __str__(self) -> str:
        return f"{self.quantity.replace('_', ' ')} {'≥' if self.benefit else '≤'} {self.target:.12g}"


class Solution:
    """What `solve` finds. Its text says it plainly.

    `value` is the last value that meets the target, and `limit` says whether the input must be "at least" or "at most"
    that. Both are None if the target is met nowhere, when `feasible` is false, or everywhere. Where the quantity is
    not `monotone`, `ranges` lists all the stretches found in which the target is met, and `value` is the end that is
    nearest to the present value. `searched` is the range that was tried.

    `result` is the quantity at the value, or else at the point that came nearest to the target, and `achieved` is how
    the criterion judges it. The answer is `proved` if that bound is, and a theorem makes the quantity monotone.
    """

    def __init__(self, varied: _Setting, goal: _Goal, found: Crossings, start: float, *, declared: bool) -> None:
        self._varied, self._goal, self._found, self._declared = varied, goal, found, declared
        self.name, self.ranges = varied.name, found.ranges()
        self.feasible, self.searched = bool(self.ranges), (min(found.seen), max(found.seen))
        ends = {(x, "at most") if found.seen[x] >= 0 else (y, "at least") for x, y in found.brackets()}
        self.value: Any
        self.limit: str | None
        self.value, self.limit = min(sorted(ends), key=lambda end: abs(end[0] - start), default=(None, None))
        nearest = min(sorted(found.seen), key=lambda x: abs(found.seen[x]))
        self._point = nearest if self.value is None else self.value
        self.result = varied.result(self._point)
        self.achieved = goal.judged(self.result)
        self._samples, self._error = _sampling(self.result, goal.criterion)
        self._trends = found.trends(max(_NOISE * abs(self.achieved), 3 * self._error))
        self.monotone = len(self._trends) < 2

    @property
    def proved(self) -> bool:
        """Whether the bound at the value is proved, and a theorem rules out other solutions."""
        return self._bound_proved and self._varied.monotone()

    @property
    def _bound_proved(self) -> bool:
        criterion, result = self._goal.criterion, self.result
        if isinstance(criterion, MostPlausible):
            result = result.given({name: nominal(x) for name, x in result.parameters.items()})
        return bool(np.all(result.bounds(np.unique(criterion._cases.alphas)[[0, -1]]).proved))

    def rows(self) -> list[dict[str, Any]]:
        """Return the answer as one record."""
        goal = self._goal
        row = {"parameter": self.name, "value": self.value, "limit": self.limit, "feasible": self.feasible}
        row |= {"quantity": goal.quantity, "target": goal.target, "criterion": str(goal.criterion)}
        row |= {"achieved": self.achieved, "monotone": self.monotone, "proved": self.proved}
        row |= {"searched_lower": self.searched[0], "searched_upper": self.searched[1]}
        return [row | ({"samples": self._samples, "sampling_error": self._error} if self._samples else {})]

    def to_frame(self) -> pandas.DataFrame:
        """Return the `rows` as a pandas table."""
        import pandas

        return pandas.DataFrame(self.rows())

    def curve(self) -> list[dict[str, Any]]:
        """Return the judged quantity at values around the answer or, if there is none, at those that were tried."""
        goal, found = self._goal, self._found
        if self.value is None:
            return [{self.name: x, goal.quantity: goal.value_at(y)} for x, y in sorted(found.seen.items())]
        around = self.value + np.arange(-3, 3) if found.whole else self.value * np.linspace(0.4, 2, 9)
        rows = []
        for x in (x for x in np.unique(around).tolist() if found.low <= x <= found.high):
            with contextlib.suppress(ModelError):
                result = self._varied.result(x).with_options(tolerance=None)
                rows.append({self.name: x, goal.quantity: goal.judged(result)})
        return rows

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the `curve`, with the target and the answer."""
        from matplotlib.ticker import MaxNLocator

        from fuzzrel.plotting.decisions import Line, trade_off

        goal = self._goal
        x, y = zip(*(row.values() for row in self.curve()), strict=True)
        line = Line(str(goal.criterion), x, y, (self._point, self.achieved))
        ax = trade_off([line], names=(self.name, goal.quantity), target=goal.target, steps=self._found.whole, ax=ax)
        if self._found.whole:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return ax

    def __repr__(self) -> str:
        return "\n".join([self._answer(), *self._caveats()])

    def _answer(self) -> str:
        goal = self._goal
        aim = f"{goal}" if self.result.crisp else f"{goal} ({goal.criterion})"
        span = "from {} to {}".format(*map(number, self.searched))
        if self.value is None:
            near = f"{number(self.achieved)}, at {number(self._point)}"
            if self.feasible:
                return f"Every value of {self.name} {span} gives {aim}. The narrowest margin is with {near}."
            return f"No value of {self.name} {span} gives {aim}. The nearest is {near}."
        if len(self._found.brackets()) > 1:
            stretches = (
                f"from {self._safe(low, up=True)} to {self._safe(high, up=False)}" for low, high in self.ranges
            )
            return f"{self.name} must lie {' or '.join(stretches)} for {aim}."
        text = f"{self.name} must be {self.limit} {self._safe(self.value, up=self.limit == 'at least')} for {aim}."
        ((left, right),) = self._found.brackets()
        other = left if self.value == right else right
        short = goal.value_at(self._found.seen[other])
        missed = number(short, 6 if number(short) != number(goal.target) else 12)
        if self._found.whole:
            return f"{text} That gives {number(self.achieved)}, and {other} gives {missed}."
        gap = abs(self._found.seen[right] - self._found.seen[left])
        if gap > 1e-6 * abs(goal.target) and right - left < 1e-6 * abs(self.value or 1) and not self._samples:
            return f"{text} There it jumps from {number(self.achieved)} to {missed}."
        return text

    def _safe(self, x: float, *, up: bool) -> str:
        """Write a value, rounded towards the side that meets the target."""
        if self._found.whole:
            return str(x)
        return f"{rounded(x, 6 if not 0.999 < x < 1 else 10, up=up):.10g}"

    def _caveats(self) -> list[str]:
        quantity, lines = self._goal.quantity.replace("_", " "), []
        span = "from {} to {}".format(*map(number, self.searched))
        if not self.monotone:
            lines += [f"The {quantity} is not monotone in {self.name}: it both rises and falls {span}."]
        elif not self._trends:
            lines += [f"The {quantity} does not change with {self.name}."]
        elif not (self._declared or self._varied.monotone()):
            lines += [f"The {quantity} moved one way at the values tried, {span}; that it always does is not proved."]
        if self.value is None and self._found.refusal:
            lines += [f"The model refuses values beyond these: {self._found.refusal}"]
        if self._samples:
            lines += [
                f"This is an estimate from {self._samples:,} samples, with a standard error of up to {self._error:.2g}."
            ]
            if self._found.whole and min(map(abs, self._found.seen.values())) < 2 * self._error:
                lines += ["A value is within two standard errors of the target, so a longer run may change the answer."]
        elif not self._bound_proved:
            lines += [f"The {quantity} there is the best estimate found, and is not proved."]
        return lines

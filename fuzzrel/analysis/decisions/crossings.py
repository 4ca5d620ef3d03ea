"""Where a costly function of one number is 0 or more, found with few calls."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from fuzzrel.errors import ModelError

_FACTORS = (1.5, 2, 4, 8, 16, 64, 256, 1e3, 1e4, 1e6, 1e9)  # by which the walk moves away from its start
_WHOLE_STEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512, 1024)
_LEAST_STEPS = 4  # on each side, before a function is taken to have no further crossing
_GRID = 17  # points across a given range
_EDGE_HALVINGS = 12
_MOST_PEAKS = 3
_MOST_CROSSINGS = 8


class Crossings:
    """The values of `margin` at the points that have been tried between `low` and `high`, which may be infinite."""

    def __init__(self, margin: Callable[[float], float], low: float, high: float, *, whole: bool) -> None:
        self._margin, self.low, self.high, self.whole = margin, low, high, whole
        self.seen: dict[float, float] = {}
        self.refusal: ModelError | None = None
        """The last error by which the model refused a point of the walk."""

    def at(self, x: float) -> float:
        """Return the margin at a point, which is rounded if need be."""
        x = round(x) if self.whole else float(x)
        if x not in self.seen:
            self.seen[x] = self._margin(x)
        return self.seen[x]

    def brackets(self) -> list[tuple[float, float]]:
        """Return the neighbours among the points tried of which only one meets the target."""
        pairs = itertools.pairwise(sorted(self.seen))
        return [(x, y) for x, y in pairs if (self.seen[x] >= 0) != (self.seen[y] >= 0)]

    def ranges(self) -> list[tuple[float, float]]:
        """Return the first and the last point of each run of points that meet the target."""
        runs = itertools.groupby(sorted(self.seen), lambda x: self.seen[x] >= 0)
        return [(run[0], run[-1]) for run in (list(points) for met, points in runs if met)]

    def trends(self, noise: float) -> set[int]:
        """Return 1 if the margin rises anywhere by more than the `noise`, and −1 if it falls."""
        margins = np.clip([self.seen[x] for x in sorted(self.seen)], -1e300, 1e300)
        rise, fall = margins - np.minimum.accumulate(margins), np.maximum.accumulate(margins) - margins
        return {sign for sign, change in ((1, rise), (-1, fall)) if change.max() > noise}

    def scan(self, *, monotone: bool) -> None:
        """Try a finite range: its ends, and unless the margin is `monotone` a grid between them."""
        spaced = np.geomspace if self.high > 100 * self.low > 0 else np.linspace
        for x in spaced(self.low, self.high, 2 if monotone else _GRID):
            self.at(x)

    def walk(self, start: float, *, monotone: Callable[[], bool]) -> None:
        """Move away from the start on both sides, by growing steps, until a crossing is well passed."""
        self.at(start)
        sides = [self._side(start, 1), self._side(start, -1)]
        for step in itertools.count(1):
            reached = [(side, x) for side in sides if (x := next(side, None)) is not None]
            sides = [side for side, x in reached if not (monotone() and self._leads_away(start, x))]
            if not sides or (self.brackets() and (step >= _LEAST_STEPS or monotone())):
                break
        if not self.brackets() and not self.whole and start and self.low < 0 < self.high:
            for _ in itertools.takewhile(lambda _: not self.brackets(), self._side(0, -np.sign(start), abs(start))):
                pass

    def climb(self) -> None:
        """Look into the peaks that lie below 0 and the dips above it, which may hide two crossings."""
        from scipy.optimize import minimize_scalar

        points, peaks = sorted(self.seen), []
        for left, x, right in zip(points, points[1:], points[2:], strict=False):
            sign = 1 if self.seen[x] >= 0 else -1
            if sign * self.seen[x] < min(sign * self.seen[left], sign * self.seen[right]):
                peaks.append((abs(self.seen[x]), left, right, sign))
        for _, left, right, sign in sorted(peaks)[:_MOST_PEAKS]:
            settings = {"xatol": 0.3 if self.whole else 1e-6 * (right - left)}
            minimize_scalar(lambda x, sign=sign: sign * self.at(x), bounds=(left, right), options=settings)

    def close_in(self, tolerance: float) -> None:
        """Narrow each bracket: to neighbouring whole numbers, or to a relative `tolerance`."""
        from scipy.optimize import brentq

        def signed(x: float) -> float:  # never 0, so that the edge of a plateau at the target is found
            return float(np.clip(self.at(x), -1e300, 1e300)) or 1e-300

        for left, right in self.brackets()[:_MOST_CROSSINGS]:
            if self.whole:
                self._halve(left, right)
                continue
            floor = tolerance * (min(abs(left), abs(right)) or 1e-6 * (right - left)) / 2
            brentq(signed, left, right, xtol=floor, rtol=max(tolerance / 2, 1e-15), maxiter=200, disp=False)
        if not self.whole:
            for left, right in self.brackets()[:_MOST_CROSSINGS]:
                self.at(_roundest(left, right))

    def _leads_away(self, start: float, x: float) -> bool:
        """Tell whether a point is on the same side of the target as the start, and clearly further from it."""
        before, after = self.at(start), self.at(x)
        return (before >= 0) == (after >= 0) and abs(after) > 1.1 * abs(before)

    def _halve(self, left: float, right: float) -> None:
        while right - left > 1:
            middle = (left + right) // 2
            left, right = (middle, right) if (self.at(middle) >= 0) == (self.at(left) >= 0) else (left, middle)

    def _side(self, start: float, sign: int, scale: float = 1) -> Iterator[float]:
        """Try the points on one side in turn, as far as the range or the model allows."""
        last = start
        for x in self._points(start, sign, scale):
            x = min(max(x, self.low), self.high)
            if x == last:
                return
            try:
                self.at(x)
            except ModelError as error:
                self.refusal = error
                self._approach(last, x)
                return
            yield (last := x)

    def _points(self, start: float, sign: int, scale: float) -> list[float]:
        if self.whole:
            stride = max(abs(start) // 8, 1)
            return [start + sign * step * stride for step in _WHOLE_STEPS]
        if not start:
            return [sign * scale * size for size in (1e-6, 1e-3, 0.1, 1, *_FACTORS[1:])]
        if sign * start > 0:
            return [start * factor for factor in _FACTORS]
        return [*(start / factor for factor in _FACTORS), 0.0]

    def _approach(self, good: float, bad: float) -> None:
        """Close in on the last point that the model takes, as long as no crossing is known."""
        for _ in range(_EDGE_HALVINGS):
            if self.brackets() or (self.whole and abs(bad - good) <= 1):
                return
            middle = (
                (good + bad) // 2
                if self.whole
                else _roundest(*sorted([good + (bad - good) / 4, bad - (bad - good) / 4]))
            )
            with contextlib.suppress(ModelError):
                self.at(middle)
            good, bad = (middle, bad) if middle in self.seen else (good, middle)


def rounded(x: float, digits: int, *, up: bool) -> float:
    """Round to so many significant digits, in one direction."""
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.create_decimal(repr(float(x)))) if math.isfinite(x) else x


def _roundest(left: float, right: float) -> float:
    """Return the number with the fewest digits in a range, where a step is most likely to be."""
    if left <= 0 <= right:
        return 0.0
    return next((x for digits in range(1, 17) if (x := rounded(left, digits, up=True)) <= right), left)

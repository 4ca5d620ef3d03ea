"""An item that is made as good as new after each failure, at once or after a repair."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.lifetimes import Weibull, as_lifetime
from fuzzrel.models.renewal.equation import TOLERANCE, Equation, checked_tolerance
from fuzzrel.models.renewal.races import Race
from fuzzrel.models.renewal.series import early_renewals
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.renewal.solution import Form


class RenewalProcess:
    r"""An item that works for a `life`, is down for a `repair` if one is given, and then starts again as new.

    With G the law of a whole cycle, the renewal function solves :math:`H = G + H * dG`, and the availability
    :math:`A = R + A * dG`. Both are solved to the relative `tolerance` for any laws; a warning says where that could
    not be met. The methods that end in ``_at`` are the crisp, batched forms, for use in other models.

    >>> import fuzzrel as fr
    >>> print(f"{RenewalProcess(fr.Weibull(shape=2, scale=1)).renewals(3):.7f}")
    3.0217450
    >>> pump = RenewalProcess(fr.Weibull(2, fr.Triangular(800, 1000, 1300)), repair=fr.Exponential(mean=24))
    >>> print("{:.4f} to {:.4f}".format(*pump.availability("steady").cut(0)))
    0.9673 to 0.9796
    """

    def __init__(self, life: Any, repair: Any = None, *, name: str = "", tolerance: float = TOLERANCE) -> None:
        self.name, self.life = str(name), as_lifetime("life", life)
        self.repair = None if repair is None else as_lifetime("repair", repair)
        self._laws = [self.life] if self.repair is None else [self.life, self.repair]
        for role, law in zip(("life", "repair"), self._laws, strict=False):
            law.adopt(f"{name}.{role}" if name else role)
        size = len(self._laws)
        races = [Race(index, (law,), ((index + 1) % size,)) for index, law in enumerate(self._laws)]
        start, tolerance = np.eye(size)[0], checked_tolerance(tolerance)
        ends = np.eye(size)[:, [0, -1]]  # a renewal enters the first state, and a failure the last
        self._counts = Equation(races, self._unknown, start, 0 * ends, self._asymptote, ends, tolerance)
        self._states = Equation(races, self._unknown, start, np.eye(size, 2), self._shares, None, tolerance)

    def renewals(self, t: ArrayLike) -> Result:
        """Return the renewal function H(t), the mean number of cycles completed by `t`. Longer cycles lower it."""
        return self._ask("renewals", self.renewals_at, self._directions(FALLING, FALLING), time_axis(t))

    def failures(self, t: ArrayLike) -> Result:
        """Return the mean number of failures by `t`, which counts one whose repair is not yet over."""
        return self._ask("failures", self.failures_at, self._directions(FALLING, FALLING), time_axis(t))

    def renewal_density(self, t: ArrayLike | str) -> Result:
        """Return h(t), the slope of the renewal function between its jumps. It tends to 1 over the mean cycle."""
        steady = self._directions(FALLING, FALLING)
        return self._ask("renewal_density", self.renewal_density_at, self._unknown, time_axis(t), steady)

    def availability(self, t: ArrayLike | str = "steady") -> Result:
        """Return the probability of working at `t`. The steady value is the share of all time."""
        steady = self._directions(RISING, FALLING)
        return self._ask("availability", lambda at, t: self.states_at(at, t)[0], self._unknown, time_axis(t), steady)

    def unavailability(self, t: ArrayLike | str = "steady") -> Result:
        """Return the probability of being under repair at `t`, computed in its own right."""
        steady = self._directions(FALLING, RISING)
        return self._ask("unavailability", lambda at, t: self.states_at(at, t)[1], self._unknown, time_axis(t), steady)

    def mean_availability(self, t: ArrayLike | str) -> Result:
        """Return the mean share of the time from 0 to `t` that is spent working.

        On every path, longer lives or shorter repairs leave at least as much working time, so the bounds are exact.
        """

        def share(at: Point, t: Array) -> Array:
            within = (t > 0) & np.isfinite(t)
            worked = self._solve(self._states, at, np.where(within, t, 0), "integral")[..., 0]
            return np.where(within, np.clip(worked / t, 0, 1), self.states_at(at, np.where(within, 0, t))[0])

        return self._ask("mean_availability", share, self._directions(RISING, FALLING), time_axis(t))

    def renewals_at(self, at: Point, t: Array) -> Array:
        """Return the renewal function at times that broadcast against the point."""
        if self.repair is not None or not isinstance(self.life, Weibull):
            return self._solve(self._counts, at, t)[..., 0]
        late = np.isnan(early := early_renewals(self.life, at, t))
        return (
            np.where(late, self._solve(self._counts, at, np.where(late, t, 0))[..., 0], early) if late.any() else early
        )

    def failures_at(self, at: Point, t: Array) -> Array:
        """Return the mean number of failures."""
        return self.renewals_at(at, t) if self.repair is None else self._solve(self._counts, at, t)[..., 1]

    def renewal_density_at(self, at: Point, t: Array) -> Array:
        """Return the renewal density."""
        if np.isinf(t).all():
            return 1 / sum(self._means(at)) + np.zeros(np.shape(t))
        return self._solve(self._counts, at, t, "slope")[..., 0]

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        """Return the availability and the unavailability, each accurate where it is small."""
        steady = np.isinf(t).all()
        both = self._shares(at)[0] + np.zeros((*np.shape(t), 1)) if steady else self._solve(self._states, at, t)
        return np.minimum(both[..., 0], 1), np.minimum(both[..., 1], 1)

    @staticmethod
    def _solve(equation: Equation, at: Point, t: Array, form: Form = "value") -> Array:
        return np.maximum(equation(at, np.asarray(t, dtype=float), form), 0)

    def _means(self, at: Point) -> tuple[Array, Array]:
        up, down = self.life.moment_at(at, 1), 0.0 if self.repair is None else self.repair.moment_at(at, 1)
        if np.any(up + down == 0):
            raise ModelError("life", self.life, "ends at once, so renewals never cease; give it a length")
        return up, np.asarray(down)

    def _shares(self, at: Point) -> tuple[Array, Array]:
        up, down = self._means(at)
        return stack([1 / (1 + down / up), 1 / (1 + up / down)]), np.zeros(2)

    def _asymptote(self, at: Point) -> tuple[Array, Array]:
        """Return the line t/m + (σ²/m² − 1)/2 that the renewals approach, and that of the failures.

        Where a cycle may never end, the counts are geometric instead.
        """
        up, down = self._means(at)
        if np.isinf(up + down):
            fails, repaired = (float(law.tails_at(at, np.array(np.inf))[1]) for law in (self._laws[0], self._laws[-1]))
            again = np.float64(fails if self.repair is None else fails * repaired)
            return np.array([again, fails]) / (1 - again), np.zeros(2)
        height = (sum(law.variance_at(at) for law in self._laws) / (up + down) ** 2 - 1) / 2
        return np.array([height, height + down / (up + down)]), np.full(2, 1 / (up + down))

    @property
    def _unknown(self) -> dict[Input, Direction]:
        """Point values ripple, so that a longer life may lower the availability at one time."""
        return self._directions(UNKNOWN, UNKNOWN)

    def _directions(self, life: Direction, repair: Direction) -> dict[Input, Direction]:
        return through(*zip((life, repair), (law.ordered_inputs for law in self._laws), strict=False))

    def _ask(
        self,
        name: str,
        function: Callable[[Point, Array], Array],
        inputs: Mapping[Input, Direction],
        times: Array,
        steady: Mapping[Input, Direction] | None = None,
    ) -> Result:
        quantity = Quantity(
            name,
            lambda at, time: function(at, time),
            inputs,
            {"time": times},
            dict.fromkeys(simplex for law in self._laws for simplex in law.simplexes),
            steady or {},
            frozenset(use for law in self._laws for use in law.assumes),
            model=self,
        )
        return Result(quantity)

    def __repr__(self) -> str:
        return f"RenewalProcess({', '.join(map(repr, self._laws))})"

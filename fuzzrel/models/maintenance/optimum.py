"""The best interval as a root, where the hazard is monotone, so that its bounds can be proved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.models.maintenance.hazards import cumulative_hazard_at, of_unit_scale, shape_at
from fuzzrel.models.maintenance.policy import Policy
from fuzzrel.models.maintenance.replacement import AgeReplacement, MinimalRepair
from fuzzrel.numerics import Array
from fuzzrel.propagation.implicit import enclose_root
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.integrals import without_slopes
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.solvers.roots import first_true

TIE = 1e-9  # a finite interval must beat "run to failure" by this share
_SHORTEST, _LONGEST = 1e-6, 1e9  # in scales of the life: where the root is sought


@dataclass(frozen=True)
class Optimum:
    """The interval T of age replacement or minimal repair that is best for an `objective`, whose loss is `loss(at, T)`.

    Let a visit cost a and take the time c, and a failure b and d. With the hazard h, the slope of the loss has the sign
    of g = h (k W + b c − a d) − a − k M. Under age replacement k = b − a, W is the integral of R and M is F; under
    minimal repair k = b, W = T and M = −ln R. In both, g′ = h′ (k W + b c − a d).

    So where a and k are positive, a hazard that rises from 0 makes g cross 0 once at most, upwards, at the best
    interval. One that never rises leaves the least loss at T = 0 or at inf.
    """

    policy: Policy
    objective: str
    loss: Callable[[Point, Array], Any]

    @property
    def applies(self) -> bool:
        """Whether the argument covers this policy and life."""
        known = isinstance(self.policy, AgeReplacement | MinimalRepair) and self.objective != "interval"
        return known and shape_at(self.policy.life, Point()) is not None

    def __call__(self, at: Point) -> Array:
        """Return the best interval, or NaN where the argument does not settle it."""
        root = first_true(lambda age: ~(self._excess(at, age) < 0), at.shape)
        span = np.clip(root, _SHORTEST, _LONGEST) * of_unit_scale(self.policy.life, at)[1]
        never = self.loss(at, np.asarray(np.inf))
        best = np.where((root > _LONGEST) | (never * (1 - TIE) <= self.loss(at, span)), np.inf, span)
        found = (root > _SHORTEST) & ((root <= _LONGEST) | self._by_age)
        regular, rises, never_rises = self._cases(at)
        return np.where(regular & rises & found, best, np.where(regular & never_rises, np.inf, np.nan))

    def enclose(self, at: Point) -> Jet:
        """Return the jet of the best interval."""
        flat = without_slopes(at)
        root = enclose_root(partial(self._excess, at), partial(self._excess, flat))
        regular, rises, never_rises = self._cases(flat)
        found = regular & (root.low > _SHORTEST)
        pays = found & rises & (root.high < _LONGEST / 2) & self._beats_never(flat, root.high)
        low = np.where(regular & never_rises, np.inf, np.where(found, np.minimum(root.low, _LONGEST), 0))
        best = Jet(low, np.where(pays, root.high, np.inf), root.slopes) * of_unit_scale(self.policy.life, at)[1]
        return best.unsure(~pays)

    @property
    def _by_age(self) -> bool:
        return isinstance(self.policy, AgeReplacement)

    def _beats_never(self, at: Point, beyond: Array) -> Array:
        """Tell where the loss surely rises by more than a tie after an age, in scales, that is `beyond` the root.

        Its slope is at least R g / (T + c − d ln R)², without the factor R under minimal repair, and g rises there.
        """
        (unit, scale), (visit_time, failure_time) = of_unit_scale(self.policy.life, at), map(at, self.policy._times)
        start, end = 1.25 * beyond, 1.5 * beyond
        length = end * scale + visit_time + failure_time * cumulative_hazard_at(unit, at, end)
        share = unit.tails_at(at, end)[0] if self._by_age else 1
        rise = as_jet(self._excess(at, start) * self._terms(at)[1] * share * (end - start) * scale / np.square(length))
        never = as_jet(self.loss(at, np.asarray(np.inf)))
        return (never.low == np.inf) | (rise.low > TIE * never.high)

    def _cases(self, at: Point) -> tuple[Array, Array, Array]:
        """Tell where surely: the argument holds and T = 0 is not best; the hazard rises; it never does."""
        (visit, gain, _), shape = self._terms(at), as_jet(shape_at(self.policy.life, at))
        regular = (as_jet(visit).low > 0) & (as_jet(gain).low > 0)
        if self.objective == "cost_rate":  # a / c at T = 0, and at most b / mean at inf if the hazard never rises
            failure = visit + gain if self._by_age else gain
            stopped = as_jet(failure * at(self.policy._visit_time) / self.policy.life.moment_at(at, 1))
            regular = regular & ((shape.low > 1) | (stopped.high <= as_jet(visit).low))
        return regular, shape.low > 1, shape.high <= 1

    def _terms(self, at: Point) -> tuple[Any, Any, Any]:
        """Return a, k and b c − a d. Down time is the only cost of an availability, and no time of work."""
        visit, failure, idle = map(at, self.policy._costs)
        visit_time, failure_time = map(at, self.policy._times)
        if self.objective == "availability":
            visit, failure, idle = np.zeros(()), np.zeros(()), np.ones(())
        cross = failure * visit_time - visit * failure_time if self.objective == "cost_rate" else 0.0
        gain = failure + failure_time * idle
        if self._by_age:
            gain = failure - visit + (failure_time - visit_time) * idle
        return visit + visit_time * idle, gain, cross

    def _excess(self, at: Point, age: Any) -> Any:
        """Return g / k at an `age` in scales of the life. The slopes of W and M in the age cancel, and are left out."""
        (unit, scale), (visit, gain, cross) = of_unit_scale(self.policy.life, at), self._terms(at)
        age = np.clip(age, _SHORTEST, _LONGEST)
        hazard = unit.hazard_at(at, age)
        held: Any = Jet(*age.ends) if isinstance(age, Jet) else age
        if self._by_age:
            wear = hazard * unit.mean_until_at(at, held) - unit.tails_at(at, held)[1]
        else:
            wear = hazard * held - cumulative_hazard_at(unit, at, held)
        return wear + (hazard * cross / scale - visit) / gain

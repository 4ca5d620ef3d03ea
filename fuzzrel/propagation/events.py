"""How likely a result is to lie in a range, whichever kinds of uncertainty its inputs have."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.numerics import Array, finite, floats, plain
from fuzzrel.propagation.held import HeldScatter
from fuzzrel.propagation.replicates import REPLICATES, Replicated, standard_error
from fuzzrel.propagation.sampling import Draws, draw
from fuzzrel.propagation.scatter import Scatter
from fuzzrel.propagation.settings import Settings
from fuzzrel.propagation.space import Space
from fuzzrel.propagation.tails import Event
from fuzzrel.uncertainty.cuts import Cut, Fuzzy, levels, probabilities

if TYPE_CHECKING:
    from fuzzrel.propagation.result import Bounds

_CHECKED_LEVELS = np.linspace(0, 1, 11)  # at which the outer bounds are asked whether they would change a possibility
_LEAST_BEYOND = 2  # draws beyond a quantile


class ProbabilityBox(NamedTuple):
    """Bounds on a distribution function, with the larger of their two standard errors (0 where nothing is sampled)."""

    lower: Any
    upper: Any
    sampling_error: Any


class Events(Fuzzy):
    """The part of `Result` that weighs events.

    With belief structures or distributions among the inputs, every draw of them gives a fuzzy number. The methods here
    average over those draws, and so speak of the quantity itself, while its cuts are those of the mean.
    """

    _space: Space
    _options: Settings

    @abstractmethod
    def bounds(self, alpha: ArrayLike) -> Bounds:
        """Return the cut with its outer bounds, and whether it is proved."""

    @abstractmethod
    def _like(self, space: Space, options: Settings | None = None) -> Self:
        """Return a result of the same kind."""

    @cached_property
    def _draws(self) -> Draws | None:
        return draw(self._space, self._options)

    @cached_property
    def _scatter(self) -> Scatter:
        assert self._draws
        return HeldScatter(self._draws) if self._draws.fixed else Scatter(self._draws)

    @property
    def random(self) -> bool:
        """Whether some input is a belief structure or a distribution, so that cuts bound the mean."""
        return self._draws is not None

    @property
    def samples(self) -> int | None:
        """The size of the sample that it rests on; None where nothing is sampled."""
        return len(self._draws.masses) if self._draws and self._draws.sampled else None

    def plausibility(
        self, *, at_least: ArrayLike = -np.inf, at_most: ArrayLike = np.inf, alpha: ArrayLike | None = None
    ) -> Any:
        """Return the greatest probability that the inputs allow a range. With fuzzy inputs alone, its possibility.

        It is for the cuts of the fuzzy inputs at `alpha`, whose axes come first, or else the average over all levels.
        A probability that the sample sees too seldom is found by importance sampling, down to 1e-20 or so.
        """
        return self._resolved(self._chance(False, at_least, at_most, alpha))

    def belief(
        self, *, at_least: ArrayLike = -np.inf, at_most: ArrayLike = np.inf, alpha: ArrayLike | None = None
    ) -> Any:
        """Return the least probability that the inputs allow a range. With fuzzy inputs alone, its necessity.

        With `plausibility` at the same `alpha`, it makes the cut of a fuzzy probability.

        >>> import fuzzrel as fr
        >>> load = fr.BeliefStructure({(1, 3): 0.75, (2, 6): 0.25})
        >>> margin = fr.propagate(lambda load, strength: strength - load, load=load, strength=fr.Interval(4, 5))
        >>> margin.belief(at_least=0), margin.plausibility(at_least=0)
        (0.75, 1.0)
        """
        return self._resolved(self._chance(True, at_least, at_most, alpha))

    possibility, necessity = plausibility, belief

    def probability_box(self, x: ArrayLike, alpha: ArrayLike | None = None) -> ProbabilityBox:
        """Return the belief and the plausibility that the value is at most `x`, at a level or averaged over all."""
        ends = [self._chance(surely, -np.inf, floats("x", x), alpha) for surely in (True, False)]
        error = np.maximum(ends[0].error, ends[1].error)
        self._warn_if_bare(np.where(ends[0].value == ends[1].value, ends[0].value, 0.5), error)
        lower, upper = (plain(end.of(self._options.part)) for end in ends)
        return ProbabilityBox(lower, upper, plain(error))

    def quantile_bounds(self, p: ArrayLike, alpha: ArrayLike | None = None) -> Cut:
        """Return the least and the greatest `p`-quantile that the inputs allow: the inverse of `probability_box`."""
        orders = probabilities(p)
        if alpha is None and not self._draws:
            return Cut(self.cut(orders).lower, self.cut(1 - orders).upper)
        if alpha is None:
            return Cut(*(plain(self._quantile(orders, caution, None)) for caution in (0, 1)))

        def at(level: float) -> Array:
            if self._draws:
                return np.array([self._quantile(orders, caution, level) for caution in (0, 1)])
            return np.array([np.broadcast_to(end, orders.shape + np.shape(end)) for end in self.cut(level)])

        return Cut(*map(plain, _at_each(levels(alpha), at)))

    def quantile(self, p: ArrayLike) -> Any:
        """Invert the credibility distribution, which lies midway in the probability box."""
        return plain(self._quantile(probabilities(p), 0.5, None)) if self._draws else super().quantile(p)

    def expected_value(self) -> Any:
        """Return the expected value by credibility, averaged over any belief structures and distributions."""
        if not self._draws or not self._draws.sampled:
            return super().expected_value()
        return plain(self._scatter.expected.of(self._options.part))

    def variance(self) -> Any:
        """Return the variance by credibility, averaged over any belief structures and distributions."""
        if not self._draws:
            return super().variance()
        return plain(self._scatter.variance(np.asarray(self.expected_value())).of(self._options.part))

    def sampling_error(self, statistic: Callable[[Self], Any] | None = None) -> Any:
        """Return the standard error of the expected value, or of a `statistic` such as ``lambda r: r.quantile(0.9)``.

        It comes from the scatter of the statistic over 16 independent parts of the sample, and is 0 where nothing is
        sampled. The truth lies within 1.96 errors 95 % of the time.
        """
        measure = statistic or type(self).expected_value
        if not self._draws or not self._draws.sampled:
            return plain(np.zeros(np.shape(measure(self))))
        estimates = []
        for part in range(REPLICATES):
            twin = self._like(self._space, replace(self._options, part=part))
            twin._draws, twin._scatter = self._draws, self._scatter
            estimates.append(measure(twin))
        return plain(standard_error(np.array(estimates, dtype=float)))

    def _resolved(self, chance: Replicated) -> Any:
        self._warn_if_bare(np.asarray(chance.value), chance.error)
        return plain(chance.of(self._options.part))

    def _warn_if_bare(self, value: Array, error: Array) -> None:
        if (bare := ((value == 0) | (value == 1)) & (error > 0)).any():
            text = (
                f"a probability of {self._space.quantity.name} is given as {value[bare][0]:.0f} because no draw says "
                f"otherwise, and no proof; it may be off by about {3 * np.asarray(error)[bare].max():.0e}"
            )
            warnings.warn(text, FuzzrelWarning, stacklevel=4)

    def _quantile(self, orders: Array, caution: float, alpha: float | None) -> Array:
        rarest = np.minimum(orders, 1 - orders).min(initial=1)
        if self.samples and rarest * self.samples < _LEAST_BEYOND:
            text = (
                f"{self.samples:,} samples do not reach a quantile that leaves {rarest:.3g} beyond it; use more "
                "samples, or ask for the belief and the plausibility of a value, which find rare events"
            )
            warnings.warn(text, FuzzrelWarning, stacklevel=3)
        return self._scatter.random_set(alpha, self._options.part, orders).quantile(orders, caution)

    def _chance(self, surely: bool, at_least: ArrayLike, at_most: ArrayLike, alpha: ArrayLike | None) -> Replicated:
        event = Event(surely, floats("at_least", at_least), floats("at_most", at_most))
        if alpha is None:
            return self._scatter.chance(event, None) if self._draws else Replicated.exact(self._possibility(event))

        def at(level: float) -> Array:
            found = self._scatter.chance(event, level) if self._draws else Replicated.exact(self._holds(event, level))
            return np.concatenate([np.asarray(found.value)[None], found.parts])

        joined = _at_each(levels(alpha), at)
        return Replicated(joined[0], joined[1:])

    def _holds(self, event: Event, alpha: float) -> Array:
        """Return 1 where the cut at a level lies in a range, or meets it, and 0 elsewhere."""
        lower, upper, *outer, proved = map(np.asarray, self.bounds(finite("alpha", alpha)))
        holds = event.margin(lower, upper) <= 0
        self._warn_if_unproved((holds == event.surely) & ~proved & _reaches(event, *outer))
        return holds.astype(float)

    def _possibility(self, event: Event) -> Array:
        """Return the possibility or the necessity of a range, and warn if the outer bounds would change it."""
        measure = Fuzzy.necessity if event.surely else Fuzzy.possibility
        found = np.asarray(measure(self, at_least=event.low, at_most=event.high))
        if np.all(self.bounds([0, 0.5, 1]).proved):
            return found
        reached = 1 - found if event.surely else found  # the highest level whose cut reaches what is sought
        for level in _CHECKED_LEVELS[(_CHECKED_LEVELS == 0) | (reached.min(initial=1) + 1e-3 < _CHECKED_LEVELS)]:
            _, _, *outer, proved = map(np.asarray, self.bounds(level))
            unsure = (reached == 0) if level == 0 else (reached + 1e-3 < level) & ~np.isnan(outer[0] + outer[1])
            if self._warn_if_unproved(unsure & ~proved & _reaches(event, *outer)):
                break
        return found

    def _warn_if_unproved(self, doubted: Array) -> bool:
        if doubted.any() and not self._options.monotone:
            text = (
                f"the bounds of {self._space.quantity.name} are not proved, and values beyond those found would change "
                "this answer: a possibility may be higher, and a necessity lower; see its bounds(alpha)"
            )
            warnings.warn(text, FuzzrelWarning, stacklevel=5)
        return bool(doubted.any())


def _reaches(event: Event, lower: Array, upper: Array) -> Array:
    """Tell whether values between outer bounds could leave the range of a necessity, or meet that of a possibility."""
    ends = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    return (event.margin(*ends) <= 0) != event.surely


def _at_each(alphas: Array, answer: Callable[[float], Array]) -> Array:
    """Join the answers at each level, with the axes of the levels after their own first axis."""
    found = np.stack([answer(level) for level in alphas.ravel().tolist() or [1.0]], axis=1)[:, : alphas.size]
    return found.reshape(len(found), *alphas.shape, *found.shape[2:])

"""The lifetime type: a law of the time to failure, whose parameters may be uncertain."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Collection, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.core.experiment import Experiment, Observed, Survivors, typical_point
from fuzzrel.models.core.histories import History, Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.core.points import in_batches
from fuzzrel.models.core.questions import Question, Questions, finite_times
from fuzzrel.models.lifetimes import enclosures
from fuzzrel.models.lifetimes.enclosures import FAR_TAIL, exposure_of, moves, weighted
from fuzzrel.numerics import Array, Estimate, floats, stack, whole
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import Input, Point, renamed
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import Quantity, Ranking, accepted, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.solvers.quadrature import integral_over_time, time_scale
from fuzzrel.solvers.roots import first_true

_STEP = 1e-5  # of a difference quotient, as a share of the time


class Lifetime(Part):
    """The law of a time to failure. Systems, spares, mixtures and first passages are lifetimes too, so all nest.

    Each question gives a `Result`. A new law is a subclass that sets `inputs` and writes `tails_at`; the other
    methods that end in ``_at`` have numerical defaults, which it replaces where it has a formula.

    >>> import fuzzrel as fr
    >>> bearing = fr.Weibull(shape=2, scale=fr.Triangular(800, 1000, 1300))
    >>> print("{:.4f} to {:.4f}".format(*bearing.reliability(500).cut(0)))
    0.6766 to 0.8625
    """

    inputs: Mapping[Input, Direction] = MappingProxyType({})
    """Every input, with the direction of R(t) at each single time."""
    simplexes: Mapping[Simplex, Ranking | None] = MappingProxyType({})
    """Groups of inputs that sum to 1."""
    assumes: frozenset[Input] = frozenset()
    """Inputs on whose supports the directions rest."""
    _most_depth = 100_000
    discrete = False
    """Whether it ends at fixed times only."""
    law_of_life = True
    """Whether it may be given where only a time to failure is meant."""
    plain_probability: Input | None = None
    """The input that is itself its probability of failure, if there is one."""
    origin: Lifetime | None = None
    """The law of which it is a copy under other names."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "tails_at" in vars(cls) and not cls.__module__.startswith("fuzzrel."):
            cls.tails_at = _checked_tails(cls.tails_at)  # type: ignore[method-assign]

    @staticmethod
    def from_scipy(family: Any, /, **parameters: Any) -> Lifetime:
        """Wrap a `scipy.stats` distribution: a frozen one, or a family with parameters that may be uncertain.

        Probability below 0 counts as failure at the start.

        >>> from scipy import stats
        >>> print(f"{Lifetime.from_scipy(stats.fisk, c=3, scale=100).quantile(0.5):.1f}")
        100.0
        """
        from fuzzrel.models.lifetimes.wrapped import wrap

        return wrap(family, parameters)

    def reliability(self, t: ArrayLike | str | None = None) -> Result:
        """Return R(t), the probability of lasting beyond `t`. A model of plain probabilities needs no time."""
        return self._tail("reliability", 0, t)

    def unreliability(self, t: ArrayLike | str | None = None) -> Result:
        """Return F(t) = 1 − R(t), computed in its own right, so that a tiny risk keeps its digits."""
        return self._tail("unreliability", 1, t)

    def density(self, t: ArrayLike) -> Result:
        """Return the probability density of failure at `t`."""
        return self._ask(
            "density", lambda at, time: self.density_at(at, time), UNKNOWN, time=time_axis(t, steady=False)
        )

    def hazard(self, t: ArrayLike) -> Result:
        """Return the failure rate at `t` of what has lasted until then."""
        return self._ask("hazard", lambda at, time: self.hazard_at(at, time), UNKNOWN, time=time_axis(t, steady=False))

    def quantile(self, probability: ArrayLike) -> Result:
        """Return the time by which failure has this probability."""
        p = floats("probability", probability)
        if p.ndim > 1 or not p.size or ((p < 0) | (p > 1)).any():
            raise ModelError("probability", probability, "must be a number in [0, 1], or a list of them")
        return self._ask("quantile", lambda at, probability: self.quantile_at(at, probability), RISING, probability=p)

    def mean(self, *, until: ArrayLike | None = None) -> Result:
        """Return the mean time to failure, the integral of R; with `until`, the mean time in work up to then."""
        if until is None:
            return self._ask("mean", lambda at: self.moment_at(at, 1), RISING, pointwise=False)
        return self._ask("mean", lambda at, time: self.mean_until_at(at, time), RISING, False, time=time_axis(until))

    def moment(self, order: int) -> Result:
        """Return the mean of the lifetime raised to `order`."""
        power = whole("order", order, most=20)
        return self._ask("moment", lambda at: self.moment_at(at, power), RISING, pointwise=False)

    def std(self) -> Result:
        """Return the standard deviation of the lifetime."""
        return self._ask("std", lambda at: np.sqrt(self.variance_at(at)), UNKNOWN)

    def sample(self, size: int, *, seed: int = 0) -> Array:
        """Draw lifetimes. The parameters must be crisp."""
        if uncertain := next((use for use in self.inputs if not use.crisp), None):
            raise ModelError(
                uncertain.name, uncertain.given, "must be a plain number to draw samples; choose one value"
            )
        rng = np.random.default_rng(whole("seed", seed, least=0))
        with np.errstate(all="ignore"):
            return self.sample_at(Point(), rng, (whole("size", size, most=10**8),))

    @property
    def ordered_inputs(self) -> dict[Input, Direction]:
        """The directions that hold at all times at once, and so for sums, means and the like."""
        return {use: UNKNOWN if direction is EITHER else direction for use, direction in self.inputs.items()}

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        """Return R and F, each accurate in its own tail, for times from 0 to inf that broadcast against the point."""
        raise NotImplementedError

    def density_at(self, at: Point, t: Array) -> Array:
        """Return the density; by default from differences of the smaller tail."""
        t = np.maximum(t, 1e-200)
        if moves(at, self.inputs):
            with contextlib.suppress(TypeError, AttributeError):  # the law takes no jet for a time
                return enclosures.density(self, at, t)  # type: ignore[return-value]
        pairs = [[self.tails_at(at, t * (1 + side * k * _STEP)) for side in (-1, 1)] for k in (1, 2, 3)]
        late = pairs[0][0][0] < pairs[0][0][1]
        near, middle, far = (np.where(late, a[0] - b[0], b[1] - a[1]) / (_STEP * t) for a, b in pairs)
        density = np.maximum((8 * near - middle) / 12, 0)
        if isinstance(density, Jet):
            return density
        return accepted(at, Estimate.within(density, np.abs(5 * near - 4 * middle + far) / 60))  # the next order's term

    def hazard_at(self, at: Point, t: Array) -> Array:
        """Return the failure rate; NaN, which a result refuses, where R has underflowed."""
        return self.density_at(at, t) / self.tails_at(at, t)[0]

    def _exposure_at(self, at: Point, t: Array) -> Array:
        """Return the cumulative hazard, −ln R; NaN where R has underflowed and the law has no formula for its tail."""
        survival, failure = self.tails_at(at, t)
        exposure = exposure_of(survival, failure)
        if isinstance(survival, Jet):
            formula = as_jet(self._far_exposure_at(at, t))
            return np.where((survival.high < FAR_TAIL) & np.isfinite(formula.low), formula, exposure)
        far = (survival < 1e-290) & np.isfinite(t)
        return np.where(far, self._far_exposure_at(at, t), exposure) if far.any() else exposure

    def _far_exposure_at(self, at: Point, t: Array) -> Array:
        """Return −ln R by a formula that need only hold where R underflows."""
        return np.array(np.nan)

    def quantile_at(self, at: Point, p: Array) -> Array:
        """Return the least time at which F reaches `p`."""
        if moves(at, self.inputs):
            return enclosures.quantile(self, at, p, 1 - p)  # type: ignore[return-value]

        def reached(t: Array) -> Array:
            survival, failure = self.tails_at(at, t)
            return np.where(p < 0.5, failure >= p, survival <= 1 - p)

        return first_true(reached, np.shape(reached(np.zeros(()))))

    def upper_quantile_at(self, at: Point, q: Array) -> Array:
        """Return the least time at which R is down to `q`, which may be too small to take from 1."""
        if moves(at, self.inputs):
            return enclosures.quantile(self, at, 1 - q, q)  # type: ignore[return-value]
        return first_true(lambda t: self.tails_at(at, t)[0] <= q, np.shape(self.tails_at(at, np.ones(()))[0] + q))

    def clusters_at(self, at: Point) -> list[tuple[Array, Array]]:
        """Return about the centre and the scatter of each range of ages in which lives end, leaving out fixed ones."""
        if laws := [child for child in self.children if isinstance(child, Lifetime)]:
            return [cluster for law in laws for cluster in law.clusters_at(at)]
        if self.discrete or self.timeless:
            return []
        ages = self.quantile_at(at, np.linspace(1, 15, 8).reshape(-1, *(1,) * len(at.shape)) / 16)
        return [(ages.mean(axis=0), ages.std(axis=0))]

    def moment_at(self, at: Point, order: int) -> Array:
        """Return the mean of T to the power `order`."""
        return self._integral(at, lambda at, t: order * weighted(self.tails_at(at, t)[0], t ** (order - 1)))

    def mean_until_at(self, at: Point, t: Array) -> Array:
        """Return the integral of R from 0 to `t`."""
        return self._integral(at, lambda at, t: self.tails_at(at, t)[0], t)

    def mean_beyond_at(self, at: Point, t: Array) -> Array:
        """Return the integral of R from `t` on, in its own right: the mean by which a life outlasts `t`."""
        if moves(at, self.inputs):
            return np.maximum(self.moment_at(at, 1) - self.mean_until_at(at, t), 0)

        def batch(at: Point, start: Array) -> Array:
            def survival(later: Array) -> Array:
                return self.tails_at(at, start + later)[0]

            return accepted(at, integral_over_time(survival, time_scale(survival, start.shape)))

        return in_batches(batch, at, self.inputs, t)

    def variance_at(self, at: Point) -> Array:
        """Return the variance, by an integral about the mean, which cancels no digits."""
        if moves(at, self.inputs):
            return enclosures.variance(self, at)  # type: ignore[return-value]

        def about(at: Point, mean: Array) -> Array:
            def deviation(t: Array) -> Array:
                survival, failure = self.tails_at(at, t)
                return 2 * weighted(np.where(t < centre, failure, survival), np.abs(t - centre))

            centre = np.where(np.isfinite(mean) & (mean > 0), mean, 1)
            return np.where(centre == mean, accepted(at, integral_over_time(deviation, centre)), mean)

        return in_batches(about, at, self.inputs, self.moment_at(at, 1))

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draw an array of lifetimes, whose shape the point broadcasts to."""
        return self.quantile_at(at, rng.random(shape))

    def named_after(self, owner: str) -> Self:
        """Return the same law, in which inputs without an owner are named after one. This one is left as it is."""
        twin = renamed(self, self.knowledge.inputs, owner)
        if twin is not self:
            twin.origin = self.origin or self
        return twin

    def as_event(self, name: str) -> Self:
        """Return it as the basic event of that name."""
        return self.named_after(name)

    # The law as a part, which is never restored

    @property
    def knowledge(self) -> Knowledge:
        return Knowledge(self.inputs, simplexes=self.simplexes, assumes=self.assumes)

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        """Return the probabilities of working and of not working, each in its own right, restoration included."""
        self._refuse_restored()
        return self.tails_at(at, t)

    def probabilities_at(self, at: Point, time: Array) -> Array:
        return stack(self.states_at(at, time)[::-1])

    def flows_at(self, at: Point, time: Array) -> Flows:
        if self.restored:
            return super().flows_at(at, time)
        return {(1, 0): np.where(time < np.inf, self.density_at(at, np.where(time < np.inf, time, 1)), 0)}

    def process_at(self, at: Point, horizon: float) -> Process:
        if self.restored:
            return super().process_at(at, horizon)

        def once(rng: np.random.Generator, runs: int) -> History:
            return History(self.sample_at(at, rng, (runs, 1)), np.broadcast_to([1, 0], (runs, 2)))

        return Process(partial(self.probabilities_at, at), once, 1)

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        """Draw times to failure, without repair."""
        observed = {}
        if t is not None or self.timeless:
            observed["reliability"] = Observed(self.reliability(t))
            observed["unreliability"] = Observed(self.unreliability(t), opposite="reliability")
        mean = self.mean()
        observed |= {} if self.timeless else {"mean": Observed(mean)}
        at, times = typical_point(mean), np.minimum(time_axis(0 if t is None else t), np.finfo(float).max)

        def draw(rng: np.random.Generator, runs: int) -> dict[str, Array | Survivors]:
            lives = self.sample_at(at, rng, (runs,))
            return {"reliability": Survivors(lives, times), "mean": lives}

        return Experiment(draw, observed)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name. Its `curves` over time are usual only where times are known."""
        curve = Question if self.timeless else finite_times
        return {
            "reliability": curve(self.reliability, usual=curves or self.timeless),
            "unreliability": curve(self.unreliability, usual=False),
            "hazard": finite_times(self.hazard, usual=False, unit="1/{time}"),
            "mean": Question(self.mean, timed=False, usual=not self.timeless, unit="{time}"),
            "std": Question(self.std, timed=False, usual=False, unit="{time}"),
        }

    def two_state(self) -> Lifetime:
        return self

    def check_life(self) -> None:
        """Refuse a part that has no time to failure apart from its restoration."""

    @property
    def has_life(self) -> bool:
        """Whether it has a time to failure apart from its restoration."""
        try:
            self.check_life()
        except ModelError:
            return False
        return True

    def _first_failure(self) -> Lifetime:
        """Return the time until it is first down, restoration counted until then."""
        self._refuse_restored()
        return self

    def _refuse_restored(self) -> None:
        for child in self.children:
            if child.restored:
                fix = (
                    f"is restored, but stands in a {type(self).__name__}, which takes only its life; give that instead"
                )
                raise ModelError(child.called, None, fix)

    def _integral(self, at: Point, integrand: Callable[[Point, Array], Array], until: ArrayLike = np.inf) -> Array:
        if moves(at, self.inputs) or isinstance(until, Jet):
            return enclosures.integral(self, at, integrand, until)  # type: ignore[return-value]

        def batch(at: Point, until: Array) -> Array:
            scale = time_scale(lambda t: self.tails_at(at, t)[0], until.shape)
            return accepted(at, integral_over_time(lambda t: integrand(at, t), scale, until))

        return in_batches(batch, at, self.inputs, until)

    def _form(self) -> Any:
        """Return what two laws have in common if they differ in no more than the values of their inputs."""
        return repr(self), list(self.members), [getattr(child, "_form", child.__repr__)() for child in self.children]

    def _tail(self, name: str, side: int, t: ArrayLike | str | None) -> Result:
        sign = FALLING if side else RISING
        if t is not None:
            return self._ask(name, lambda at, time: self.tails_at(at, time)[side], sign, time=time_axis(t))
        if not self.timeless:
            raise ModelError("t", None, f"is missing, and the {name} changes with time; give a time or a list of times")
        return self._ask(name, lambda at: self.tails_at(at, np.zeros(()))[side], sign)

    def _ask(
        self, name: str, function: Callable[..., Any], sign: Direction, pointwise: bool = True, **axes: Array
    ) -> Result:
        """Make the result of a function that moves with R in the direction `sign`, at one time or over all."""
        self.check_life()
        inputs = {use: sign * known for use, known in (self.inputs if pointwise else self.ordered_inputs).items()}
        simplexes = {s: rank and Ranking(sign * rank.direction, rank.rank) for s, rank in self.simplexes.items()}
        return Result(Quantity(name, function, inputs, axes, simplexes, assumes=self.assumes, model=self))

    def __repr__(self) -> str:
        values = ", ".join(f"{use.name.rpartition('.')[2]}={brief(use.given)}" for use in list(self.inputs)[:6])
        return f"{type(self).__name__}({values}{', …' * (len(self.inputs) > 6)})"


def _checked_tails(tails_at: Callable[..., Any]) -> Callable[..., Any]:
    """Guard a user's law against the two slips that would give wrong bounds without a sign."""

    @functools.wraps(tails_at)
    def checked(self: Lifetime, at: Point, *args: Any, **named: Any) -> Any:
        for use in vars(self).values():
            if isinstance(use, Input) and not use.crisp and use not in self.inputs:
                fix = "is uncertain but not among the law's inputs; add it to self.inputs, with its direction"
                raise ModelError(use.name, use.given, fix)
        tails = tails_at(self, at, *args, **named)
        if isinstance(tails, np.ndarray) and (tails.shape[:1] != (2,) or not np.allclose(tails.sum(axis=0), 1)):
            raise ModelError(f"{type(self).__name__}.tails_at", None, "must return both R(t) and F(t), as a pair")
        return tails

    return checked


def brief(value: Any) -> str:
    """Write the value of an input, and a result by its name alone."""
    return f"{value:.15g}" if isinstance(value, float) else value.name if isinstance(value, Result) else repr(value)

"""The answer to every question put to a model."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, finite, plain
from fuzzrel.propagation import presentation
from fuzzrel.propagation.bounding import bound
from fuzzrel.propagation.conversion import AsNumber
from fuzzrel.propagation.engine import TOLERANCE, Extremes
from fuzzrel.propagation.events import Events
from fuzzrel.propagation.inputs import Computed, Variable
from fuzzrel.propagation.ledger import Meter
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.settings import Settings
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty.arithmetic import Arithmetic
from fuzzrel.uncertainty.cuts import Cut, Fuzzy, Interpolated, levels

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_USUAL_LEVELS = np.array([0, 0.5, 1])
_SPARSE_LEVELS = np.arange(11) / 10  # between which the cuts are interpolated, where each is dear


class Bounds(NamedTuple):
    """A cut with its credentials: the best ends known, ends that surely enclose the truth (or NaN), and proof."""

    lower: Any
    upper: Any
    outer_lower: Any
    outer_upper: Any
    proved: Any


class Result(AsNumber, Events, Computed, Arithmetic):
    """A quantity of a model, as a function of inputs that may be uncertain.

    It computes cuts as they are asked for, and keeps them. With crisp inputs it acts as a number or an array.
    States and events are picked by name, as in ``result["down"]``.
    Arithmetic on results is exact for the inputs that they share, and a single result can be a model's input.
    Where some input is a belief structure or a distribution, the cuts bound the mean, and `belief`, `plausibility`
    and `quantile_bounds` describe the scatter around it.

    >>> import fuzzrel as fr
    >>> spread = fr.propagate(lambda p: p * (1 - p), p=fr.Triangular(0, 0.25, 1))
    >>> spread.cut(0)
    Cut(lower=0.0, upper=0.25)
    >>> spread.witness(0).upper
    {'p': 0.5}
    >>> float(spread.given(p=0.1))
    0.09000000000000001
    """

    _nested = True

    def __init__(self, quantity: Quantity | Space, options: Settings | None = None) -> None:
        self._space = quantity if isinstance(quantity, Space) else Space(quantity)
        self._options = options or Settings()
        self._known: dict[float, Extremes] = {}

    @property
    def parameters(self) -> dict[str, Any]:
        """Every input that it depends on, crisp ones too, by name."""
        return {name: self._space.value(variable) for variable, name in self._space.names.items()}

    @property
    def proved(self) -> bool:
        """Whether all bounds are proved, at the levels 0, 0.5 and 1 and at every other that has been asked for."""
        return bool(self.bounds([*_USUAL_LEVELS, *self._known]).proved.all())

    def bounds(self, alpha: ArrayLike) -> Bounds:
        """Return the cut with its outer bounds, and whether it is proved."""
        alphas = levels(alpha)
        found = self._extremes(alphas.ravel())
        parts = (*found.best, *found.outer, found.proved(self._options.tolerance))
        return Bounds(*(plain(part.reshape(alphas.shape + self.shape)) for part in parts))

    def witness(self, alpha: float) -> Cut:
        """Return for each end of a cut the values of the uncertain inputs that attain it, by name.

        A `random` result has them for each draw, along one more axis in front.
        """
        alphas = levels(finite("alpha", alpha)).ravel()
        self._extremes(alphas)
        names = [self._space.names[variable] for variable in self._space.scenario.variables]
        ends = self._scatter.witnesses(alphas[0]) if self._draws else self._known[self._keys(alphas)[0]].witness
        return Cut(*({name: plain(end[..., column].copy()) for column, name in enumerate(names)} for end in ends))

    def nominal(self) -> Any:
        """Return the crisp value with each input at its most plausible value."""
        return plain(self._space.scenario.on_grid(self._space.centre()[None])[0][0])

    def given(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Return the same quantity with other values, crisp or uncertain, for some of its `parameters`."""
        return self._like(self._space.given({**(values or {}), **named}), replace(self._options, meter=Meter()))

    def renamed(self, name: str) -> Self:
        """Return the same result under another name, for its tables and plots."""
        if not isinstance(name, str) or not name:
            raise ModelError("name", name, "must be text")
        twin = self._like(
            Space(replace(self._space.quantity, name=name, terms=[self._space.quantity]), self._space.changes)
        )
        twin._known = dict(self._known)
        return twin

    def with_options(self, **options: Any) -> Self:
        """Return the same quantity, computed with other settings.

        `tolerance` is the relative gap at which a bound counts as proved (1e-6); None searches without proving.
        `budget` (20,000) is the number of boxes that a proof may visit for one bound; the bounds of one request share
        a few times that. `samples` (4096) is the most products of focal intervals that are listed in full, and
        otherwise the size of a sample drawn from `seed`.

        `epistemic="fixed"` holds intervals and fuzzy inputs the same in all draws of the random ones; by default,
        "per-draw", each draw takes its own extremes.

        For a costly function: `max_calls` is a hard cap over the life of the result, the first call by `propagate`
        included; `monotone=True` declares that it moves one way with each input, so that a level takes two calls;
        `workers` is a number of processes, an executor or a Dask client. With any of the three it is called point
        by point, never twice at one, and nothing is proved. `progress=False` hides the bar.

        A gap below 1e-15 of the cut's larger end always counts as closed, so a bound of 0 can be proved. A box counts
        as several if it has more than 12 free sides, or needs more than 2,500 products of intervals.
        """
        return self._like(self._space, self._options.changed(options))

    def widest(self, alpha: float = 0) -> tuple[Any, Any]:
        """Return the time at which a cut is widest, and that width.

        The result's own times bracket the search, which then closes in between the neighbours of the best.
        """
        vectors = [name for name, axis in self._space.quantity.axes.items() if axis.ndim]
        if "time" not in vectors or not np.isfinite(self.axes["time"]).any():
            raise ModelError("t", self.axes.get("time"), "must be a list of times that covers the span to search")
        if others := [name for name in vectors if name != "time"]:
            pairs = [self._on(**{others[0]: place}).widest(alpha) for place in self.axes[others[0]]]
            return np.array([time for time, _ in pairs]), np.array([width for _, width in pairs])
        times = np.unique(self.axes["time"][np.isfinite(self.axes["time"])])
        for _ in range(7):
            lower, upper = self._quick._on(time=times).cut(alpha)
            best = int(np.argmax(upper - lower))
            time, width = float(times[best]), float(upper[best] - lower[best])
            left, right = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
            times = np.union1d(np.linspace(left, time, 11), np.linspace(time, right, 11))
        return time, width

    def rows(self, alphas: ArrayLike | None = None) -> list[dict[str, Any]]:
        """Return a record for each time, state and level. The levels default to 0, 0.5 and 1, or to 1 if crisp."""
        return presentation.rows(self, self._levels(alphas))

    def to_frame(self, alphas: ArrayLike | None = None) -> pandas.DataFrame:
        """Return the `rows` as a pandas table."""
        import pandas

        return pandas.DataFrame(self.rows(alphas))

    def plot(self, ax: Axes | None = None, *, alphas: ArrayLike | None = None, label: str = "", **style: Any) -> Axes:
        """Draw the membership function or, for many times, a fan of cuts over time.

        A `random` result draws its probability box or, for many times, its mean within a band of quantiles.
        Further keywords are matplotlib's, for the lines.
        """
        return presentation.plot(self, ax, None if alphas is None else np.unique(levels(alphas)), label, style)

    def _levels(self, alphas: ArrayLike | None) -> Array:
        return levels((_USUAL_LEVELS if self._graded else 1) if alphas is None else alphas).ravel()

    def _solve(self, alphas: Array) -> Extremes:
        led = self._options.costly and not self._options.monotone and self._graded and alphas.min() > 0
        found = bound(self._space, *self._space.boxes(np.append(0, alphas) if led else alphas), self._options)
        return Extremes(*(part[:, 1:] for part in found)) if led else found  # the support's search serves all levels

    def _keys(self, alphas: Array) -> list[float]:
        if not self._graded:
            return [1.0] * len(alphas)
        return (alphas.round(14) if self._options.costly else alphas).tolist()  # 3 × 0.1 is not worth new calls

    @property
    def _graded(self) -> bool:
        """Whether the level matters."""
        if self._draws and not self._nested:
            fix = "is defined on fuzzy inputs only; use the default method with belief structures and distributions"
            raise ModelError("method", self._space.quantity.method, fix)
        return self._draws.graded if self._draws else not self.crisp

    @cached_property
    def _hull(self) -> Extremes:
        """The bounds over the supports of all inputs, random ones included."""
        return self._solve(np.zeros(1)) if self._draws else self._extremes(np.zeros(1))

    def _support(self) -> Cut:
        return Cut(*map(plain, self._hull.best[:, 0]))

    def _extremes(self, alphas: Array) -> Extremes:
        """Return the bounds at these levels, without their witnesses, solving those that are new."""
        keys = self._keys(alphas)
        if new := sorted(set(keys) - self._known.keys()):
            asked = np.array(new)
            found = self._scatter.means(asked, self._options.part) if self._draws else self._solve(asked)
            self._known.update({key: Extremes(*(part[:, row] for part in found)) for row, key in enumerate(new)})
            if self._nested:
                _nest(self._known)
        best, outer = np.empty((2, 2, len(keys), *self.shape))
        for row, key in enumerate(keys):
            best[:, row], outer[:, row], _ = self._known[key]
        return Extremes(best, outer, np.empty(0))

    def _cuts(self, alphas: Array) -> Cut:
        return Cut(*self._extremes(alphas).best)

    @cached_property
    def _quick(self) -> Self:
        """This result without proofs, for work at very many levels, if the search alone finds its usual cuts."""
        if self._options.tolerance is None or self.samples or not self._graded or self._sparse:
            return self
        twin = self._like(self._space, replace(self._options, tolerance=None))
        agrees = twin.proved or np.allclose(twin._cuts(_USUAL_LEVELS), self._cuts(_USUAL_LEVELS), TOLERANCE, 0)
        return twin if agrees else self

    @property
    def _sparse(self) -> bool:
        """Whether each level is so dear that only a few are solved, unless they are asked for."""
        return self._graded and (self._options.costly or (self.random and self._scatter.searched))

    @cached_property
    def _curves(self) -> Fuzzy:
        """The cuts, for work at very many levels."""
        return Interpolated(_SPARSE_LEVELS, self._cuts(_SPARSE_LEVELS)) if self._sparse else self._quick

    def ambiguity(self) -> Any:
        """Return the width of the cuts, weighted by the level and summed over all levels."""
        return Fuzzy.ambiguity(self._curves)

    def _headings(self) -> list[str]:
        return presentation.headings(self)

    def entropy(self) -> Any:
        """Return the credibility entropy of the cuts, in the unit of the quantity."""
        return Fuzzy.entropy(self._curves)

    def _integrate(self, integrand: Callable[[Array, Array], Array]) -> Array:
        return Fuzzy._integrate(self._curves, integrand)

    def _highest_level(self, holds: Callable[..., Array], *operands: Array) -> Any:
        return Fuzzy._highest_level(self._curves, holds, *operands)

    def _nominal(self) -> float:
        return self.nominal()

    def _source(self, field: str) -> Variable | Quantity:
        from fuzzrel.propagation.algebra import standalone

        if self.shape or not self._nested:
            fix = "must be one value by the extension principle; ask for a single time and state, by the default method"
            raise ModelError(field, f"{self.name} of shape {self.shape}", fix)
        return standalone(self._space)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what has been computed, in copies and pickles."""
        kept = {name: value for name, value in vars(self).items() if not hasattr(type(self), name)}
        return {**kept, "_known": {}}

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        from fuzzrel.propagation.algebra import apply

        return apply(function, method, operands, options)

    def __repr__(self) -> str:
        return presentation.text(self)

    def _repr_html_(self) -> str:
        return presentation.html(self)


def _nest(known: dict[float, Extremes]) -> None:
    """Widen each cut to hold those above it: a point found at one level is feasible at all levels below."""
    order = sorted(known, reverse=True)
    ends = np.array([known[alpha].best for alpha in order])
    if (ends[1:, 0] <= ends[:-1, 0]).all() and (ends[1:, 1] >= ends[:-1, 1]).all():
        return
    for above, alpha in itertools.pairwise(order):
        inner, own = known[above], known[alpha]
        beaten = np.array([inner.best[0] < own.best[0], inner.best[1] > own.best[1]])
        if beaten.any():
            best = np.where(beaten, inner.best, own.best)
            outer = np.array([np.minimum(own.outer[0], best[0]), np.maximum(own.outer[1], best[1])])
            known[alpha] = Extremes(best, outer, np.where(beaten[..., None], inner.witness, own.witness))

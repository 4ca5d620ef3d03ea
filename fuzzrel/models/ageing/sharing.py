"""Parts that share a load, and spares that wait their turn: lives made of stages."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.ageing.component import label_of
from fuzzrel.models.ageing.hazards import Derived, age_at
from fuzzrel.models.ageing.model import level_by_level
from fuzzrel.models.core.structure import MOST_COPIES, Outline
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.enclosures import weighted
from fuzzrel.models.lifetimes.hazards import bare, exposure_at
from fuzzrel.models.renewal import Sum
from fuzzrel.numerics import Array, stack, whole
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Input, Point
from fuzzrel.recipes import remembered
from fuzzrel.solvers.markov.chain import Chain

MOST_STAGES = 300  # under any rule but equal sharing


@remembered
def load_sharing(
    part: Any,
    *,
    count: int,
    k: int = 1,
    exponent: Any = None,
    rule: Callable[[int, int], Any] | Sequence[Any] | None = None,
    name: str = "",
) -> Any:
    """Join `count` copies of a lifetime or an ageing part, which wear faster as others fail. `k` are needed.

    After v failures each survivor's failure rate is multiplied by count / (count − v), or by that to the power
    `exponent`; 0 makes the parts independent. A `rule` replaces this: a function of (v, count), or a list of the
    multipliers after 0, 1, 2 … failures. The exponent and the multipliers may be uncertain.

    >>> import fuzzrel as fr
    >>> strand = fr.Exponential(0.5)
    >>> print(*(f"{load_sharing(strand, count=3, exponent=power).mean():.4f}" for power in (0, 1, 2)))
    3.6667 2.0000 1.3333
    """
    count = whole("count", count, most=MOST_COPIES)
    if (k := whole("k", k)) > count:
        raise ModelError("k", k, f"is more than the {count} parts; lower it, or add parts")
    if exponent is not None and rule is not None:
        raise ModelError("exponent", exponent, "cannot be given with a rule; use one of the two")
    stages = count - k + 1
    if (exponent is not None or rule is not None) and stages > MOST_STAGES:
        fix = f"is above the limit of {MOST_STAGES} failures for an exponent or a rule; equal sharing has no limit"
        raise LimitError("count", count, fix)
    loads = [] if rule is None else _multipliers(rule, count, stages)
    power = None if exponent is None else Input("exponent", exponent, NONNEGATIVE)
    if name:
        loads, power = [use.named_after(name) for use in loads], power and power.named_after(name)
    shared = level_by_level(part, lambda law, level: LoadSharing(law, count, stages, power, loads, name))
    shared.name = name
    return shared


def _multipliers(rule: Any, count: int, stages: int) -> list[Input]:
    if callable(rule):
        rule = [rule(failed, count) for failed in range(stages)]
    if not isinstance(rule, Iterable) or len(listed := list(rule)) != stages:
        raise ModelError(
            "rule", rule, f"must be a function, or list {stages} multipliers: for 0 to {stages - 1} failed"
        )
    return [Input(f"rule.{failed}", value, POSITIVE) for failed, value in enumerate(listed)]


class Staged(Derived):
    """A life that ends after so many `stages`, each exponential on the clock of the cumulative hazard of `law`.

    The stages all run at the rate `pace`, so their sum is a gamma law. Faster stages or a faster clock shorten it.
    """

    def __init__(self, law: Lifetime, stages: int, pace: int = 1) -> None:
        self.stages, self.pace = stages, pace
        self._derive(law)

    def around(self, law: Lifetime) -> Self:
        """Return the same arrangement of another law."""
        twin = copy.copy(self)
        twin._derive(law, *(use for use in self.inputs if use not in self.law.inputs))
        return twin

    def paces_at(self, at: Point) -> Array | None:
        """Return the rates of the stages along a last axis, if they may differ."""
        return None

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        from scipy.special import gammainc, gammaincc

        exposure, paces = exposure_at(self.law, at, t), self.paces_at(at)
        if paces is None:
            return gammaincc(self.stages, self.pace * exposure), gammainc(self.stages, self.pace * exposure)
        spent = gammaincc(self.stages, paces.min(axis=-1) * exposure) == 0  # as it would be at the slowest pace
        chain = Chain(self.stages + 1, np.arange(self.stages), np.arange(self.stages) + 1)
        states = chain.probabilities(paces, np.eye(self.stages + 1)[0], np.where(spent, 0, exposure))
        up, down = np.minimum(states[..., :-1].sum(axis=-1), 1), np.minimum(states[..., -1], 1)
        return np.where(spent, 0, up), np.where(spent, 1, down)

    def density_at(self, at: Point, t: Array) -> Array:
        from scipy.special import gammaln, xlogy

        if self.paces_at(at) is not None:
            return super().density_at(at, t)
        t = np.maximum(t, 1e-200)
        clock = np.minimum(self.pace * exposure_at(self.law, at, t), 1e300)
        last_stage = np.exp(xlogy(self.stages - 1, clock) - clock - gammaln(self.stages))
        return weighted(last_stage, self.pace * self.law.hazard_at(at, t))

    def quantile_at(self, at: Point, p: Array) -> Array:
        from scipy.special import gammaincinv

        if self.paces_at(at) is not None:
            return super().quantile_at(at, p)
        return age_at(self.law, at, gammaincinv(self.stages, p) / self.pace)

    def moment_at(self, at: Point, order: int) -> Array:
        closed = order == 1 and isinstance(bare(self.law), Exponential)
        return self._summed(at, 1) if closed else super().moment_at(at, order)

    def variance_at(self, at: Point) -> Array:
        return self._summed(at, 2) if isinstance(bare(self.law), Exponential) else super().variance_at(at)

    def _summed(self, at: Point, power: int) -> Array:
        """Add up the mean durations of the stages, each raised to a power."""
        paces = self.paces_at(at)
        total = self.stages / self.pace**power if paces is None else (paces**-power).sum(axis=-1)
        return total * bare(self.law).moment_at(at, 1) ** power

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if (paces := self.paces_at(at)) is None:
            return age_at(self.law, at, rng.standard_gamma(self.stages, shape) / self.pace)
        return age_at(self.law, at, sum(rng.standard_exponential(shape) / pace for pace in np.moveaxis(paces, -1, 0)))  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"with_spares({self.law!r}, 'cold', spares={self.stages - 1})"


class InTurn(Sum):
    """Copies of any `law`, used one after another."""

    def __init__(self, law: Lifetime, stages: int) -> None:
        super().__init__([law], count=stages)
        self.law, self.stages = law, stages


class LoadSharing(Staged):
    """The life of `count` parts until `stages` of them have failed."""

    def __init__(
        self, law: Lifetime, count: int, stages: int, exponent: Input | None, loads: Sequence[Input], name: str
    ) -> None:
        self.stages, self.pace, self.name = stages, count, name
        self._exponent, self._loads = exponent, loads
        self._derive(law, *loads, *([exponent] if exponent else []))

    def paces_at(self, at: Point) -> Array | None:
        if not self._loads and not self._exponent:
            return None
        survivors = self.pace - np.arange(self.stages, dtype=float)
        if self._exponent:
            return survivors * (self.pace / survivors) ** np.asarray(at(self._exponent))[..., None]
        return survivors * stack([at(load) for load in self._loads])

    def outline(self) -> Outline:
        detail = f"load shared, {self.pace - self.stages + 1} of {self.pace}"
        return Outline("group", self.name, (self.law.outline()._replace(count=self.pace),), detail=detail)

    def __repr__(self) -> str:
        return f"load_sharing({label_of(self.law) or repr(self.law)}, count={self.pace})"

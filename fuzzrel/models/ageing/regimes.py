"""The limit law of a given system, with its constants, in each way that a system can be large."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.ageing.asymptotes import Decay, Kinds, decay_at, onset_of_all, vote_of
from fuzzrel.models.ageing.limits import Gap, LimitLaw, largest_gap
from fuzzrel.models.ageing.model import level_by_level
from fuzzrel.models.ageing.sharing import Staged
from fuzzrel.models.core.wiring import bottom_up, structure_of
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import remembered
from fuzzrel.solvers.roots import first_true


class _Constants(NamedTuple):
    scale: Any
    location: Any = 0.0
    shape: Any = 1.0


class _Limit(NamedTuple):
    family: str
    constants: Callable[[Point], _Constants]
    order: int = 1


@remembered
def limit_law(system: Any, regime: str) -> Any:
    """Return the law that a system tends to as it grows: a `LimitLaw`, with `exact` and `largest_gap()` besides.

    An ageing model gives one with such a law at each level. The `regime` says how the outermost block is large:

    - "series": all its parts are needed, or all but a few (Weibull);
    - "parallel": one is needed, and "few": a fixed number are (Gumbel);
    - "share": a fixed share is needed (normal); "share+1" divides the variance by n + 1 in place of n;
    - "groups": it is a long series of large groups (Gumbel);
    - "sum": it is a load-sharing block or a cold standby of many parts (normal).

    A small block of large ones is a structure of their limit laws.

    >>> import fuzzrel as fr
    >>> rope = limit_law(fr.parallel(fr.Weibull.from_rate(7.07**-6, shape=2), count=36), "parallel")
    >>> print(rope, f"{rope.largest_gap().difference:.4f}")
    LimitLaw('gumbel-max', scale=93.3412, location=668.98) -0.0291
    """
    if not isinstance(regime, str) or regime not in _REGIMES:
        raise ModelError("regime", regime, choose_from(regime, _REGIMES))
    return level_by_level(system, lambda law, level: LimitOf(law, regime))


class LimitOf(LimitLaw):
    """The limit law of the system `exact` in a `regime`. Its constants are functions of that system's inputs."""

    def __init__(self, exact: Lifetime, regime: str) -> None:
        self.exact, self.regime = exact, regime
        family, constants, order = _REGIMES[regime](exact)
        with np.errstate(all="ignore"):
            usual = constants(Point())
        if not (np.isfinite(usual).all() and usual.scale > 0):
            fix = "has no constants for this system: it is too small, or its parts follow a law with another limit"
            raise ModelError("regime", regime, fix)
        given: dict[str, Any] = {name: _following(exact, name, constants) for name in usual._fields}
        if family == "weibull":
            given["location"] = 0
            if _all_exponential(exact):  # then the power is a whole number, and the scale falls with every rate
                given |= {"shape": float(usual.shape), "scale": _following(exact, "scale", constants, monotone=True)}
        else:
            given["shape"] = 1
        super().__init__(family, order=order, **given)
        self.inputs = {use: direction for use, direction in self.inputs.items() if isinstance(use.given, Result)}

    def largest_gap(self) -> Gap:
        """Return the greatest difference in size between the exact reliability and this one, and its time."""
        return largest_gap(self.exact, self)


def _following(exact: Lifetime, name: str, constants: Callable[[Point], _Constants], monotone: bool = False) -> Result:
    inputs = exact.ordered_inputs if monotone else dict.fromkeys(exact.inputs, UNKNOWN)
    known = {"simplexes": dict.fromkeys(exact.simplexes), "assumes": exact.assumes}
    return Result(Quantity(name, lambda at: np.asarray(getattr(constants(at), name)), inputs, **known))  # type: ignore[arg-type]


def _all_exponential(law: Lifetime) -> bool:
    leaves = (bare(part) for part in bottom_up(law) if not structure_of(part))
    return all(isinstance(bare(leaf.law) if isinstance(leaf, Staged) else leaf, Exponential) for leaf in leaves)


def _vote(system: Lifetime, regime: str) -> tuple[int, int, Kinds]:
    """Return the number of parts needed, the number of all, and the kinds."""
    if not (vote := vote_of(system)):
        fix = "needs a series, parallel or k-of-n block of several independent parts"
        raise ModelError("regime", regime, f"{fix}, which {system!r} is not")
    return vote[0], sum(count for _, count in vote[1]), vote[1]


def _series(system: Lifetime) -> _Limit:
    """The number of early failures is Poisson, with the first term of Σ F for its mean."""
    k, total, kinds = _vote(system, "series")

    def constants(at: Point) -> _Constants:
        log, power = onset_of_all(kinds, at)
        return _Constants(np.exp(-log / power), shape=power)

    return _Limit("weibull", constants, total - k + 1)


def _survivors(system: Lifetime, regime: str) -> _Limit:
    """The number of late survivors is Poisson. It has the mean 1 at the location, and falls by e in one scale."""
    k, _, kinds = _vote(system, regime)
    if regime == "parallel" and k > 1:
        raise ModelError("regime", regime, f'is for a block that needs one part; this needs {k}, so try "few"')

    def constants(at: Point) -> _Constants:
        terms = [(decay, count) for law, count in kinds if (decay := decay_at(law, at))]
        if len(terms) == len(kinds):
            return _from_decay(terms, leading_only=regime == "parallel")
        location = _time_with(kinds, 1, at)
        return _Constants(1 / _failures_per_time(kinds, at, location), location)

    return _Limit("gumbel-max", constants, k)


def _from_decay(terms: list[tuple[Decay, int]], *, leading_only: bool) -> _Constants:
    """Take the later root of Σ n R = 1, with each R replaced by its last term.

    Of kinds with unlike powers of t, as hot and cold spares have, `leading_only` keeps those of the highest. The
    scale is then one over the slope of that term's logarithm; otherwise it is one over the least rate.
    """
    highest = max(decay.power for decay, _ in terms)
    rates = stack([decay.rate for decay, _ in terms])
    one_rate = np.ptp(rates, axis=-1) <= 1e-12 * rates.min(axis=-1)
    powers = np.array([decay.power for decay, _ in terms])
    logs = stack([decay.log + math.log(count) for decay, count in terms])
    leading = one_rate & (leading_only and powers.min() < highest)
    logs = np.where(leading[..., None] & (powers < highest), -np.inf, logs)

    def survivors(t: Array) -> Array:
        return np.exp(logs + powers * np.log(np.maximum(t, 1e-300))[..., None] - rates * t[..., None]).sum(axis=-1)

    peak = (powers / rates).max(axis=-1) + np.zeros(logs.shape[:-1])
    location = np.where(survivors(peak) > 1, first_true(lambda t: (t > peak) & (survivors(t) <= 1), peak.shape), np.nan)
    return _Constants(1 / (rates.min(axis=-1) - np.where(leading, highest / location, 0)), location)


def _share(system: Lifetime, regime: str) -> _Limit:
    """The number of survivors is normal. The location is where its mean is k, and the scale its spread in time."""
    k, total, kinds = _vote(system, regime)
    if k == total:
        raise ModelError("regime", regime, 'is for a block that can lose some of its parts; try "series"')

    def constants(at: Point) -> _Constants:
        location = _time_with(kinds, k, at)
        variance = sum(count * math.prod(law.tails_at(at, location)) for law, count in kinds)
        variance = variance * (total / (total + 1) if regime == "share+1" else 1)
        return _Constants(np.sqrt(variance) / _failures_per_time(kinds, at, location), location)

    return _Limit("normal", constants)


def _groups(system: Lifetime) -> _Limit:
    """The number of failed groups is Poisson, with the mean 1 at the location.

    Groups of exponential parts in parallel, or under equal load sharing, have their constants in closed form.
    """
    k, total, kinds = _vote(system, "groups")
    group, spread = bare(kinds[0][0]), math.log(total)
    needed, members = vote_of(group) or (0, [])

    def constants(at: Point) -> _Constants:
        if len(kinds) == len(members) == needed == 1 and isinstance(part := bare(members[0][0]), Exponential):
            return _Constants(1 / (spread * part.rate_at(at)), math.log(members[0][1] / spread) / part.rate_at(at))
        if len(kinds) == 1 and isinstance(group, Staged) and decay_at(group, at):
            mean, deviation = group.moment_at(at, 1), np.sqrt(group.variance_at(at))
            shift = (math.log(4 * math.pi * spread) - 4 * spread) / math.sqrt(8 * spread)
            return _Constants(deviation / math.sqrt(2 * spread), mean + shift * deviation)
        location = _time_with(kinds, total - 1, at)
        return _Constants(1 / _failures_per_time(kinds, at, location), location)

    return _Limit("gumbel-min", constants, total - k + 1)


def _sum(system: Lifetime) -> _Limit:
    """A sum of many stages is normal, with its own mean and deviation."""
    if not hasattr(bare(system), "stages"):
        raise ModelError("regime", "sum", f"needs a load-sharing block or a cold standby, which {system!r} is not")
    return _Limit("normal", lambda at: _Constants(np.sqrt(system.variance_at(at)), system.moment_at(at, 1)))


def _time_with(kinds: Kinds, survivors: int, at: Point) -> Array:
    """Return the time at which the mean number of survivors has fallen to that many."""
    lost = sum(count for _, count in kinds) - survivors

    def reached(t: Array) -> Array:
        up, down = (sum(count * law.tails_at(at, t)[side] for law, count in kinds) for side in (0, 1))
        return np.asarray(up <= survivors if survivors < lost else down >= lost)

    return first_true(reached, np.shape(reached(np.zeros(()))))


def _failures_per_time(kinds: Kinds, at: Point, t: Array) -> Array:
    return sum((count * law.density_at(at, t) for law, count in kinds), np.zeros(()))


_REGIMES: dict[str, Callable[[Lifetime], _Limit]] = {
    "series": _series,
    "parallel": partial(_survivors, regime="parallel"),
    "few": partial(_survivors, regime="few"),
    "share": partial(_share, regime="share"),
    "share+1": partial(_share, regime="share+1"),
    "groups": _groups,
    "sum": _sum,
}

"""The leading terms of a lifetime at its two ends, carried up through a structure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.models.ageing.hazards import Proportional
from fuzzrel.models.ageing.sharing import InTurn, Staged
from fuzzrel.models.blocks import BlockDiagram
from fuzzrel.models.lifetimes import Exponential, Gamma, Lifetime, Weibull
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.inputs import Point

Kinds = Sequence[tuple[Lifetime, int]]
_EARLY = (1e-30, 1e-25, 1e-20)


class Onset(NamedTuple):
    """F(t) is close to exp(`log`) t^`power` for small t."""

    log: Array
    power: Array


class Decay(NamedTuple):
    """R(t) is close to exp(`log`) t^`power` exp(−`rate` t) for large t."""

    log: Array
    power: int
    rate: Array


def vote_of(law: Lifetime) -> tuple[int, Kinds] | None:
    """Return how many parts a block needs, and its kinds with their counts, if it is a vote of independent parts."""
    law = bare(law)
    if not isinstance(law, BlockDiagram) or law.structure.gate not in ("series", "parallel", "k_of_n"):
        return None
    structure = law.structure
    if sum(structure.counts) == 1:
        return vote_of(structure.parts[0])
    return None if law._plan.shared else (structure.k, list(zip(structure.parts, structure.counts, strict=True)))


def onset_at(law: Lifetime, at: Point) -> Onset:
    """Return the first term of F. It is NaN for a law that does not start like a power of t."""
    from scipy.special import gammaln

    law = bare(law)
    if isinstance(law, Exponential):
        return Onset(np.log(law.rate_at(at)), np.ones(()))
    if isinstance(law, Weibull | Gamma):
        shape = at(law._shape)
        return Onset(-shape * np.log(at(law._scale)) - isinstance(law, Gamma) * gammaln(shape + 1), shape)
    if isinstance(law, Proportional):
        log, power = onset_at(law.law, at)
        return Onset(log + np.log(at(law.factor)), power)
    if isinstance(law, Staged):
        (log, power), paces = onset_at(law.law, at), law.paces_at(at)
        speed = law.stages * math.log(law.pace) if paces is None else np.log(paces).sum(axis=-1)
        return Onset(law.stages * log + speed - gammaln(law.stages + 1), law.stages * power)
    if isinstance(law, InTurn):
        log, power = onset_at(law.law, at)
        return Onset(law.stages * (log + gammaln(power + 1)) - gammaln(law.stages * power + 1), law.stages * power)
    if (vote := vote_of(law)) and (found := _onset_of_vote(*vote, at)):
        return found
    first, second, third = (np.log(law.quantile_at(at, np.array(p))) for p in _EARLY)
    power = math.log(_EARLY[1] / _EARLY[0]) / (second - first)
    power = np.where(np.abs(third - 2 * second + first) < 1e-4 * (second - first), np.round(power, 4), np.nan)
    return Onset(math.log(_EARLY[0]) - power * first, power)


def onset_of_all(kinds: Kinds, at: Point) -> Onset:
    """Return the first term of the mean number of failed parts, to which only the kinds of the least power add."""
    from scipy.special import logsumexp

    onsets = [onset_at(law, at) for law, _ in kinds]
    logs = stack([onset.log + math.log(count) for onset, (_, count) in zip(onsets, kinds, strict=True)])
    powers = np.where(logs == -np.inf, np.inf, stack([onset.power for onset in onsets]))
    least = powers.min(axis=-1)
    return Onset(logsumexp(np.where(powers > least[..., None] * (1 + 1e-12), -np.inf, logs), axis=-1), least)


def _onset_of_vote(k: int, kinds: Kinds, at: Point) -> Onset | None:
    total = sum(count for _, count in kinds)
    if k == total:
        return onset_of_all(kinds, at)
    onsets = [(onset_at(law, at), count) for law, count in kinds]
    if k == 1:
        return Onset(*(sum(count * onset[part] for onset, count in onsets) for part in (0, 1)))  # type: ignore[arg-type]
    if len(kinds) > 1:
        return None
    (log, power), fatal = onsets[0][0], total - k + 1
    return Onset(_log_choose(total, fatal) + fatal * log, fatal * power)


def decay_at(law: Lifetime, at: Point) -> Decay | None:
    """Return the last term of R, for a structure of exponential parts in which only a series mixes kinds."""
    law = bare(law)
    if isinstance(law, Exponential):
        return Decay(np.zeros(()), 0, law.rate_at(at))
    if isinstance(law, Staged) and isinstance(inner := bare(law.law), Exponential) and law.paces_at(at) is None:
        rate, power = law.pace * inner.rate_at(at), law.stages - 1
        return Decay(power * np.log(rate) - math.lgamma(law.stages), power, rate)
    if not (vote := vote_of(law)):
        return None
    k, kinds = vote
    terms = [(decay, count) for part, count in kinds if (decay := decay_at(part, at))]
    if len(terms) == len(kinds) == 1:
        (log, power, rate), count = terms[0]
        return Decay(_log_choose(count, k) + k * log, k * power, k * rate)
    if len(terms) == len(kinds) and k == sum(count for _, count in kinds):
        return Decay(*(sum(count * decay[part] for decay, count in terms) for part in range(3)))  # type: ignore[arg-type]
    return None


def _log_choose(n: int, k: int) -> float:
    from scipy.special import betaln

    return 0.0 if k == n else math.log(n) if k == 1 else -math.log(n + 1) - betaln(k + 1, n - k + 1)

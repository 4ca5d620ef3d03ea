"""How much a stated amount of further data would narrow a result."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection
from functools import partial

import numpy as np

from fuzzrel.analysis.influence.factors import space_of
from fuzzrel.analysis.influence.table import Sensitivity
from fuzzrel.errors import FuzzrelWarning, ModelError, choose_from, listed
from fuzzrel.numerics import Array, finite
from fuzzrel.propagation.inputs import Variable
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.space import Space
from fuzzrel.solvers.executors import Workers, run
from fuzzrel.uncertainty.cuts import Cut, Fuzzy, levels
from fuzzrel.uncertainty.fuzzy import FuzzyNumber

ALL = "all of these"
_CONFIDENCE = 0.999  # at which the support of an input is read, unless it was fitted at another
_COUNTS = (1e-2, 1e15)  # the least and the most events that a range can be worth
_REPAIR = re.compile(r"repair|mttr|restor|-> *up\b|down *->", re.IGNORECASE)
_TIME = re.compile(r"(\b|_)(mttf|mtbf|mttr)(\b|_)|\b(mean|scale|median)$", re.IGNORECASE)
_NO_TIME = re.compile(r"strength|resistance|load|stress|demand|performance|cost", re.IGNORECASE)
_RATE = re.compile(r"(\b|_)(rates?|lambda|frequency)(\b|_)|λ", re.IGNORECASE)


def further_data(
    result: Result,
    *,
    failures: float | None = None,
    exposure: float | None = None,
    inputs: Collection[str] | None = None,
    alpha: float = 0,
    workers: Workers = 1,
    progress: bool = False,
) -> Sensitivity:
    """Tell how much the cut at `alpha` would narrow with so many more `failures`, or so much more `exposure`.

    There is a row for further data on each of the `inputs`, and one for all of them at once. By default they are the
    fuzzy rates and mean times, known by their names; for exposure, those of repair are left out. Any other input that
    you name is taken as a rate, or as a probability whose exposure is a number of demands.

    An input is worth as many `events` as would give an exact Poisson interval of its present relative width, at 99.9 %
    or the confidence of its fit. The `further_events` are added to those, and are taken to fall as its most plausible
    value predicts. For a rate from `fit_rate`, that is the fit which the larger record would give. Real data would
    move the range as well as narrow it. The other columns are those of `pinching`, which is the limit of endless data.

    >>> import fuzzrel as fr
    >>> from fuzzrel.estimation import fit_rate
    >>> mttf = fr.propagate(lambda rate: 1 / rate, rate=fit_rate(4, 20_000))
    >>> row = further_data(mttf, exposure=60_000, alpha=0.1).rows()[0]
    >>> print(round(row["events"]), round(row["further_events"]), f"{row['reduction']:.0%}")
    4 12 62%
    """
    if (failures is None) == (exposure is None):
        raise ModelError("failures", failures, "give either failures or exposure")
    field, amount = ("failures", failures) if exposure is None else ("exposure", exposure)
    if not finite(field, amount) > 0:
        raise ModelError(field, amount, "must be above 0")
    space, level = space_of(result), levels(finite("alpha", alpha)).item()
    records = _records(space, inputs, repairs=exposure is None)
    counts = {name: failures or record.expected(exposure or 0) for name, record in records.items()}
    narrower = {name: record.after(counts[name]) for name, record in records.items()}
    cases = {name: {name: value} for name, value in narrower.items()} | ({ALL: narrower} if len(records) > 1 else {})
    whole = result.bounds(level)
    if not np.isfinite(whole[:2]).all() and level == 0:
        raise ModelError(result.name, None, "is unbounded, so it has no width to narrow; try a higher alpha")

    def bounds(values: dict[str, FuzzyNumber]) -> Array:
        found = result.given(values).bounds(level)
        return np.array([found.lower, found.upper, found.proved], dtype=float)

    parts = run(bounds, list(cases.values()), workers=workers, progress="further data" if progress else None)
    lower, upper, proved = np.stack(parts, axis=1)
    present, spread = np.subtract(whole.upper, whole.lower), (-1, *(1,) * result.ndim)
    events = np.array([(records[x].events, counts[x]) if x in records else (np.nan, np.nan) for x in cases])
    columns = {
        "alpha": level,
        "reduction": 1 - np.divide(upper - lower, present, out=np.ones(lower.shape), where=present > 0),
        "width": upper - lower,
        "lower": lower,
        "upper": upper,
        "events": events[:, 0].reshape(spread),
        "further_events": events[:, 1].reshape(spread),
        "proved": np.logical_and(proved, whole.proved),
    }
    return Sensitivity(result, "further data", list(cases), columns, "reduction")


class _Record:
    """A fuzzy rate, or a mean time, as the count of events that it is worth."""

    def __init__(self, value: Fuzzy, *, is_time: bool) -> None:
        self._value, self._is_time = value, is_time
        self._floor = 1 - getattr(value, "confidence", _CONFIDENCE)
        self._centre = value._nominal()
        low, self._high = value.cut(0)
        self._open = low == 0
        self.events = 0.0 if getattr(value, "estimate", self._centre) == 0 else self._worth(low)

    def expected(self, exposure: float) -> float:
        """Return the events to expect in an exposure. Where none has been seen, that is by Jeffreys' rate."""
        if not self.events:
            return 0.5 * exposure / self._clean_exposure
        return exposure / self._centre if self._is_time else exposure * self._centre

    def after(self, events: float) -> FuzzyNumber:
        """Return the value once so many further events have been seen."""
        return FuzzyNumber(partial(self._cuts_after, events))

    @property
    def _clean_exposure(self) -> float:
        """The exposure of a record without a failure."""
        return -np.log(self._floor / 2) / self._high

    def _worth(self, low: float) -> float:
        from scipy.optimize import brentq

        def excess(log_count: float) -> float:
            below, above = (end.item() for end in self._ends(np.exp(log_count), np.zeros(1)))
            if self._open:
                return float(np.log(above * self._centre / self._high))
            return float(np.log(above) - np.log(below) - np.log(self._high / low))

        least, most = np.log(_COUNTS)
        if excess(least) <= 0 or excess(most) >= 0:
            return _COUNTS[excess(least) > 0]
        return float(np.exp(brentq(excess, least, most, xtol=1e-13)))

    def _ends(self, count: float, alphas: Array) -> Cut:
        """Return the exact intervals of a Poisson count, relative to that count; inverted for a mean time."""
        from scipy.special import gammainccinv, gammaincinv

        tails = np.maximum(alphas, self._floor) / 2
        lower = np.maximum(gammaincinv(count, tails) / count, 1e-300)
        upper = gammainccinv(count + 1, tails) / count
        return Cut(1 / upper, 1 / lower) if self._is_time else Cut(lower, upper)

    def _cuts_after(self, events: float, alphas: Array) -> Cut:
        old, centre = self._value._cuts(alphas), self._centre
        if not self.events:  # no failure has been seen, so the further ones make the whole count
            rate = events / (self._clean_exposure * (1 + 2 * events))
            return Cut(*(np.clip(rate * end, *old) for end in self._ends(events, alphas)))
        if self._is_poisson:
            return Cut(*(centre * end for end in self._ends(self.events + events, alphas)))
        before, after = (np.array(self._ends(count, np.zeros(1))) for count in (self.events, self.events + events))
        if self._open:  # a range from 0 has no width in logarithms
            return Cut(*(centre + (old - np.array(centre)) * (after - 1) / (before - 1)))
        return Cut(*(centre * (old / np.array(centre)) ** (np.log(after) / np.log(before))))

    @property
    def _is_poisson(self) -> bool:
        """Whether its cuts are the exact intervals of its count."""
        alphas = np.array([0, 0.5, 1])
        return np.allclose(self._value._cuts(alphas), self._centre * np.array(self._ends(self.events, alphas)), 1e-9, 0)


def _records(space: Space, names: Collection[str] | None, *, repairs: bool) -> dict[str, _Record]:
    """Return the named inputs, or else all rates and mean times, with what they are worth."""
    uncertain = {space.names[variable]: variable for variable in space.uncertain}
    words = {name: _words(space, variable) for name, variable in uncertain.items()}
    for name in (names := [names] if isinstance(names, str) else names) or ():
        if name not in uncertain:
            raise ModelError("inputs", name, f"is not an uncertain input; {choose_from(name, uncertain)}")
    chosen = list(names or (name for name in uncertain if _is_counted(words[name], repairs=repairs)))
    summed = {v for inner in space.quantity.nested for simplex in inner.simplexes for v in simplex.variables}
    values = {name: space.value(uncertain[name]) for name in chosen if uncertain[name] not in summed}
    usable = {name: x for name, x in values.items() if isinstance(x, Fuzzy) and x.cut(0).lower >= 0}
    if left := [name for name in chosen if name not in usable]:
        fix = "must be a fuzzy number or an interval, 0 or more, and in no sum of 1, for further data to be weighed"
        if names:
            raise ModelError("inputs", left[0], fix)
        warnings.warn(f"left out {listed(left)}: an input {fix}", FuzzrelWarning, stacklevel=3)
    if not usable:
        fix = f"has no uncertain rate or mean time; name the inputs that the data would inform: {listed(uncertain, 15)}"
        raise ModelError(space.quantity.name, None, fix if uncertain else "has no uncertain input to narrow")
    return {name: _Record(value, is_time=_is_time(words[name])) for name, value in usable.items()}


def _words(space: Space, variable: Variable) -> list[str]:
    """Return the name of a variable, and those of the places where it stands."""
    uses = (use for inner in space.quantity.nested for use in inner.inputs if use.source == variable)
    return [variable.name, *(use.name for use in uses)]


def _is_time(words: list[str]) -> bool:
    return any(map(_TIME.search, words)) and not any(map(_RATE.search, words))


def _is_counted(words: list[str], *, repairs: bool) -> bool:
    if not repairs and any(map(_REPAIR.search, words)):
        return False
    return any(map(_RATE.search, words)) or (_is_time(words) and not any(map(_NO_TIME.search, words)))

"""Two diagrams that hold between them a formula whose own diagram is too large.

The formula is built in three-valued logic, and a branch that is seldom reached, or seldom matters, is left open. Where
the diagram then says yes or no, so does the formula. So the diagram that reads "open" as no implies the formula, and
that implies the diagram that reads it as yes. Their probabilities bound its own for any probabilities of the variables.
Those that guide the cutting decide only how close the bounds are.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.solvers.diagram import diagram as diagrams
from fuzzrel.solvers.diagram.diagram import Diagram, build, too_large
from fuzzrel.solvers.diagram.formula import Formula
from fuzzrel.solvers.diagram.library import Overflow, Table
from fuzzrel.solvers.diagram.ordering import Module
from fuzzrel.solvers.diagram.simplify import modules, simplify
from fuzzrel.solvers.diagram.three_valued import NO, OPEN, YES, Workshop

_WHOLE, _TRIAL, _FINAL = 64, 64, 4  # the limit on nodes over those of a module kept whole, of a trial, and of the last
_RAREST = 1e-12  # a guiding probability
_DAMPING = 0.8  # a power of the chance that a term decides its gate, which shared events make greater than it seems
_CLOSE = 1e-9  # the relative gap that is enough
_MOST_STEPS, _FINE = 40, 2  # of the search for a threshold, and the factor to which it is found


class _Attempt(NamedTuple):
    """A diagram that was cut at a `threshold`, with the probability that it leaves open."""

    gap: float
    threshold: float
    order: list[int]
    workshop: Workshop
    root: int


def truncated(formula: Formula, top: int, chances: Sequence[float], *, name: str) -> tuple[Diagram, Diagram]:
    """Return a diagram that implies the term `top` and one that it implies, which differ least near these `chances`."""
    top = simplify(formula, top)
    tables = _small_modules(formula, top, name)
    if abs(top) in tables:  # it was all the modules together that passed the limit
        raise too_large(name, "decision diagram")
    if len((module := Module(formula, abs(top), tables)).leaves) > diagrams.MOST_ENTANGLED:
        raise too_large(name, "decision diagram")
    cutter = _Cutter(module, top, _if_independent(formula, top, chances))
    trials = (cutter.closest(order(), diagrams.MOST_NODES // _TRIAL, cutter.scale) for order in module.orders())
    best = min(filter(None, trials), key=lambda attempt: attempt.gap, default=None)
    best = best and cutter.closest(best.order, diagrams.MOST_NODES // _FINAL, best.threshold)
    if best is None or best.root == OPEN:
        raise too_large(name, "decision diagram")

    def reading(open_as: int) -> Diagram:
        table, levels = best.workshop.table(best.root, open_as=open_as)
        own = {**tables, abs(top): (table, [best.order[level] for level in levels])}
        return Diagram.assembled(name, formula.variables, own, abs(top))

    return reading(NO), reading(YES)


def _small_modules(formula: Formula, top: int, name: str) -> dict[int, tuple[Table, list[int]]]:
    """Build in full those independent parts that are small, with all that is in them."""
    independent = dict.fromkeys(modules(formula, top))
    tables: dict[int, tuple[Table, list[int]]] = {}
    for node in independent:
        module = Module(formula, node, independent)
        if all(leaf in tables or leaf not in independent for leaf in module.leaves):
            try:
                [table], order = build(module, name, most=diagrams.MOST_NODES // _WHOLE)
            except LimitError:
                continue
            tables[node] = table, order
    return tables


def _if_independent(formula: Formula, top: int, chances: Sequence[float]) -> dict[int, float]:
    """Return what the probability of each term would be if no event were shared."""
    found: dict[int, float] = {}
    for variable, chance in zip(formula.variables, chances, strict=True):
        found[variable], found[-variable] = max(chance, _RAREST), max(1 - chance, _RAREST)
    for node in formula.below(top):
        least, terms = formula.gates[node]
        counts = _counts(terms, found)
        found[node], found[-node] = (max(part.sum(), 1e-300) for part in (counts[least:], counts[:least]))
    return found


def _counts(terms: Sequence[int], chances: Mapping[int, float]) -> np.ndarray:
    """Return the distribution of the number of independent terms that are true."""
    counts = np.ones(1)
    for term in terms:
        counts = np.convolve(counts, [chances[-term], chances[term]])
    return counts


class _Cutter:
    """Builds the term `top` of a module, guided by the `chances` of all its terms."""

    def __init__(self, module: Module, top: int, chances: Mapping[int, float]) -> None:
        self._gates, self._top, self._chances = module.gates, top, chances
        self.scale = min(chances[top], chances[-top])
        self._weights = dict.fromkeys([*module.gates, *module.leaves], 0.0) | {abs(top): 1.0}
        for node, (least, terms) in reversed(module.gates.items()):
            counts = _counts(terms, chances)
            for term in terms:
                decides = min(counts[least] / chances[term], counts[least - 1] / chances[-term], 1)
                self._weights[abs(term)] += self._weights[node] * decides**_DAMPING

    def closest(self, order: list[int], capacity: int, threshold: float) -> _Attempt | None:
        """Seek the least threshold at which the diagram fits, by factors of ten and then between them."""
        best, fits, overflows = None, math.inf, 0.0
        for _ in range(_MOST_STEPS):
            try:
                attempt = self._attempt(order, capacity, threshold)
                best, fits = attempt if best is None or attempt.gap <= best.gap else best, threshold
            except Overflow:
                overflows = threshold
            if fits < _FINE * overflows or (best and best.gap <= _CLOSE * self.scale):
                break
            if not overflows:
                threshold /= 10
            else:
                threshold = 10 * threshold if best is None else math.sqrt(fits) * math.sqrt(overflows)
        return best

    def _attempt(self, order: list[int], capacity: int, threshold: float) -> _Attempt:
        """Leave open each branch whose probability, times the chance that its gate decides, is below the threshold."""
        shop = Workshop(np.array([self._chances[leaf] for leaf in order]), capacity)
        level = {leaf: place for place, leaf in enumerate(order)}
        built = {sign * leaf: shop.variable(level[leaf], negated=sign < 0) for leaf in order for sign in (1, -1)}
        wanted = self._wanted(threshold)
        for node, (least, terms) in self._gates.items():
            rising = sorted(terms, key=lambda term: -level[abs(term)])
            level[node] = level[abs(rising[-1])]
            for sign, needed in ((1, least), (-1, len(terms) - least + 1)):
                if sign * node in wanted:
                    parts = [built.get(sign * term, OPEN) for term in rising]
                    built[sign * node] = _vote(shop, needed, parts, threshold / self._weights[node])
        root = built.get(self._top, OPEN)
        return _Attempt(shop.doubt(root), threshold, order, shop, root)

    def _wanted(self, threshold: float) -> set[int]:
        """Return the gates that are worth building at all, each with the signs in which it is used."""
        used, wanted = {self._top}, set()
        for node, gate in reversed(self._gates.items()):
            for sign in (1, -1):
                if sign * node in used and self._weights[node] > threshold:
                    wanted.add(sign * node)
                    used.update(sign * term for term in gate.terms)
        return wanted


def _vote(shop: Workshop, least: int, parts: Sequence[int], threshold: float) -> int:
    """Return the diagram that at least so many of the parts are true."""
    votes = {0: YES}
    for count, part in enumerate(parts, 1):
        for wanted in range(min(count, least), max(least - len(parts) + count, 1) - 1, -1):
            with_it = shop.joined(NO, part, votes[wanted - 1], threshold)
            votes[wanted] = shop.joined(YES, with_it, votes.get(wanted, NO), threshold)
    return votes[least]

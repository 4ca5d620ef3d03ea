"""The cases over which a criterion averages several results at once: ends of cuts, in each draw of random inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fuzzrel.analysis.decisions.criteria import Cases, Criterion, MostPlausible
from fuzzrel.numerics import Array
from fuzzrel.propagation.algebra import joined
from fuzzrel.propagation.result import Result
from fuzzrel.uncertainty.cuts import Cut

_DRAWS, _DRAWS_AT_MANY_LEVELS = 256, 64


class JointCases:
    """The cases of a criterion, each repeated for every draw of the random inputs that the `results` have among them.

    All results see the same draws, so a product of them has the right mean even where they share an input.
    """

    def __init__(self, criterion: Criterion, results: Sequence[Result]) -> None:
        self.criterion, self.cases, self.draws = criterion, criterion._cases, None
        random = [] if isinstance(criterion, MostPlausible) else [result for result in results if result.random]
        if random:
            if len(self.cases.weights) > 1 and not any(result._graded for result in results):
                self.cases = Cases(np.ones(2), np.array([True, False]), np.full(2, 0.5))
            most = _DRAWS if len(self.cases.weights) <= 2 else _DRAWS_AT_MANY_LEVELS
            whole = joined("draws", np.add, random).with_options(tolerance=None)
            self.draws = whole._draws
            if self.draws and len(self.draws.masses) > most:
                self.draws = whole.with_options(samples=most)._draws
        self.weights = np.outer(self.cases.weights, self.draws.masses if self.draws else 1).ravel()
        self.sampled = bool(self.draws and self.draws.sampled)

    def ends(self, result: Result, benefit: bool) -> Array:
        """Return the value of each case along a first axis. The result's random inputs must be among those drawn."""
        if not self.draws:
            return self.criterion._ends(result, benefit)
        drawn, own = self.draws.space.scenario.variables, result._space.scenario.variables
        places = {place: own.index(drawn[at]) for place, at in enumerate(self.draws.columns) if drawn[at] in own}
        if places:
            ends = Cut(*(end[:, list(places)] for end in self.draws.ends))
            draws = replace(self.draws, space=result._space, columns=list(places.values()), ends=ends)
            alphas, rows = np.unique(self.cases.alphas, return_inverse=True)
            lower, upper = replace(draws, graded=result._graded)._at_levels(alphas)[0][rows].swapaxes(0, 1)
        else:
            lower, upper = (np.repeat(end[:, None], len(self.draws.masses), 1) for end in result.cut(self.cases.alphas))
        adverse = self.cases.adverse.reshape(-1, *(1,) * (1 + result.ndim))
        return np.where(adverse == benefit, lower, upper).reshape(-1, *result.shape)

"""The time until a semi-Markov process leaves some of its states."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fuzzrel.models.renewal.network import Network, Passage
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    from fuzzrel.models.semi_markov.process import SemiMarkov


class Exit(Passage):
    """A passage time of a semi-Markov process."""

    def __init__(self, process: SemiMarkov, network: Network, inside: Array, title: str) -> None:
        super().__init__(network, inside)
        self.simplexes = {simplex: None for simplex in process.simplexes if simplex.members[0] in self.inputs}
        self.assumes = process.assumes
        self._linear_jumps, self._title = process._linear_jumps, title

    def mean(self, *, until: ArrayLike | None = None) -> Result:
        if until is not None:
            return super().mean(until=until)
        inputs = {
            use: self._linear_jumps.get(use, UNKNOWN) if known is UNKNOWN else known
            for use, known in self.ordered_inputs.items()
        }
        quantity = Quantity("mean", lambda at: self.moment_at(at, 1), inputs, {}, self.simplexes, {}, self.assumes)
        return Result(replace(quantity, model=self))

    def __repr__(self) -> str:
        return f"<{self._title}>"

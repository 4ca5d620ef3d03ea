"""A result that is simulated over so many years, as those of plants and fleets are."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple, Self

from fuzzrel.propagation.batches import BATCHES, checked_years
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.space import Space


class Run(NamedTuple):
    """How to simulate: for how many `years`, from which `seed`, and whether `always` or as a last resort."""

    years: int
    seed: int = 0
    always: bool = False


class YearsResult(Result):
    """A result whose function is a dataclass with a `run`."""

    def with_options(self, **options: Any) -> Self:
        """As for any result. A simulation takes the `seed` and, unless inputs are random, `samples` years."""
        twin = super().with_options(**options)
        run = self._function.run._replace(seed=options.get("seed", self._function.run.seed))
        if "samples" in options and not self.random:
            run = run._replace(years=checked_years("samples", options["samples"]))
        quantity = replace(self._space.quantity, function=replace(self._function, run=run))
        return twin._like(Space(quantity, self._space.changes))

    @property
    def _function(self) -> Any:
        return self._space.quantity.function

    def _rough(self) -> Result:
        """Return it in a form that is quick enough to be worked out again for each input."""
        return self if self.random else self.with_options(samples=max(self._function.run.years // 10, BATCHES))

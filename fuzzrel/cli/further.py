"""The flags by which `fuzzrel sensitivity` weighs further data."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from fuzzrel import analysis
from fuzzrel.errors import ModelError

if TYPE_CHECKING:
    from fuzzrel.propagation.result import Result

_AMOUNT = click.FloatRange(min=0, min_open=True)


class Further(NamedTuple):
    """An amount of further data, and the inputs that it would inform."""

    failures: float | None
    exposure: float | None
    inputs: Sequence[str]

    def tables(self, result: Result, alphas: Sequence[float] | None, workers: int | str) -> dict[str, Any]:
        """Return a table for each level, by its title."""
        amount = f"{self.failures:g} more failures" if self.failures else f"a further exposure of {self.exposure:g}"
        title = f"Narrowing of {result.name} by {amount}"
        ask = functools.partial(analysis.further_data, result, **self._asdict(), workers=workers, progress=True)
        return {f"{title} at alpha {alpha:g}" if alpha else title: ask(alpha=alpha) for alpha in alphas or [0]}


def flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add --more-failures, --more-exposure and --input, which reach the command as `further`, or as None."""

    @click.option("--more-failures", type=_AMOUNT, metavar="N", help="Say how much N more failures would narrow it.")
    @click.option("--more-exposure", type=_AMOUNT, metavar="TIME", help="Likewise for so much more time at risk.")
    @click.option("--input", "inputs", metavar="NAME", multiple=True, help="What that data informs; may be repeated.")
    @functools.wraps(command)
    def joined(more_failures: float | None, more_exposure: float | None, inputs: Sequence[str], **others: Any) -> None:
        further = Further(more_failures, more_exposure, inputs) if more_failures or more_exposure else None
        if more_failures and more_exposure:
            raise ModelError("--more-exposure", more_exposure, "cannot go with --more-failures; give one of them")
        if inputs and not further:
            raise ModelError("--input", list(inputs), "goes with --more-failures or --more-exposure")
        named = click.get_current_context().get_parameter_source("method") is click.core.ParameterSource.COMMANDLINE
        if further and named and others["method"] != "pinching":
            raise ModelError("--method", others["method"], "does not weigh further data; leave it out")
        command(further=further, **others)

    return joined

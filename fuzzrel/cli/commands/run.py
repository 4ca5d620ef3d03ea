"""`fuzzrel run`."""

from __future__ import annotations

import warnings
from typing import Any

import click

from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.errors import FuzzrelWarning


@click.command()
@options.source
@options.time
@options.alpha
@options.quantity
@options.method
@options.spread
@click.option(
    "--tolerance", type=float, metavar="GAP", help="The relative gap that counts as proof (1e-6); 0 for none."
)
@click.option("--samples", type=click.IntRange(min=1), metavar="N", help="Draws of the random inputs (4096).")
@click.option("--target", type=float, metavar="VALUE", help="Judge the first quantity against this.")
@options.seed
@options.workers
@options.output
def run(
    model: options.ModelSource,
    t: Any,
    alphas: list[float] | None,
    quantities: list[str],
    method: str | None,
    spread: float,
    tolerance: float | None,
    samples: int | None,
    target: float | None,
    seed: int,
    workers: int | str,
    output: Output,
) -> None:
    """Bound the quantities of a model file, an equipment list, or Open-PSA, Galileo or PRISM files."""
    opened = model.read(spread)
    output.check(opened.sources)
    settings: dict[str, Any] = {"seed": seed} | ({"samples": samples} if samples else {})
    settings |= {} if tolerance is None else {"tolerance": tolerance or None}
    results = [result.with_options(**settings) for result in opened.results(quantities, t=t, method=method)]
    if t is not None and not any(question.timed for question in opened._questions.values()):
        warnings.warn("--time is not used, as no quantity of this model takes a time", FuzzrelWarning, stacklevel=1)
    output.results(opened, results, alphas, workers=workers, target=target)

"""`fuzzrel sensitivity`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from fuzzrel import analysis
from fuzzrel.cli import options
from fuzzrel.cli.further import Further, flags
from fuzzrel.cli.output import Output
from fuzzrel.cli.terminal import print_table, say
from fuzzrel.errors import ModelError

if TYPE_CHECKING:
    from fuzzrel.propagation.result import Result

_SAMPLING = ("sobol", "morris", "fast", "pawn", "delta")
_METHODS = (*_SAMPLING, "pinching", "tornado", "elasticity", "importance")
_UNPRINTED = ("lower_side", "upper_side", "outer_lower", "outer_upper", "method")


@click.command()
@options.source
@options.quantity
@click.option(
    "--method",
    type=click.Choice(_METHODS, case_sensitive=False),
    default="sobol",
    metavar="NAME",
    help=f"sobol (default), {', '.join(_METHODS[1:])}.",
)
@flags
@options.time
@options.alpha
@options.spread
@click.option("--samples", type=click.IntRange(min=1), metavar="N", help="The size of the base sample.")
@options.seed
@options.workers
@options.output
def sensitivity(
    model: options.ModelSource,
    quantities: list[str],
    method: str,
    further: Further | None,
    t: Any,
    alphas: list[float] | None,
    spread: float,
    samples: int | None,
    seed: int,
    workers: int | str,
    output: Output,
) -> None:
    """Rank the inputs, or the elements, of a model by their effect on a quantity.

    The inputs range over their cuts at --alpha, which is 0 unless it is given. Without --method or --samples, a
    model that would take long is screened first, and sampled less.
    """
    if samples and method not in _SAMPLING:
        raise ModelError("--samples", samples, f"has no meaning for {method}; use it with {', '.join(_SAMPLING)}")
    opened = model.read(spread)
    output.check(opened.sources)
    results = opened.results(quantities, t=t, method="extension")[: len(quantities) or 1]
    results = [result.with_options(seed=seed) for result in results]
    sampling: dict[str, Any] = {"samples": samples, "seed": seed}
    if click.get_current_context().get_parameter_source("method") is not ParameterSource.DEFAULT:
        sampling["method"] = method
    tables: dict[str, Any] = {}
    for result in results:
        tables |= (
            further.tables(result, alphas, workers) if further else _tables(result, method, alphas, sampling, workers)
        )
    rows = {title: table if isinstance(table, list) else table.rows() for title, table in tables.items()}

    def show() -> None:
        hidden = _UNPRINTED if method == "importance" else (*_UNPRINTED, "quantity")
        for title, own in rows.items():
            print_table([{key: row[key] for key in row if key not in hidden} for row in own], title)

    output.rows([row for own in rows.values() for row in own], show)
    for note in dict.fromkeys(filter(None, (getattr(table, "note", "") for table in tables.values()))):
        say(note)
    output.page(opened, results, sections=tables)


def _tables(
    result: Result, method: str, alphas: Sequence[float] | None, sampling: dict[str, Any], workers: int | str
) -> dict[str, Any]:
    """Return, by title, a `Sensitivity` for each level, or the rows of the elements' importance."""
    title = f"Sensitivity of {result.name} ({method})"
    if method == "importance":
        rows = analysis.importance(result).rows(alphas, workers=workers, progress=True)
        return {f"Importance of the elements for {result.name}": rows}
    if method == "elasticity":
        return {title: analysis.elasticities(result)}
    ask: Any = analysis.sensitivity if method in _SAMPLING else getattr(analysis, method)
    own: dict[str, Any] = {
        "workers": workers,
        "progress": True,
        **(sampling if method in _SAMPLING else {}),
    }
    return {
        f"{title} at alpha {alpha:g}" if alpha else title: ask(result, alpha=alpha, **own) for alpha in alphas or [0]
    }

"""`fuzzrel compare`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fuzzrel import analysis
from fuzzrel.analysis.decisions.drawn import Drawn
from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.cli.terminal import print_table, printable
from fuzzrel.errors import ModelError

if TYPE_CHECKING:
    from fuzzrel.io.model_file import ModelFile

_PROPERTIES = (".props", ".csl")  # which are no design
_BESIDE = {"a_lower": "A lower", "a_upper": "A upper", "b_lower": "B lower", "b_upper": "B upper"}


def _own_settings(side: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    text = f"Like --set, for {side.upper()} alone."
    return click.option(f"--set-{side}", metavar="NAME=VALUE", multiple=True, callback=options._settings, help=text)


@click.command()
@options.source
@_own_settings("a")
@_own_settings("b")
@options.quantity
@options.time
@options.alpha
@click.option("--better", type=click.Choice(["higher", "lower"]), help="Where the quantity's name does not say.")
@click.option("--apart", metavar="NAME", multiple=True, help="An input that is not one unknown; may be repeated.")
@options.spread
@click.option("--samples", type=click.IntRange(min=1), metavar="N", help="Draws of the random inputs (4096).")
@options.seed
@options.output
def compare(
    model: options.ModelSource,
    set_a: dict[str, Any],
    set_b: dict[str, Any],
    quantities: list[str],
    t: Any,
    alphas: list[float] | None,
    better: str | None,
    apart: tuple[str, ...],
    spread: float,
    samples: int | None,
    seed: int,
    output: Output,
) -> None:
    """Bound A less B under the same unknowns, and say how certain it is that one is better.

    The first two files are the designs A and B; any others, and PRISM properties, are read with both. One file
    will do, with --set-a or --set-b. Inputs of the same name and value are one unknown.
    """
    from fuzzrel.analysis.decisions.comparison import same_question

    designs = [path for path in model.paths if path.suffix.lower() not in _PROPERTIES][:2] or [model.paths[0]]
    shared = [path for path in model.paths if path not in designs]
    if len(designs) < 2 and not (set_a or set_b):
        raise ModelError("B", None, "is missing; give a second model, or change this one by --set-b NAME=VALUE")
    paths = designs if len(designs) > 1 else designs * 2
    a, b = (_open(model, (path, *shared), own, spread) for path, own in zip(paths, (set_a, set_b), strict=True))
    output.check([*a.sources, *b.sources])
    sampling = {"seed": seed} | ({"samples": samples} if samples else {})
    found = []
    for quantity in dict.fromkeys(quantities) or [None]:
        first, second = (result.with_options(**sampling) for result in same_question(a, b, quantity, t))
        found.append(analysis.compare(first, second, better=better, apart=apart))
    tables = [comparison.rows(a.alphas if alphas is None else alphas) for comparison in found]
    heads = [f"A: {_described(paths[0], a, set_a)}", f"B: {_described(paths[1], b, set_b)}"]
    titles = [f"{x.a.name}, A − B ({unit})" if (unit := a.unit(x.a.name)) else f"{x.a.name}, A − B" for x in found]

    def show() -> None:
        click.secho("\n".join(map(printable, heads)) + "\n", bold=True)
        for comparison, rows, title in zip(found, tables, titles, strict=True):
            click.echo("\n".join(map(printable, str(comparison).split("\n"))) + "\n")
            print_table(_readable(rows, a.time_unit), title)

    output.rows([row for rows in tables for row in rows], show)
    if output.report:
        drawn = (Drawn(_readable(rows, a.time_unit), x.plot) for x, rows in zip(found, tables, strict=True))
        summary = "\n".join([*map(str, found), *heads, "The rest of this page describes A."])
        output.page(a, [x.a for x in found], sections=dict(zip(titles, drawn, strict=True)), summary=summary)


def _open(model: options.ModelSource, paths: tuple[Path, ...], own: dict[str, Any], spread: float) -> ModelFile:
    return model._replace(paths=paths, settings=model.settings | own).read(spread)


def _described(path: Path, opened: ModelFile, settings: dict[str, Any]) -> str:
    name = f"{opened.title} ({path})" if opened.title else str(path)
    return ", ".join([name, *(f"{key} = {value}" for key, value in settings.items())])


def _readable(rows: list[dict[str, Any]], time_unit: str) -> list[dict[str, Any]]:
    """Return the table of the difference, with the bounds of each design beside it."""
    from fuzzrel.propagation.presentation import telling

    own = telling([{key: row[key] for key in row if not key.startswith(("a_", "b_"))} for row in rows], time_unit)
    crisp = all(row["a_lower"] == row["a_upper"] and row["b_lower"] == row["b_upper"] for row in rows)
    beside = {"a_lower": "A", "b_lower": "B"} if crisp else _BESIDE
    return [line | {name: row[key] for key, name in beside.items()} for line, row in zip(own, rows, strict=True)]

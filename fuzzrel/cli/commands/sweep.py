"""`fuzzrel sweep`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import click

from fuzzrel import analysis
from fuzzrel.cli import options
from fuzzrel.cli.output import Output, print_bounds
from fuzzrel.cli.terminal import print_table, say
from fuzzrel.errors import ModelError
from fuzzrel.io import Checkpoint, ModelFile, read_scenarios
from fuzzrel.io.loading import constants_of

if TYPE_CHECKING:
    from fuzzrel.analysis.sweeping.table import Sweep
    from fuzzrel.propagation.result import Result


@click.command()
@options.source
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    help="An input, constant, demand, spread or time, with START:STOP:COUNT or a list; repeat it for a grid.",
)
@click.option("--scenarios", type=options.FILE, metavar="FILE", help="A table with a row of values for each scenario.")
@options.time
@options.alpha
@options.quantity
@options.method
@options.spread
@options.seed
@options.workers
@options.output
@click.option("--restart", is_flag=True, help="Replace the --output file instead of resuming from it.")
def sweep(
    model: options.ModelSource,
    vary: Sequence[str],
    scenarios: Path | None,
    t: Any,
    alphas: list[float] | None,
    quantities: list[str],
    method: str | None,
    spread: float,
    seed: int,
    workers: int | str,
    output: Output,
    restart: bool,
) -> None:
    """Bound the quantities of a model over a grid or a list of scenarios.

    The --output file is written as the work goes on. The same command resumes from it after an interruption.
    """
    from fuzzrel.analysis.sweeping.scenarios import check_names, respelt

    points = _points(vary, scenarios)
    constants = [name for name in constants_of(model.paths) if any(name in point for point in points)]
    model = model._replace(settings={**_first_values(constants, points), **model.settings})
    opened = model.read(spread)
    output.check([*opened.sources, *filter(None, [scenarios])])
    subject = _Subject(model, {spread: opened}, quantities, t, method, spread, seed)
    timed = [point["time"] for point in points if "time" in point]
    results = subject.results(opened, timed[0] if timed else t)
    points = respelt(results, points)
    subject.shaping = [name for name in constants if not any(name in result.parameters for result in results)]
    names = dict.fromkeys(name for point in points for name in point if name not in ("spread", *subject.shaping))
    check_names(results, names)
    for own in dict.fromkeys(point["spread"] for point in points if "spread" in point):
        subject.files[own] = model.read(own)
    settings = repr((opened.digest, [result.name for result in results], t, method, spread, seed))
    checkpoint = Checkpoint(output.path, restart=restart, model=settings) if output.path else None
    alphas = opened.alphas if alphas is None else alphas
    table = analysis.sweep(subject, points, alphas=alphas, checkpoint=checkpoint, workers=workers, progress=True)
    if table.resumed:
        say(f"Took {table.resumed:,} of {len(points):,} points from {output.path}")
    output.rows(table.rows(), lambda: _show(table, opened))
    shown = SimpleNamespace(plot=table.plot, rows=lambda: _bounds(table))
    failed = {"Failed points": table.failures} if table.failures else {}
    output.page(opened, results, alphas=alphas, sections={"The sweep": shown, **failed})


@dataclass
class _Subject:
    """The model as a function of a point. It holds what was read for each spread, so a worker needs no file.

    Only for constants that are `shaping` the model, and so are none of its inputs, is it read again at each point.
    """

    source: options.ModelSource
    files: dict[float, ModelFile]
    quantities: list[str]
    t: Any
    method: str | None
    spread: float
    seed: int
    shaping: list[str] = field(default_factory=list)

    def results(self, opened: ModelFile, t: Any) -> list[Result]:
        asked = opened.results(self.quantities, t=t, method=self.method)
        return [result.with_options(seed=self.seed) for result in asked]

    def __call__(self, /, **point: Any) -> list[Result]:
        from fuzzrel.analysis.sweeping.scenarios import at_point

        opened = self.files[spread := point.pop("spread", self.spread)]
        if settings := {name: point.pop(name) for name in self.shaping if name in point}:
            opened = self.source._replace(settings={**self.source.settings, **settings}).read(spread)
        return at_point(self.results(opened, point.get("time", self.t)), point)


def _first_values(names: Sequence[str], points: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the first value that each name is given, if all points give one. Otherwise the file's own is needed."""
    return {name: points[0][name] for name in names if all(name in point for point in points)}


def _points(vary: Sequence[str], scenarios: Path | None) -> list[dict[str, Any]]:
    """Return the grid, once for each scenario."""
    from fuzzrel.analysis.sweeping.scenarios import points

    grid: dict[str, list[Any]] = {}
    for item in vary:
        name, _, values = (part.strip() for part in item.rpartition("="))
        if not name or name in grid:
            raise ModelError("--vary", item, "must be NAME=START:STOP:COUNT or NAME=1,2,5, with each name once")
        grid[name] = options.numbers(f"--vary {name}", values, words=("steady",) if name == "time" else ())
    if not grid and not scenarios:
        raise ModelError("--vary", None, "is missing; write, for example, --vary demand=100:200:11")
    listed = read_scenarios(scenarios) if scenarios else [{}]
    if twice := [name for name in grid if any(name in scenario for scenario in listed)]:
        raise ModelError("--vary", twice[0], "is a column of the scenarios too; give it in one place")
    combined = points(grid) if grid else [{}]
    return points(scenario | point for scenario in listed for point in combined)


def _bounds(table: Sweep) -> list[dict[str, Any]]:
    """Return the rows for people: quantity by quantity, without failures and without what serves resuming."""
    from fuzzrel.analysis.sweeping.table import BOOKKEEPING

    rows = [{key: row[key] for key in row if key not in BOOKKEEPING} for row in table.rows() if not row["error"]]
    order = list(dict.fromkeys(row["quantity"] for row in rows))
    return sorted(rows, key=lambda row: order.index(row["quantity"]))


def _show(table: Sweep, opened: ModelFile) -> None:
    print_bounds(_bounds(table), opened)
    if table.failures:
        print_table(table.failures, "failed points")

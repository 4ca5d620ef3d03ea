"""Where the answers of a command go: the terminal, a file of rows, a report."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fuzzrel.cli.terminal import print_table, printable, say
from fuzzrel.errors import LimitError, ModelError
from fuzzrel.io.files import check_output
from fuzzrel.io.results import check_results_path, to_json, write_results
from fuzzrel.solvers import progress
from fuzzrel.solvers.executors import run

if TYPE_CHECKING:
    from fuzzrel.io.model_file import ModelFile
    from fuzzrel.propagation.result import Result

MOST_ROWS = 1_000_000
_MOST_PRINTED = 200  # where a file holds the rows too
Rows = Sequence[Mapping[str, Any]]


@dataclass
class Output:
    """The flags --json, --output and --report."""

    as_json: bool = False
    path: Path | None = None
    report: Path | None = None

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse places that cannot be written, or that are inputs. Call it before the work, so that none is lost."""
        if self.path:
            check_results_path(self.path, inputs=inputs)
        if self.report:
            if self.report.suffix.lower() not in (".html", ".htm"):
                raise ModelError("--report", str(self.report), "is a web page; end its name in .html")
            check_output(self.report, inputs=inputs)

    def rows(self, rows: Rows, show: Callable[[], None] | None = None) -> None:
        """Write rows to the file, if there is one, and print them: as JSON, by `show`, or as a table."""
        try:
            if self.path:
                write_results(rows, self.path)
        except ModelError:
            self._print(rows, show)  # the work is not lost with the file
            raise
        if self.as_json or len(rows) <= _MOST_PRINTED or not self.path:
            self._print(rows, show)
        if self.path:
            say(f"Wrote {len(rows):,} rows to {self.path}")

    def _print(self, rows: Rows, show: Callable[[], None] | None) -> None:
        progress.finish()
        if self.as_json:
            click.echo(to_json(rows))
        elif show:
            show()
        else:
            print_table(rows)

    def results(
        self,
        opened: ModelFile,
        results: Sequence[Result],
        alphas: Sequence[float] | None = None,
        *,
        workers: int | str = 1,
        target: float | None = None,
    ) -> None:
        """Give out the results of a model in every way that was asked for. Workers take a quantity each."""
        self.check(opened.sources)
        alphas = opened.alphas if alphas is None else alphas
        if (count := sum(math.prod(result.shape) for result in results) * (len(alphas) if alphas else 3)) > MOST_ROWS:
            raise LimitError("rows", count, f"is above the limit of {MOST_ROWS:,}; ask for fewer times or levels")
        parts = run(lambda result: result.rows(alphas), results, workers=workers, progress="quantities")
        rows = [row for part in parts for row in part]
        self.rows(rows, lambda: print_bounds(rows, opened))
        if target is not None:
            from fuzzrel.report.verdict import verdict

            say(verdict(results[0], target).sentence)
        self.page(opened, results, alphas=alphas, target=target)

    def page(self, opened: ModelFile, results: Sequence[Result], **options: Any) -> None:
        """Write the report, if one was asked for. The options are those of `write_report`."""
        if self.report:
            from fuzzrel.report import write_report

            with progress.bar("report"):
                write_report(opened, self.report, results=results, **options)
            say(f"Wrote the report to {self.report}")


def print_bounds(rows: Rows, opened: ModelFile) -> None:
    """Print rows of bounds as a table for each quantity, without the columns that say nothing."""
    from fuzzrel.propagation.presentation import telling

    if opened.title:
        click.secho(printable(opened.title) + "\n", bold=True)
    for (name, method), group in itertools.groupby(rows, lambda row: (row["quantity"], row.get("method"))):
        own = list(group)
        notes = [opened.unit(name), "" if method == "extension" else method, own[0].get("solver", "")]
        lines = telling(own, opened.time_unit)
        print_table(lines, f"{name} ({', '.join(filter(None, notes))})" if any(notes) else name)
    if not all(row["proved"] or row.get("samples") for row in rows):
        click.echo("A bound that is not proved is the best found: the true range may be wider, up to any outer bound.")

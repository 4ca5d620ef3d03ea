"""`fuzzrel diagnose`."""

from __future__ import annotations

import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.errors import FuzzrelWarning, ModelError, choose_from, listed
from fuzzrel.io import read_model
from fuzzrel.io.tables import Table, account, counted, data_rows, read_table

if TYPE_CHECKING:
    from fuzzrel.diagnosis import Diagnosis, Inference

Columns = list[tuple[str, list[Any]]]


@click.command()
@click.argument("rules", type=options.FILE)
@click.argument("signals", type=options.FILE)
@options.settings
@click.option("--keep", metavar="COLUMN", multiple=True, help="Copy a column, such as a time; may be repeated.")
@click.option("--label", metavar="COLUMN", help="For a tree: the true classes, against which it is scored.")
@click.option("--strengths", is_flag=True, help="For rules that give a number: add the strength of each rule.")
@click.option("--sheet", metavar="NAME", help="The worksheet that holds the signals.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--output", "-o", "path", type=options.FILE, metavar="FILE", help="Write a .csv, .json or .xlsx file.")
def diagnose(
    rules: Path,
    signals: Path,
    settings: dict[str, Any],
    keep: tuple[str, ...],
    label: str | None,
    strengths: bool,
    sheet: str | None,
    as_json: bool,
    path: Path | None,
) -> None:
    """Apply a file of fuzzy rules to each row of a CSV or xlsx table of signals."""
    from fuzzrel.diagnosis import ClassificationTree, Mamdani, TakagiSugeno

    output = Output(as_json, path)
    output.check([rules, signals])
    model = read_model(rules, settings=settings).model
    if not isinstance(model, ClassificationTree | Mamdani | TakagiSugeno):
        raise ModelError(str(rules), None, "holds no rules; `fuzzrel example pump-faults` writes a file to start from")
    tree = isinstance(model, ClassificationTree)
    if strengths if tree else label:
        flag, kind = ("--strengths", "rules that give a number") if tree else ("--label", "a tree")
        raise ModelError(flag, None, f"is for {kind} only; leave it out")

    table = data_rows(read_table(signals, expect=model.signals, sheet=sheet))
    table, readings = _readings(table, model.signals)
    kept = dict.fromkeys(table.column(name) for name in (*keep, *filter(None, [label])))
    columns: Columns = [("row", [line for line, _ in table.rows])]
    if isinstance(model, ClassificationTree):
        diagnosis = model.diagnose(readings)
        counts = diagnosis.counts(_labels(table, label, model.classes)) if label else Counter(diagnosis.verdict)
        answers = _verdicts(diagnosis)
    else:
        inference = model.infer(readings)
        answers, counts = _outputs(inference, model.rules[0].output, strengths), {}
        if silent := len(table) - inference.fired.sum():
            first = table.rows[int(inference.fired.argmin())][0]
            message = f"no rule fires for {silent:,} of {len(table):,} rows (first at row {first}); they have no output"
            warnings.warn(message, FuzzrelWarning, stacklevel=1)
    taken = {name for name, _ in (*columns, *answers)}
    columns += [(f"{name} (given)" if name in taken else name, table.texts(name, missing="")) for name in kept]
    names, cells = zip(*columns, *answers, strict=True)
    account(table, counted(len(table), "row"), numbers=False)
    output.rows([dict(zip(names, row, strict=True)) for row in zip(*cells, strict=True)])
    if counts:
        click.echo(", ".join(f"{count:,} {outcome}" for outcome, count in counts.items()), err=True)


def _readings(table: Table, signals: tuple[str, ...]) -> tuple[Table, dict[str, Any]]:
    """Return the rows in which every signal is a number, and the signals there. A gap costs its own row only."""
    headings = _headings(table, signals)
    readings = {name: table.numbers(heading, missing=np.nan, unreadable=np.nan) for name, heading in headings.items()}
    gaps = np.isnan(list(readings.values()))
    whole: Any = ~gaps.any(axis=0)
    if whole.all():
        return table, readings
    row = int(whole.argmin())
    first = table.error(row, list(headings.values())[gaps[:, row].argmax()], "has no value, or is not a number")
    if not whole.any():
        raise first
    lines = listed(table.rows[row][0] for row in np.flatnonzero(~whole).tolist())
    warnings.warn(f"{first}; left out for a bad reading: row {lines}", FuzzrelWarning, stacklevel=1)
    table.left_out.append(f"row {lines}")
    return table.select(whole), {name: values[whole] for name, values in readings.items()}


def _headings(table: Table, signals: tuple[str, ...]) -> dict[str, str]:
    """Find the column of each signal. Headings match loosely, so two signals could come to the same one."""
    owners: dict[str, str] = {}
    for name in signals:
        if (other := owners.setdefault(heading := table.column(name), name)) != name:
            fix = f"would be read for both {other!r} and {name!r}; give each signal a column of its exact name"
            raise ModelError(f"column {heading!r}", None, fix, table.source)
    return {name: heading for heading, name in owners.items()}


def _labels(table: Table, column: str, classes: tuple[str, ...]) -> list[str]:
    labels = table.texts(column)
    for row, label in enumerate(labels):
        if label not in classes:
            raise table.error(row, column, f"is not a class of the rules; {choose_from(label, classes)}")
    return labels


def _verdicts(diagnosis: Diagnosis) -> Columns:
    grades = zip((f"grade of {name}" for name in diagnosis.classes), diagnosis.grades.T.tolist(), strict=True)
    return [("verdict", diagnosis.verdict.tolist()), ("class", diagnosis.label.tolist()), *grades]


def _outputs(inference: Inference, name: str, strengths: bool) -> Columns:
    fired = inference.fired.tolist()
    values = [value if known else None for value, known in zip(inference.output.tolist(), fired, strict=True)]
    rules = enumerate(inference.strengths.T.tolist() if strengths else [], start=1)
    answers = [("fired", fired), (f"{name} (output)" if name in ("row", "fired") else name, values)]
    return [*answers, *((f"strength of rule {number}", column) for number, column in rules)]

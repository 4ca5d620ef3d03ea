"""`fuzzrel optimize`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from fuzzrel import analysis
from fuzzrel.analysis.decisions.drawn import Drawn
from fuzzrel.cli import options
from fuzzrel.cli.output import Output, Rows
from fuzzrel.cli.terminal import print_table, printable
from fuzzrel.errors import ModelError

if TYPE_CHECKING:
    from fuzzrel.io.model_file import ModelFile

_KINDS = "maintenance, maintenance-plan, one-shot or redundancy"
_SEARCHED = "This is the best choice that a search found; it is not proved that none is better."
_HEADINGS = {"crisp": "crisp optimum", "crisp_under_criterion": "crisp optimum, same criterion"}


@click.command()
@options.source
@click.option("--target", type=float, metavar="P", help="The availability or reliability to be met, such as 0.99.")
@click.option("--objective", metavar="NAME", help="For intervals: cost_rate, cost_per_uptime, availability, interval.")
@click.option("--criterion", metavar="NAME", help="worst-case (default), expected-value, credibility, most-plausible.")
@click.option("--alpha", type=float, metavar="LEVEL", help="The level of the worst case (0).")
@click.option("--credibility", type=float, metavar="C", help="The credibility with which the target must be met.")
@click.option("--front", metavar="LOW,HIGH", help="List each design that is cheapest for a target in this range.")
@options.spread
@options.output
def optimize(model: options.ModelSource, front: str | None, spread: float, output: Output, **flags: Any) -> None:
    """Choose the best maintenance interval, stock or design, and show what the uncertainty costs."""
    from fuzzrel.io.decision_tables import DecisionDocument

    opened = model.read(spread)
    output.check(opened.sources)
    if not isinstance(document := opened._document, DecisionDocument):
        kind = getattr(document, "kind", "fault-tree")
        raise ModelError("kind", kind, f"leaves nothing to choose; give a file of the kind {_KINDS}", str(model))
    try:
        settings = document.decision.overridden(**flags).options()
        if front is not None:
            _front(opened, options.numbers("--front", front), settings["criterion"], output)
            return
        decision = document.decide(opened.model, **settings)
        rows = decision.rows()
    except ModelError as error:
        if flags.get(error.field) is not None or error.field == "between":
            raise error.located(field="--" + error.field.replace("between", "front")) from None
        field = f"decision.{error.field}" if error.field in flags else None
        raise error.located(source=str(model), field=field) from None

    readable = _readable(rows, opened, certain=decision.crisp is decision)

    def show() -> None:
        if opened.title:
            click.secho(printable(opened.title) + "\n", bold=True)
        click.echo("\n".join(map(printable, str(decision).split("\n"))) + "\n")
        print_table(readable)
        if not decision.exact:
            click.echo(_SEARCHED)

    output.rows(rows, show)
    if output.report:
        curve = decision.curve()
        around = Drawn(curve[:: 4 if "interval" in curve[0] else 1], decision.plot)
        sections = {"The decision": readable, "The choices around it": around}
        summary = str(decision) if decision.exact else f"{decision}\n{_SEARCHED}"
        chosen = replace(opened, model=decision.model)
        output.page(chosen, list(decision.results.values()), sections=sections, summary=summary)


def _front(opened: ModelFile, between: Any, criterion: analysis.Criterion, output: Output) -> None:
    from fuzzrel.models.redundancy import Catalogue

    if not isinstance(catalogue := getattr(opened.model, "catalogue", opened.model), Catalogue):
        raise ModelError("--front", None, "lists designs, so it needs a file of the kind redundancy")
    designs = analysis.design_front(catalogue, between=between, criterion=criterion)
    if not designs:
        raise ModelError("between", between, "is out of reach; give its lower end as --target to see how near one gets")
    rows = [row | {"design": str(row["design"])} for row in designs]
    output.rows(rows)
    first = designs[0]["design"]
    summary = f"The first of these {len(rows):,} designs is {first}."

    def plot(ax: Any) -> None:
        from fuzzrel.plotting.decisions import Line, trade_off

        costs, shares = ([row[key] for row in designs] for key in ("cost", "availability"))
        line = Line(str(criterion), costs, shares, (costs[0], shares[0]))
        trade_off([line], names=("cost", "availability"), target=between[0], steps=True, ax=ax)

    sections = {"The cost-availability front": Drawn(rows, plot)}
    output.page(replace(opened, model=first), [first.availability(), first.cost()], sections=sections, summary=summary)


def _readable(rows: Rows, opened: ModelFile, *, certain: bool) -> Rows:
    """Word the rows for a reader. Without uncertainty the crisp optimum is the choice itself."""
    columns = ["part", "chosen", *([] if certain else _HEADINGS)]
    named = []
    for row in rows:
        unit = opened.time_unit if row["quantity"] == "interval" else opened.unit(row["quantity"])
        name = row["quantity"].replace("_", " ") + f" ({unit})" * bool(unit)
        named.append({"quantity": name} | {_HEADINGS.get(key, key): row[key] for key in columns})
    return named

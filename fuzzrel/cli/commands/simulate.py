"""`fuzzrel simulate`."""

from __future__ import annotations

from typing import Any

import click

from fuzzrel import analysis
from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.cli.terminal import print_table, printable
from fuzzrel.errors import ModelError

_UNPRINTED = ("quantity", "method", "confidence", "runs", "p_value")


@click.command()
@options.source
@options.time
@options.quantity
@click.option("--runs", type=int, metavar="N", help="Runs to make (100000); with --precision, the most allowed.")
@click.option(
    "--precision", type=float, metavar="E", help="Stop once each interval is ±E; for a mean, that share of it."
)
@click.option("--relative", is_flag=True, help="Take the precision of a probability p as a share of min(p, 1 − p).")
@click.option("--confidence", type=float, default=0.95, metavar="C", help="The level of the intervals (0.95).")
@options.seed
@options.workers
@options.output
def simulate(model: options.ModelSource, t: Any, output: Output, **settings: Any) -> None:
    """Estimate a model's quantities by Monte Carlo, and test them against the exact answer."""
    opened = model.read()
    output.check(opened.sources)
    t = opened.times if t is None else t
    try:
        found = analysis.simulate(opened.model, t, progress=True, **settings)
    except ModelError as error:
        if error.field in ("runs", "precision", "relative", "confidence", "quantity"):
            raise error.located(field=f"--{error.field}") from None
        raise error.located(source=str(model)) from None

    def show() -> None:
        if opened.title:
            click.secho(printable(opened.title) + "\n", bold=True)
        for name, quantity in found.items():
            shown = ({k.replace("_", " "): x for k, x in row.items() if k not in _UNPRINTED} for row in quantity.rows())
            print_table(list(shown), f"{name} ({unit})" if (unit := opened.unit(name)) else name)
        click.echo(
            f"{found.runs:,} runs from seed {found.seed}; {100 * settings['confidence']:g} % confidence intervals."
        )
        if (p_value := found.p_value) is not None:
            verdict = "agree with" if p_value >= 0.01 else "differ, at the 1 % level, from"
            click.echo(f"The runs {verdict} the exact probabilities (p = {p_value:.3g}).")

    output.rows(found.rows(), show)
    if output.report:
        output.page(opened, opened.results(t=t), sections={f"Simulated {name}": own for name, own in found.items()})

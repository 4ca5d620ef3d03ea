"""`fuzzrel adequacy`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.io import ModelFile

_ROLES = {
    "name": "the names",
    "capacity": "the capacities",
    "count": "the number of like units",
    "outage_rate": "the forced outage rates",
    "availability": "1 − the outage rates",
    "mttf": "the mean times to failure",
    "mttr": "the mean times to repair",
    "outages_per_year": "the outages in a year",
}


def _unit_columns(command: Callable[..., None]) -> Callable[..., None]:
    for role, content in reversed(_ROLES.items()):
        flag = f"--{role.replace('_', '-')}-column"
        command = click.option(flag, role, metavar="HEADING", help=f"The column of UNITS with {content}.")(command)
    return command


@click.command()
@click.argument("units", type=options.FILE)
@click.argument("load", type=options.FILE)
@options.spread
@options.alpha
@options.quantity
@click.option("--derated", type=options.FILE, metavar="FILE", help="A table of states: name, capacity, probability.")
@click.option("--firm", is_flag=True, help="Count units with no outage model as always available.")
@click.option("--peak", type=float, metavar="MW", help="Scale the load to this peak.")
@click.option("--load-scale", type=float, default=1.0, metavar="X", help="Multiply the load.")
@click.option("--step-hours", type=float, metavar="H", help="The hours in a row of LOAD; by default its clock's, or 1.")
@click.option("--resolution", type=float, metavar="MW", help="Round capacities both ways on a grid with this step.")
@click.option(
    "--load-column",
    "--load-columns",
    "load_columns",
    metavar="HEADING",
    multiple=True,
    help="The column of LOAD. Several, repeated or with commas, are summed.",
)
@_unit_columns
@click.option("--units-sheet", metavar="NAME", help="The worksheet of UNITS.")
@click.option("--load-sheet", metavar="NAME", help="The worksheet of LOAD.")
@options.seed
@options.workers
@options.output
def adequacy(
    units: Path,
    load: Path,
    alphas: list[float] | None,
    quantities: list[str],
    load_columns: tuple[str, ...],
    seed: int,
    workers: int | str,
    output: Output,
    **settings: Any,
) -> None:
    """Find how often a generating fleet falls short of its load.

    UNITS and LOAD are CSV files or xlsx workbooks. Each unit needs a capacity, and a forced outage rate or an MTTF
    with an MTTR. The usual quantities are lole, lole_days, lolp and eens; loss_frequency and outage_probability are
    computed when named. They are totals over the whole of LOAD.
    """
    from fuzzrel.io.fleet import read_fleet

    columns = {role: heading for role in _ROLES if (heading := settings.pop(role)) is not None}
    output.check(list(filter(None, (units, load, settings["derated"]))))
    fleet = read_fleet(units, load, columns={**columns, "load": load_columns}, **settings)
    count = sum(unit.count for unit in fleet.units)
    title = f"{fleet.capacity:.7g} MW in {count:,} unit{'s' * (count > 1)}, against a peak of {fleet.peak:.7g} MW"
    sources = list(dict.fromkeys(filter(None, (units, load, settings["derated"]))))
    opened = ModelFile(fleet, fleet.questions(), f"{title} over {fleet.hours:g} hours", sources=sources)
    results = [result.with_options(seed=seed) for result in opened.results(quantities)]
    output.results(opened, results, alphas, workers=workers)

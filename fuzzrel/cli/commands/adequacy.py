"""`fuzzrel adequacy`."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.errors import ModelError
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
    "energy": "the energy of each store",
    "efficiency": "the round-trip efficiency of each store",
    "maintenance": "the weeks or dates of planned outages",
}


def _scales(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    from fuzzrel.io.settings import read_setting
    from fuzzrel.io.values import Reader

    pairs = (read_setting(part) for text in texts for part in re.split(r",(?=[^\[\]{}=,]+=)(?![^{]*})", text))
    return {name: Reader({}, Path()).number(f"--supply-scale {name}", value) for name, value in pairs}


def _uncertainty(context: click.Context, option: click.Parameter, text: str) -> float | dict[float, float]:
    from fuzzrel.io.fleet import load_steps

    try:
        if ":" not in text:
            return float(text[:-1]) / 100 if text.endswith("%") else float(text)
        return load_steps([float(number) for number in pair.split(":")] for pair in text.split(","))
    except ValueError:
        fix = "must be a standard deviation, as 0.05, or factors with probabilities, as 0.95:0.25,1:0.5,1.05:0.25"
        raise ModelError("--load-uncertainty", text, fix) from None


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
@click.option(
    "--supply-column",
    "--supply-columns",
    "supply",
    metavar="HEADING",
    multiple=True,
    help="Columns of LOAD with the output of wind, sun or water, repeated or with commas.",
)
@click.option(
    "--supply-scale",
    "supply_scales",
    metavar="NAME=X",
    multiple=True,
    callback=_scales,
    help="Multiply a supply, as wind=2 or 'wind=[1.8, 2, 2.1]'; may be repeated.",
)
@click.option(
    "--load-uncertainty",
    metavar="SD",
    default="0",
    callback=_uncertainty,
    help="A standard deviation of the gross load, as 0.05, or steps, as 0.95:0.25,1:0.5,1.05:0.25.",
)
@click.option("--weather-column", "weather", metavar="HEADING", help="The column of LOAD that names weather years.")
@click.option("--weight-column", "weight", metavar="HEADING", help="The column of LOAD with their weights.")
@click.option("--years", type=int, metavar="N", help="Simulate so many years, even a fleet without a store.")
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
    years: int | None,
    seed: int,
    workers: int | str,
    output: Output,
    **settings: Any,
) -> None:
    """Find how often a generating fleet falls short of its load.

    UNITS and LOAD are CSV files or xlsx workbooks. Each unit needs a capacity, and a forced outage rate or an MTTF
    with an MTTR; one with an energy is a store, and the fleet is then simulated. The usual quantities are lole,
    lole_days, lolp and eens; others, such as elcc, lole_by_hour, lole_by_month and loss_frequency, are computed when
    named. They are totals over the whole of LOAD, or means over its weather years.
    """
    from fuzzrel.io.fleet import read_fleet

    roles = [*_ROLES, "supply", "weather", "weight"]
    columns = {role: heading for role in roles if (heading := settings.pop(role)) is not None}
    output.check(list(filter(None, (units, load, settings["derated"]))))
    fleet = read_fleet(units, load, columns={**columns, "load": load_columns}, **settings)
    if years is not None:
        fleet = fleet.simulated(years=years)
    count = sum(unit.count for unit in fleet.units if not getattr(unit, "stores", False))
    title = f"{fleet.capacity:.7g} MW in {count:,} unit{'s' * (count > 1)}, against a peak of {fleet.peak:.7g} MW"
    sources = list(dict.fromkeys(filter(None, (units, load, settings["derated"]))))
    opened = ModelFile(fleet, fleet.questions(), f"{title} over {fleet.hours:g} hours", sources=sources)
    results = [result.with_options(seed=seed) for result in opened.results(quantities)]
    output.results(opened, results, alphas, workers=workers)

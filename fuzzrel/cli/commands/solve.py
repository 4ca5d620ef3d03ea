"""`fuzzrel solve`."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from fuzzrel import analysis
from fuzzrel.analysis.decisions.drawn import Drawn
from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.cli.terminal import printable
from fuzzrel.errors import ModelError, choose_from

if TYPE_CHECKING:
    from fuzzrel.io.model_file import ModelFile
    from fuzzrel.propagation.result import Result

_FLAGS = {"name": "--for", "between": "--between", "target": "--target", "alpha": "--alpha"}
_FLAGS |= {"criterion": "--criterion", "credibility": "--credibility"}


@click.command()
@options.source
@click.option("--for", "name", required=True, metavar="NAME", help="The input or setting to find; any name of --set.")
@click.option("--quantity", metavar="NAME", help="What must meet the target; by default the model's first.")
@click.option("--target", type=float, metavar="X", help="The least availability, the greatest risk, and so on.")
@click.option("--at-least", type=float, metavar="X", help="A floor for any quantity.")
@click.option("--at-most", type=float, metavar="X", help="A ceiling for any quantity.")
@click.option("--criterion", metavar="NAME", help="worst-case (default), expected-value, credibility, most-plausible.")
@click.option("--alpha", type=float, metavar="LEVEL", help="The level of the worst case (0).")
@click.option("--credibility", type=float, metavar="C", help="The credibility with which the target must be met.")
@click.option("--between", metavar="LOW,HIGH", help="The range to search; by default all that the model allows.")
@click.option("--whole", is_flag=True, help="Try whole numbers only, as is done for counts, stocks and crews.")
@click.option("--row", metavar="NAME", help="The state, item or event, where the quantity has several.")
@options.time
@options.spread
@click.option("--samples", type=click.IntRange(min=1), metavar="N", help="Draws of the random inputs, or years.")
@options.seed
@options.output
def solve(
    model: options.ModelSource,
    name: str,
    quantity: str | None,
    between: str | None,
    whole: bool,
    row: str | None,
    t: Any,
    spread: float,
    samples: int | None,
    seed: int,
    output: Output,
    **flags: Any,
) -> None:
    """Find the value of one input at which a quantity meets a target.

    With several times, it must meet it at all of them. If no value does, the command says so and still exits with 0.
    """
    from fuzzrel.io.decision_tables import DecisionTable
    from fuzzrel.propagation.parameter import Note, notes_of

    def ask(opened: ModelFile) -> Result:
        sampling = {"seed": seed} | ({"samples": samples} if samples else {})
        return _one_row(opened.results(quantity or (), t=t, method="extension")[0].with_options(**sampling), row)

    def opened_with(value: float) -> ModelFile:
        return model._replace(settings=model.settings | {name: value}).read(spread)

    goal = {key: flags.pop(key) for key in ("target", "at_least", "at_most")}
    if sum(value is not None for value in goal.values()) != 1:
        raise ModelError("the target", None, "give one of --target, --at-least and --at-most")
    opened, present = _present(model, spread, ask, opened_with)
    output.check(opened.sources)
    try:
        search: dict[str, Any] = {"criterion": DecisionTable().overridden(**flags).options()["criterion"], **goal}
        search["between"] = None if between is None else options.numbers("--between", between)
        if name not in present.parameters:
            with contextlib.suppress(ModelError):  # once it is set it may be an input, as a stock is
                present = ask(opened_with(1))
        if name in present.parameters:
            solution = analysis.solve(present, name, whole=whole or None, **search)
        else:
            whole = whole or _takes_whole_numbers(opened_with, name, present)
            solution = analysis.solve(lambda value: ask(opened_with(value)), name, whole=whole, **search)
    except ModelError as error:
        fix = error.fix.replace("at_least or at_most", "--at-least or --at-most")
        raise type(error)(_FLAGS.get(error.field, error.field), error.value, fix, error.source) from None

    def show() -> None:
        if opened.title:
            click.secho(printable(opened.title) + "\n", bold=True)
        click.echo("\n".join(map(printable, str(solution).split("\n"))))
        if opened.time_unit and notes_of(solution.result).get(name, Note()).unit:
            click.echo(printable(f"Times and rates here are in the model's own unit of time: {opened.time_unit}."))

    output.rows(solution.rows(), show)
    if output.report:
        around = Drawn(solution.curve(), solution.plot)
        output.page(opened, [solution.result], sections={f"The values of {name}": around}, summary=str(solution))


def _present(
    model: options.ModelSource,
    spread: float,
    ask: Callable[[ModelFile], Result],
    opened_with: Callable[[float], ModelFile],
) -> tuple[ModelFile, Result]:
    """Open the model as it stands, with its result; where it leaves the setting open, that is 1."""
    try:
        return (opened := model.read(spread)), ask(opened)
    except ModelError as error:
        try:
            return (opened := opened_with(1)), ask(opened)
        except ModelError:
            raise error from None


def _takes_whole_numbers(opened_with: Callable[[float], ModelFile], name: str, present: Result) -> bool:
    """Tell whether the model refuses fractions for a setting, or refuse a name that it does not know."""
    refusals = []
    for value in (0.5, 2.5, 1000.5, 1, 2, 10):
        try:
            opened_with(value)
        except ModelError as error:
            refusals.append(error)
        else:
            return isinstance(value, int)
    if refusals[-1].value == name:
        fix = f"is no input of {present.name} and no setting; {choose_from(name, present.parameters)}"
        raise ModelError("name", name, fix)
    return False


def _one_row(result: Result, row: str | None) -> Result:
    """Pick the row of a result by its name, or by its number from 1."""
    vectors = [axis for axis, places in result.axes.items() if getattr(places, "ndim", 0)]
    several = [axis for axis in vectors if axis != "time" and len(result.axes[axis]) > 1]
    if row is None and several:
        raise ModelError("--row", None, f"is missing; {result.name} has a value for each {several[0]}, so name one")
    if row is None:
        return result
    if several and row.isdecimal() and 0 < int(row) <= len(result.axes[several[0]]):
        return result[(*[slice(None)] * vectors.index(several[0]), int(row) - 1)]
    return result[row]

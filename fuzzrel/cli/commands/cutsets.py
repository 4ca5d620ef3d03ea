"""`fuzzrel cutsets`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from fuzzrel.cli import options
from fuzzrel.cli.output import Output
from fuzzrel.errors import ModelError

if TYPE_CHECKING:
    from fuzzrel.models.parts.cut_sets import CutSet
    from fuzzrel.models.parts.logic import Logic


@click.command()
@options.source
@click.option("--count", is_flag=True, help="Print their number alone; none is listed to find it.")
@click.option("--by-order", is_flag=True, help="Count them for each number of events.")
@click.option("--cutoff", type=click.FloatRange(0, 1), default=0.0, metavar="P", help="The least probability to keep.")
@click.option("--order", type=click.IntRange(min=0), metavar="N", help="The most events in a set to keep.")
@click.option("--first", type=click.IntRange(min=1), metavar="N", help="Keep only so many of the likeliest.")
@options.time
@options.output
def cutsets(
    model: options.ModelSource,
    count: bool,
    by_order: bool,
    cutoff: float,
    order: int | None,
    first: int | None,
    t: Any,
    output: Output,
) -> None:
    """List the minimal cut sets of a fault tree, a sequence or an end state, the likeliest first, or count them."""
    from fuzzrel.models.fault_trees.review import meaning
    from fuzzrel.propagation.quantity import time_axis

    opened = model.read()
    output.check(opened.sources)
    time = time_axis(opened.times).max() if t is None and opened.times is not None else t
    subject = _subject(opened.model, str(model), time)
    rows: list[dict[str, Any]]
    if by_order:
        rows = [{"order": size, "count": n} for size, n in sorted(_by_order(subject, cutoff, order, first).items())]
        output.rows(rows)
    elif count:
        if cutoff or first or order is not None:
            total = sum(_by_order(subject, cutoff, order, first).values())
        else:
            total = sum(logic.minimal_sets.count for logic in subject.logics)
        rows = [{"count": total}]
        Output(path=output.path).rows(rows, lambda: click.echo(total))
    else:
        labels, rows = getattr(opened.model, "labels", {}), []
        for events, figure in subject.cut_sets(cutoff=cutoff, order=order, first=first):
            rows.append({"order": subject.order(events), subject.figure: figure, "events": " & ".join(events)})
            rows[-1] |= {"labels": meaning(events, labels)} if labels else {}
        output.rows(rows, None if rows else lambda: click.echo("No minimal cut set is found."))
    if output.report:
        chief = opened.results("top_event" if "top_event" in opened.quantities else (), t=t)
        output.page(opened, chief, sections={"Minimal cut sets": rows})


class _Subject(NamedTuple):
    """What has the cut sets: its Boolean terms, the way to list them, and whether each starts with an initiator."""

    logics: Sequence[Logic]
    cut_sets: Callable[..., list[CutSet]]
    figure: str = "probability"

    def order(self, events: Sequence[str]) -> int:
        return len(events) - (self.figure == "frequency")


def _subject(model: Any, file: str, time: Any) -> _Subject:
    if hasattr(model, "_subject"):
        outcomes = model._subject()
        risk = model._risk(outcomes, model._weighted(outcomes))
        return _Subject([share.logic for share in risk.shares], partial(model.cut_sets, *outcomes, t=time), risk.figure)
    if not hasattr(model, "logic"):
        raise ModelError(file, None, "is not a fault tree, an event tree or a block diagram; give one of those")
    return _Subject([model.logic], partial(model.cut_sets, time))


def _by_order(subject: _Subject, cutoff: float, order: int | None, first: int | None) -> Mapping[int, int]:
    """Count the cut sets that are kept. They are listed only if their probabilities decide."""
    if cutoff or first:
        return Counter(subject.order(cut.events) for cut in subject.cut_sets(cutoff=cutoff, order=order, first=first))
    counts = sum((Counter(logic.minimal_sets.count_by_size()) for logic in subject.logics), Counter[int]())
    return {size: n for size, n in counts.items() if order is None or size <= order}

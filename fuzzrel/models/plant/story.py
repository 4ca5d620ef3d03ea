"""What a plant tells its reader: the assumptions in plain words, and its sections of a report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import FuzzrelError, listed
from fuzzrel.models.plant.layout import Layout
from fuzzrel.plotting.section import Section
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.presentation import number
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    from fuzzrel.models.plant.plant import Plant

_MOST_BARS = 10
_YEARS = "An upset is a fall below the demand. P90 is what nine years in ten exceed, and P10 what one does."
_ATTRIBUTION = (
    "While several items are down, each bears what it adds to the loss, on average over the orders in which they "
    "could have failed, so that the shares sum to the whole."
)


def limits_left_out(layout: Layout) -> Iterator[str]:
    """Say which crews and spares the items name that have no limit, and whether the demand is out of reach."""
    if crews := dict.fromkeys(x.crew for x in layout.members if x.crew and x.crew not in layout.crews):
        yield f"No limit is set on crews for {listed(crews, 12)}: their repairs start at once."
    if kinds := dict.fromkeys(x.kind for x in layout.members if x.lead_time and x.kind not in layout.spares):
        yield f"No stock is set for {listed(kinds, 12)}: a spare is always at hand, and lead times play no part."
    most = layout.output([own[-1] for own in layout.levels_at(Point())])
    if most * (1 + 1e-12) < Point()(layout.demand):
        yield f"With every item working the output is {most:.6g}, below the demand of {_typical(layout.demand)}."


def assumptions(plant: Plant) -> list[str]:
    """List what the answers rest on."""
    layout = plant._layout
    found = [f"The demand is {_typical(layout.demand)} {plant._unit}".strip() + ", at all times."]
    if plant._trains:
        found.append("Stages are in series. The trains of a stage add their capacities, and each needs all its items.")
    found += [*_failures(layout), *_resources(layout), *plant._notes(), *_stops(layout)]
    return [*found, _YEARS, _method(plant)]


def sections(plant: Plant, results: Sequence[Result]) -> list[Section]:
    """Return the losses, the assumptions and, for the appendix, the loss of each item."""
    like = next((result for result in results if result._space.quantity.model is plant), None)
    by_class, by_stage, by_item = (_as(like, plant.lost_production(by)) for by in ("class", "stage", "item"))
    plots = [
        (f"By {by}, from the best case to the worst", partial(_pareto, losses, by))
        for by, losses in (("class", by_class), ("stage", by_stage))
    ]
    first = _ranked(by_class, "class")[0]
    text = [_ATTRIBUTION]
    if total := by_class.nominal().sum():
        text = [f"Most is lost to {first['class']}: {100 * first['typical'] / total:.0f} % of all. {_ATTRIBUTION}"]
    found = [
        Section("Where production is lost", text, plots=plots, place="first"),
        Section("The plant", stages=[(stage, _trains(plant, stage)) for stage in plant._trains]),
        Section("Assumptions", points=assumptions(plant)),
        Section("The loss to each item", ["In per cent of the demand."], rows=_items(plant, by_item), place="appendix"),
    ]
    return [section for section in found if section.heading != "The plant" or section.stages]


def headlines(plant: Plant, results: Sequence[Result]) -> list[Result]:
    """Return the results of a report: with the production, also the volume lost and the scatter of a year."""
    names = [result.name for result in results]
    if names[0] != "production_availability" or results[0].shape or np.isfinite(results[0].axes["time"]):
        return list(results)
    more = [plant.lost_volume(), plant.yearly_production()]
    volume, years = ([_as(results[0], result)] if result.name not in names else [] for result in more)
    try:
        for result in years:
            result.nominal()
    except FuzzrelError:  # not every structure can be simulated
        years = []
    rest = [result for result in results[1:] if result.name != "failure_frequency" or "upsets" not in names]
    return [results[0], *volume, *rest, *years]


def _trains(plant: Plant, stage: str) -> list[tuple[str, list[str]]]:
    """Describe the trains of a stage, like ones once."""
    members = {member.name: member for member in plant._layout.members}
    resting = {x for trains in plant._layout.reserves for train in trains if train.standby for x in train.members}
    standby = {plant._layout.members[number].name for number in resting}
    forms: Counter[tuple[Any, ...]] = Counter()
    for tags in plant._trains[stage].values():
        capacity = min(float(Point()(members[tag].element._performances[-1])) for tag in tags)
        forms[capacity, tags[0] in standby, tuple(Counter(members[tag].kind for tag in tags).items())] += 1
    found = []
    for (capacity, rests, kinds), count in forms.items():
        caption = " ".join(filter(None, [f"{count} × {number(capacity)}", plant._unit, "in standby" if rests else ""]))
        found.append((caption, [kind if copies == 1 else f"{kind} × {copies}" for kind, copies in kinds]))
    return found


def _as(like: Result | None, result: Result) -> Result:
    """Return a result with the changed inputs and the length and seed of simulation that another has."""
    if like is None:
        return result
    known = result.parameters
    changes = {name: like._space.value(x) for x, name in like._space.names.items() if x in like._space.changes}
    result = result.given({name: value for name, value in changes.items() if name in known})
    if (run := getattr(like._space.quantity.function, "run", None)) is None:
        return result
    return result.with_options(seed=run.seed, samples=like._options.samples if result.random else run.years)


def _ranked(losses: Result, by: str) -> list[dict[str, Any]]:
    names, (low, high) = losses._space.quantity.labels[by], losses.cut(0)
    rows = zip(losses.axes[by], low.tolist(), losses.nominal().tolist(), high.tolist(), strict=True)
    found = [{by: names[place], "least": least, "typical": own, "greatest": most} for place, least, own, most in rows]
    return sorted(found, key=lambda row: -row["typical"])


def _items(plant: Plant, losses: Result) -> list[dict[str, Any]]:
    members, found = {member.name: member for member in plant._layout.members}, []
    for row in _ranked(losses, "item"):
        member = members.get(row["item"])
        about = {"description": member.label or None, "class": member.kind, "stage": member.stage} if member else {}
        ends = ["typical"] if losses.crisp else ["least", "typical", "greatest"]
        found.append({"item": row["item"], **about} | {end: float(f"{100 * row[end]:.3g}") for end in ends})
    return found


def _pareto(losses: Result, by: str, ax: Any) -> None:
    from fuzzrel.plotting.losses import pareto

    rows = _ranked(losses, by)
    names = [row[by] for row in rows]
    ends = 100 * np.array([[row[end] for end in ("least", "typical", "greatest")] for row in rows])
    if len(rows) > _MOST_BARS:
        names = [*names[: _MOST_BARS - 1], f"{len(rows) - _MOST_BARS + 1} others"]
        ends = np.vstack([ends[: _MOST_BARS - 1], ends[_MOST_BARS - 1 :].sum(axis=0)])
    pareto(ax, names, *ends.T, label="lost production (% of demand)")


def _failures(layout: Layout) -> Iterator[str]:
    members = layout.members
    worn, lawful = (dict.fromkeys(x.kind for x in members if getattr(x, law)) for law in ("life", "repair"))
    rates = f"at constant rates, but for {listed(worn)}" if worn else "at constant rates"
    yield f"Items fail {rates}, whether or not the plant runs, and are as good as new after a repair."
    yield f"Repair times are exponential, but for {listed(lawful)}." if lawful else "Repair times are exponential."
    for trains in layout.reserves:
        resting = [members[number] for train in trains if train.standby for number in train.members]
        aging = "may fail at a lower rate" if any(member.dormant for member in resting) else "does not fail"
        start = "may fail to start" if any(member.start_failure for member in resting) else "always starts"
        yield f"Standby in {resting[0].stage} runs only when needed. It {aging} while it waits, and {start}."
    for struck in layout.shocks:
        share = 100 * float(Point()(members[struck[0]].common_cause))  # type: ignore[arg-type]
        yield f"{share:.3g} % of the failures of {members[struck[0]].kind} strike all {len(struck)} at once."
    if not layout.shocks:
        yield "No two items fail from one cause."


def _resources(layout: Layout) -> Iterator[str]:
    if layout.crews:
        sizes = ", ".join(f"{name} {_typical(use)}" for name, use in layout.crews.items())
        yield f"Crews mend one job each at a time, in the order in which jobs become ready: {sizes}."
    if layout.spares:
        stocks = ", ".join(f"{name} {_typical(use)}" for name, use in layout.spares.items())
        yield f"A failure takes a spare and orders another, which comes after the lead time. In stock: {stocks}."
    if layout.storage:
        size = _typical(layout.storage["size"])
        yield f"A store of {size} (output × time) covers any shortfall while it lasts, and fills from any surplus."


def _stops(layout: Layout) -> Iterator[str]:
    for calendar in layout.calendars:
        share = 100 * float(Point()(calendar.duration) / Point()(calendar.every))
        yield (
            f"The shutdown {calendar.name} stops {calendar.stage or 'the plant'} for {_typical(calendar.duration)} "
            f"in every {_typical(calendar.every)} units of time ({share:.3g} %), and counts as lost production."
        )


def _method(plant: Plant) -> str:
    solver = None if plant._run.always else plant._solvers.exact_at(Point())
    if solver is None:
        return "The figures are simulated, with the same random numbers at every level, and so are not proved."
    if not solver.groups:
        return "The long-run figures are exact, by the generating function. Those of single years are simulated."
    sizes = listed(f"{group.chain.size:,}" for group in solver.groups)
    return f"Coupled items are solved as Markov chains (of {sizes} states), and the rest by the generating function."


def _typical(use: Input) -> str:
    return number(float(Point()(use)))

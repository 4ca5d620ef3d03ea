"""The questions that can be put to a plant."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.models.core.questions import Question, Questions, only_usual
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.core.years import Run
from fuzzrel.models.multistate import MultiState
from fuzzrel.models.plant import story
from fuzzrel.models.plant.calendars import Shutdown
from fuzzrel.models.plant.equipment import Equipment, assemble
from fuzzrel.models.plant.figures import Figure, result_of
from fuzzrel.models.plant.layout import Layout, Storage
from fuzzrel.models.plant.members import Role
from fuzzrel.models.plant.simulated import PERCENTILES, usual_years
from fuzzrel.models.plant.solving import Solvers
from fuzzrel.models.structure import series
from fuzzrel.numerics import finite, whole
from fuzzrel.plotting.section import Section
from fuzzrel.propagation.batches import checked_years
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered

_GROUPINGS = ("item", "class", "stage")


class Plant(Remembered):
    """A list of `equipment`, or a multi-state system, with the `demand` on it and what its items share.

    The demand is by default the output with every item at its best and standby at rest. `crews` and `spares` map the
    name of a crew to its size, and that of a class to its stock; what is not named has no limit. `storage` is a size
    or a `Storage`, and `shutdowns` maps names to each `Shutdown`. A `year` is 8,760 units of time unless given. The
    elements of a system get their crews, classes and lead times from `roles`, by name.

    Items fail in calendar time, whether or not the plant runs, unless they stand by. A failure takes a spare and
    orders another, which comes after the fixed lead time; its repair is ready once it has one. A crew mends in the
    order in which jobs become ready, one at a time each, and stays until the item has nothing more to mend.

    Items that nothing couples are joined by the generating function, and each small coupled group with exponential
    times is solved as a Markov chain. Any other plant is simulated, as is one with spares or a store. Sizes and stocks
    are inputs like any other, named "crews.mech" or "spares.pump", and count by their whole part.

    >>> import fuzzrel as fr
    >>> rate = fr.Triangular(1e-3, 2e-3, 4e-3)
    >>> pumps = [Equipment(x, "feed", kind="pump", train=x, failure_rate=rate, mttr=50, crew="mech") for x in "AB"]
    >>> print("{:.4f} to {:.4f}".format(*Plant(pumps, demand=100, crews={"mech": 1}).production_availability().cut(0)))
    0.9459 to 0.9955
    """

    def __init__(
        self,
        equipment: Iterable[Equipment] | MultiState,
        *,
        demand: Any = None,
        crews: Mapping[str, Any] | None = None,
        spares: Mapping[str, Any] | None = None,
        storage: Any = None,
        shutdowns: Mapping[str, Shutdown] | None = None,
        roles: Mapping[str, Role] | None = None,
        year: float = 8760,
    ) -> None:
        self._trains: dict[str, dict[str, list[str]]]
        self._equipment: tuple[Equipment, ...]
        if isinstance(equipment, MultiState):
            self._system, self._trains, self._equipment = equipment, {}, ()
            self._layout = Layout(equipment, _checked_roles(equipment, roles or {}), {}, {})
            demand = equipment._demand if demand is None else demand
        elif roles:
            raise ModelError("roles", dict(roles), "go with a multi-state system; an Equipment has its own")
        else:
            self._equipment = tuple(equipment) if isinstance(equipment, Iterable) else equipment
            self._system, self._trains, own, standby = assemble(self._equipment)
            self._layout = Layout(self._system, own, standby, self._trains)
        store = storage if storage is None or isinstance(storage, Storage) else Storage(storage)
        self._layout.couple(demand, crews or {}, spares or {}, store, shutdowns or {})
        if finite("year", year) <= 0:
            raise ModelError("year", year, "must be above 0; give the length of a year in the unit of time")
        self._solvers = Solvers(self._layout, float(year))
        self._run = Run(usual_years(self._layout, year), seed=0, always=False)
        self._unit = ""
        """The unit of the output, for a report."""
        self._remarks: list[str] = []
        """How its file was read, where that might have been otherwise."""

    def production_availability(self, t: Any = None) -> Result:
        """Return the mean of min(output, demand) / demand, in the long run or, if solved exactly, at the times `t`."""
        return self._ask("production_availability", t)

    def availability(self, t: Any = None) -> Result:
        """Return the probability that the whole demand is met."""
        return self._ask("availability", t)

    def unavailability(self, t: Any = None) -> Result:
        """Return the probability of falling short of the demand."""
        return self._ask("unavailability", t)

    def expected_deficiency(self, t: Any = None) -> Result:
        """Return the mean amount by which the output falls short of the demand."""
        return self._ask("expected_deficiency", t, "lost", in_output=True)

    def failure_frequency(self, t: Any = None) -> Result:
        """Return how often the output falls below the demand, per unit of time. Planned stops count."""
        return self._ask("failure_frequency", t)

    def upsets(self) -> Result:
        """Return how often the output falls below the demand in a year."""
        return self._ask("upsets", None, "failure_frequency", scale=self._solvers.year)

    def lost_volume(self) -> Result:
        """Return the output × time that is lost in a year; for a list in per cent, as a time at 100 %."""
        scale = self._solvers.year / (100 if self._unit == "%" else 1)
        return self._ask("lost_volume", None, "lost", scale=scale, in_output=True)

    def lost_production(self, by: str = "item") -> Result:
        """Return the share of the demand that is lost to each "item", "class" or "stage", the greatest first.

        The shares sum to 1 less the production availability. While several items are down, each bears what it adds to
        the loss, on average over all orders in which they could have gone down: its Shapley value. A shutdown has a
        row of its own and bears all that is lost while it lasts; so has a demand beyond the full output, as "capacity".

        The ends of a cut are the shares in the best and the worst case of the total. They are not proved, as an item
        may lose a little more where the others lose less.
        """
        if by not in _GROUPINGS:
            raise ModelError("by", by, choose_from(by, _GROUPINGS))
        owners = self._owners(by)
        names = list(dict.fromkeys(owner for owner in owners if owner))
        sums = 1.0 * np.equal.outer(np.array(owners, dtype=object), np.array(names, dtype=object))
        figure = Figure(self._solvers, "losses", self._run, sums=sums)
        with np.errstate(all="ignore"):
            ranks = np.argsort(-self._solvers.figure("losses", self._run, Point(), np.array(np.inf))[0] @ sums)
        name = "lost_production" if by == "item" else f"lost_production_by_{by}"
        return self._labelled(name, figure, by, names, ranks)

    def yearly_production(self) -> Result:
        """Return P10, P50 and P90: the production availability that a year exceeds with a chance of 10, 50 and 90 %.

        They are always simulated.
        """
        figure = Figure(self._solvers, "yearly", self._run._replace(always=True))
        names = [f"P{percent}" for percent in PERCENTILES]
        return self._labelled("yearly_production", figure, "percentile", names, np.arange(len(names)))

    def simulated(self, *, years: int | None = None, seed: int = 0) -> Self:
        """Return the same plant, to be simulated for so many `years` even where it could be solved exactly.

        The default is 20,000 years for a plant of 50 items. With one seed, an item meets the same failures and repair
        times in every design that has its tag, and a higher rate only adds failures.
        """
        twin = copy.copy(self)
        length = self._run.years if years is None else checked_years("years", years)
        twin._run = Run(length, whole("seed", seed, least=0), always=True)
        return twin

    def assumptions(self) -> list[str]:
        """Say in plain words what the answers rest on, and by which method they are found."""
        return story.assumptions(self)

    def system(self) -> MultiState:
        """Return a plant that nothing couples as a multi-state system, for cut sets, importance and nesting."""
        if not self._independent():
            raise ModelError(
                "the plant", None, "has items that depend on each other, which a multi-state system has not"
            )
        system = series(self._system)
        system._demand = self._layout.demand.given
        return system

    def questions(self, *, curves: bool = False, unit: str = "") -> Questions:
        """Return its quantities by name, with the output in a `unit`."""
        unit = unit or self._unit
        own = {
            "production_availability": Question(self.production_availability),
            "availability": Question(self.availability),
            "failure_frequency": Question(self.failure_frequency, unit="1/{time}"),
            "upsets": Question(self.upsets, timed=False, unit="per year"),
            "unavailability": Question(self.unavailability, usual=False),
            "expected_deficiency": Question(self.expected_deficiency, usual=False, unit=unit),
        }
        untimed: dict[str, Callable[..., Result]] = {
            "lost_production": self.lost_production,
            "lost_production_by_class": partial(self.lost_production, "class"),
            "lost_production_by_stage": partial(self.lost_production, "stage"),
            "yearly_production": self.yearly_production,
        }
        own |= {name: Question(ask, timed=False, usual=False) for name, ask in untimed.items()}
        volume = "{time}s of full output a year" if self._unit == "%" else f"{unit or 'output'} × {{time}} a year"
        own["lost_volume"] = Question(self.lost_volume, timed=False, usual=False, unit=volume)
        return own | only_usual(self.system().questions(unit=unit)) | own if self._independent() else own

    def outline(self) -> Outline:
        """Describe it for a diagram."""
        return self._system.outline()

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        """Return what `simulate` draws, for a plant of independent items."""
        if not self._independent():
            raise ModelError("the plant", None, "is coupled, and simulates itself; use fuzzrel run, or .simulated()")
        return self.system().experiment(t, asked)

    def _notes(self) -> list[str]:
        """Say what a reader of the bare figures might not expect."""
        return [*self._remarks, *story.limits_left_out(self._layout)]

    def _report_results(self, results: Sequence[Result]) -> list[Result]:
        return story.headlines(self, results) if results[0]._space.quantity.model is self else list(results)

    def _report_sections(self, results: Sequence[Result]) -> list[Section]:
        return story.sections(self, results)

    def _independent(self) -> bool:
        layout = self._layout
        return not (layout.crews or layout.spares or layout.storage or layout.calendars or layout.ties(()))

    def _ask(self, name: str, t: Any, figure: str = "", **options: Any) -> Result:
        function = Figure(self._solvers, figure or name, self._run, **options)
        return result_of(name, function, {"time": time_axis("steady" if t is None else t)}, self)

    def _labelled(self, name: str, figure: Figure, axis: str, names: list[str], order: np.ndarray) -> Result:
        columns = partial(_label, axis, names)
        return result_of(name, figure, {axis: order}, self, labels={axis: names}, columns=columns)

    def _owners(self, by: str) -> list[str]:
        """Name the row of each member, each calendar and the lack of capacity; the last is "" where there is none."""
        layout = self._layout
        members = [{"item": x.name, "class": x.kind, "stage": x.stage}[by] for x in layout.members]
        stops = [(x.stage if by == "stage" else "") or f"{x.name} (shutdown)" for x in layout.calendars]
        least = layout.output([member.element._performances[-1].support[0] for member in layout.members])
        return [*members, *stops, "capacity" if least * (1 + 1e-12) < layout.demand.support[1] else ""]

    def __repr__(self) -> str:
        return f"<Plant of {len(self._layout.members)} items in {len(self._layout.stages)} stages>"


def _label(axis: str, names: Sequence[str], alpha: float, **place: Any) -> dict[str, str]:
    return {axis: names[int(place[axis])]}


def _checked_roles(system: MultiState, roles: Mapping[str, Role]) -> Mapping[str, Role]:
    names = [element.name for element in system.elements]
    for name, role in roles.items():
        if name not in names:
            raise ModelError("roles", name, f"is no element; {choose_from(name, names)}")
        if not isinstance(role, Role):
            raise ModelError(f"roles.{name}", role, "must be a Role(kind, crew, lead_time)")
    return roles

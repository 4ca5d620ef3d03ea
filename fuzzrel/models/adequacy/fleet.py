"""A fleet of generating units on one bus, and the indices of its adequacy."""

from __future__ import annotations

import copy
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError, choose_from
from fuzzrel.models.adequacy import enclosure
from fuzzrel.models.adequacy.calendar import HOURS, MONTHS, cells_of, during
from fuzzrel.models.adequacy.corners import AtCorners
from fuzzrel.models.adequacy.credit import Credit, SimulatedCredit
from fuzzrel.models.adequacy.demand import Demand, Supply
from fuzzrel.models.adequacy.exact import CELLS, DAYS, ENERGY, STEPS, Convolution, each
from fuzzrel.models.adequacy.parts import Served, Supplier
from fuzzrel.models.adequacy.sequential import PERCENTILES, Simulated, SimulatedResult, Simulation, usual_years
from fuzzrel.models.adequacy.story import when_risk_falls
from fuzzrel.models.adequacy.unit import MOST_UNITS, Unit
from fuzzrel.models.core.averages import (
    LONG_RUN,
    calendars_of,
    refuse_in_step,
)
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.questions import (
    Question,
    Questions,
)
from fuzzrel.models.core.sharing import Member, check_apart
from fuzzrel.models.core.years import Run
from fuzzrel.models.multistate import MultiState
from fuzzrel.numerics import Array, Estimate, finite, floats, pick, whole
from fuzzrel.plotting.section import Section
from fuzzrel.propagation.batches import checked_years
from fuzzrel.propagation.directions import RISING, UNKNOWN, Direction, agree
from fuzzrel.propagation.inputs import POSITIVE, Input, Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result

_PERIODS = {"hour": HOURS, "month": MONTHS}
_RANDOM_DRAWS = 64  # of the random inputs, where each takes a simulation


class Fleet(Part):
    """Independent generating units on one bus, against a load. Load is lost while capacity is below it.

    A unit is a `Unit`, or any multi-state element or system, which then stands in its long run.
    `load` is a series with one value for every `step_hours` hours, or one number, which may be uncertain.
    `load_scale` multiplies it and may be uncertain too. Indices are totals over the series: per year if it spans one.

    Each of the `supplies` is taken off the load. `load_uncertainty` acts before that: a standard deviation, as a share
    of the load, for a normal law in seven steps, or a mapping from factors to their probabilities. For several weather
    years, `load` is a list of series, which `weights` may weigh. `times` is the time of the first step or of each, for
    maintenance and for the risk by hour and month; by default every series begins on 1 January.

    A fleet with a store is simulated. Stores start full, cover what they can and fill from any surplus; a step that
    they do not cover in full counts as lost.

    Capacities need not be whole. If they share no workable step they are rounded both ways on a grid, whose step
    `resolution` sets, and the result carries the outer bounds.

    >>> from fuzzrel import Triangular
    >>> fleet = Fleet([Unit("Gas", 100, outage_rate=Triangular(0.05, 0.1, 0.2), count=2)], load=[80, 150])
    >>> print("{:.3f} to {:.3f} hours".format(*fleet.lole().cut(0)))
    0.100 to 0.400 hours
    """

    def __init__(
        self,
        units: Iterable[Unit | MultiState],
        load: Any,
        *,
        load_scale: Any = 1,
        step_hours: float = 1,
        resolution: float | None = None,
        supplies: Iterable[Supply] = (),
        load_uncertainty: float | Mapping[float, float] = 0,
        weights: ArrayLike | None = None,
        times: Any = None,
    ) -> None:
        self.units = _checked(units)
        self._units = [unit if isinstance(unit, Unit) else Supplier(unit) for unit in self.units]
        self._generators = [unit for unit in self._units if not unit.stores]
        self.step_hours = _positive("step_hours", step_hours)
        self.resolution = None if resolution is None else _positive("resolution", resolution)
        self._demand = Demand(load, load_scale, supplies, self.step_hours, load_uncertainty, weights, times)
        self.supplies = self._demand.supplies
        self._resources = [own.name for own in (*self.supplies, *(unit for unit in self._units if unit.stores))]
        names = Counter(own.name for own in (*self.supplies, *self._units))
        for name in (name for name, uses in names.items() if uses > 1):
            raise ModelError("supplies", name, "is the name of another supply or of a unit; name each apart")
        self._planned = np.array([self._maintenance(unit) for unit in self._units])
        steps, count = self.hours / self.step_hours, sum(unit.count for unit in self._units)
        self._run = Run(usual_years(steps, count))

    def __repr__(self) -> str:
        count = sum(unit.count for unit in self._units)
        return f"<Fleet: {count:,} units, capacity {self.capacity:.7g}, peak {self.peak:.7g}, {self.hours:,g} h>"

    @property
    def capacity(self) -> float:
        """The installed capacity without the stores, at the most plausible values."""
        return float(sum(unit.count * unit._installed(Point()) for unit in self._generators))

    @property
    def peak(self) -> float:
        """The highest load, before any supply and at the most plausible values."""
        return float(self._demand.load.max() * math.prod(Point()(scale) for scale in self._demand.scales))

    @property
    def hours(self) -> float:
        """The time that the load spans, as a mean over the weather years."""
        return self._demand.hours

    def simulated(self, *, years: int | None = None, seed: int = 0) -> Self:
        """Return the same fleet, to be simulated for so many `years` even where it could be solved exactly.

        Every outage needs its mean duration. With one seed, a unit meets the same luck in any fleet.
        """
        twin, length = copy.copy(self), self._run.years if years is None else checked_years("years", years)
        twin._run = Run(length, whole("seed", seed, least=0), always=True)
        return twin

    def lolp(self) -> Result:
        """Loss-of-load probability: P(capacity < load) at a random time of the series."""
        return self._index("lolp", STEPS, self.step_hours / self.hours, 1)

    def lole(self) -> Result:
        """Loss-of-load expectation: the expected hours in which capacity is below the load."""
        return self._index("lole", STEPS, self.step_hours, self.hours)

    def lole_days(self) -> Result:
        """The expected days on which capacity is below the day's peak. Days count from the start of the series.

        A store may cover the peak and then run dry, so with one these are the days with any loss.
        """
        if self.step_hours > 24:
            raise ModelError("step_hours", self.step_hours, "hides the daily peaks; give a load for each day or hour")
        for hours in {length * self.step_hours for length in self._demand.lengths}:
            if hours > 24 and abs(hours - 24 * round(hours / 24)) > self.step_hours / 2:
                message = f"the load spans {hours:g} h, which is not whole days; lole_days counts the rest as one day"
                warnings.warn(message, FuzzrelWarning, stacklevel=2)
        return self._index("lole_days", DAYS, 1, self._demand.days[-1] + 1)

    def eens(self) -> Result:
        """Expected energy not served: the sum of E[max(load − capacity, 0)] over time, in MWh if the load is in MW."""
        return self._index("eens", ENERGY, self.step_hours, math.inf)

    def lole_by(self, period: str) -> Result:
        """The LOLE in each "hour" of the day, or in each "month"."""
        if period not in _PERIODS:
            raise ModelError("period", period, choose_from(period, _PERIODS))
        names = _PERIODS[period]
        cells = np.arange(CELLS) % 24 if period == "hour" else np.arange(CELLS) // 24
        axis = {period: np.arange(len(names))}
        more = {"labels": {period: names}, "columns": partial(_numbered, period)}
        return self._by_cell(f"lole_by_{period}", np.eye(len(names))[cells], axis, **more)

    def surplus_hours(self) -> Result:
        """The hours in which the supplies alone exceed the load, at the centre of its uncertainty."""
        inputs = {use: -known for use, known in self._demand.directions.items()}
        return Result(Quantity("surplus_hours", self._demand.surplus_hours, inputs, model=self))

    def elcc(self) -> Result:
        """The effective load-carrying capability of each supply and each store, in MW.

        That is the greatest constant load which can be added with it, at the LOLE of the fleet without it, up to its
        own greatest output. It is not monotone in the other inputs, so its bounds come from a search of the corners.
        They are proved where only the outages and the supply's own scale are uncertain.
        """
        if not self._resources:
            raise ModelError("elcc", None, "is that of a supply or a store, and the fleet has none; add one")
        axes = {"resource": np.arange(len(self._resources))}
        more: dict[str, Any] = {"labels": {"resource": self._resources}, "columns": partial(_named, self._resources)}
        if not self._stored:
            credit = Credit(self._convolution, self._directions)
            inputs = dict.fromkeys(self._directions, UNKNOWN)
            return self._result("elcc", credit, inputs, axes, bounder=credit.bounder, **more)
        own = [x._scale for x in self.supplies] + [use for x in self._units if x.stores for use in x._directions()]
        against = {use: -self._simulation.inputs[use] for use in own}
        return self._simulate("elcc", SimulatedCredit(self._simulation), axes, ({}, against), **more)

    def loss_frequency(self) -> Result:
        """The expected number of spells of lost load, begun by an outage or by a rise of the load.

        The series is taken to repeat. Every outage needs its mean duration. Frequency is not monotone in the
        outage rates, as spells merge when they grow, so its bounds take a search and a proof. With a store or with
        maintenance, it is the `loss_events`.
        """
        return self._frequency("loss_frequency", 1)

    def loss_events(self) -> Result:
        """The mean number of events, each a run of steps with a loss. It is simulated, like the next four."""
        return self._of_events("loss_events", "events")

    def event_duration(self) -> Result:
        """The mean length of an event, in hours."""
        return self._of_events("event_duration", "duration")

    def event_depth(self) -> Result:
        """The mean of each event's greatest shortfall, in MW."""
        return self._of_events("event_depth", "depth")

    def yearly_loss_hours(self) -> Result:
        """The hours with a loss that 50, 90, 95 and 99 % of the years do not exceed."""
        return self._yearly("yearly_loss_hours", "yearly_hours")

    def yearly_unserved_energy(self) -> Result:
        """Likewise for the energy not served."""
        return self._yearly("yearly_unserved_energy", "yearly_energy")

    def availability(self, t: Any = "steady") -> Result:
        """Return the probability that the load is covered at a random time of the series, which no `t` changes."""
        return self._share("availability", t, lost=False) if self._simulated else self.two_state().availability(t)

    def unavailability(self, t: Any = "steady") -> Result:
        """Return the probability that load is lost: the `lolp`."""
        return self._share("unavailability", t, lost=True) if self._simulated else self.two_state().unavailability(t)

    def mean_availability(self, until: Any = "steady") -> Result:
        """Return the `availability`, as the units are in their long-run state from the start."""
        if self._simulated:
            return self._share("mean_availability", until, lost=False)
        return self.two_state().mean_availability(until)

    def failure_frequency(self) -> Result:
        """Return how often a spell of lost load begins, per hour."""
        return self._frequency("failure_frequency", 1 / self.hours)

    @property
    def members(self) -> Mapping[str, Member]:
        return {name: member for unit in self.units for name, member in unit.members.items()}

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name, for capacities in MW."""
        return {
            "lole": Question(self.lole, timed=False, unit="hours"),
            "lole_days": Question(self.lole_days, timed=False, usual=self.step_hours <= 24, unit="days"),
            "lolp": Question(self.lolp, timed=False),
            "eens": Question(self.eens, timed=False, unit="MWh"),
            "loss_frequency": Question(self.loss_frequency, timed=False, usual=False, unit="losses"),
            "surplus_hours": Question(self.surplus_hours, timed=False, usual=bool(self.supplies), unit="hours"),
            "elcc": Question(self.elcc, timed=False, usual=False, unit="MW"),
            "lole_by_hour": Question(partial(self.lole_by, "hour"), timed=False, usual=False, unit="hours"),
            "lole_by_month": Question(partial(self.lole_by, "month"), timed=False, usual=False, unit="hours"),
            "loss_events": Question(self.loss_events, timed=False, usual=self._simulated, unit="events"),
            "event_duration": Question(self.event_duration, timed=False, usual=self._simulated, unit="hours"),
            "event_depth": Question(self.event_depth, timed=False, usual=self._simulated, unit="MW"),
            "yearly_loss_hours": Question(self.yearly_loss_hours, timed=False, usual=False, unit="hours"),
            "yearly_unserved_energy": Question(self.yearly_unserved_energy, timed=False, usual=False, unit="MWh"),
            "outage_probability": Question(self.outage_table, timed=False, usual=False),
            "availability": Question(self.availability, timed=False, usual=False),
            "unavailability": Question(self.unavailability, timed=False, usual=False),
            "failure_frequency": Question(self.failure_frequency, timed=False, usual=False, unit="1/hour"),
        }

    def two_state(self) -> Served:
        return Served(self, varies=self._demand.varies or bool(self._planned.any()))

    def _in_structure(self) -> Part:
        return self.two_state()

    def outage_table(self, outage: Any = None) -> Result:
        """The capacity outage probability table: P(capacity on outage ≥ x) for each x of `outage`.

        By default x runs through every level that the outage can take at the nominal capacities. Stores and
        planned outages are left out.
        """
        levels = self._convolution.levels() if outage is None else floats("outage", outage).copy()
        if levels.ndim > 1 or not levels.size:
            raise ModelError("outage", outage, "must be an amount of capacity, or a list of them")
        inputs = agree(pair for unit in self._generators for pair in unit._table_directions().items())
        return self._result("outage_probability", self._convolution.exceedance, inputs, {"outage": levels})

    def _report_sections(self, results: Sequence[Result]) -> Iterator[Section]:
        if self.hours < 48 or self.step_hours > 1 or not results:
            return
        run = getattr(results[0]._space.quantity.function, "run", self._run)
        twin = self.simulated(years=run.years, seed=run.seed) if self._simulated else self
        risk = twin._by_cell("lole", np.eye(CELLS), {"cell": np.arange(CELLS)}).nominal().reshape(12, 24)
        if risk.any():
            yield when_risk_falls(risk, np.unique(cells_of(self._demand.times) // 24))

    @property
    def _stored(self) -> bool:
        return len(self._generators) < len(self._units)

    @property
    def _simulated(self) -> bool:
        return self._stored or self._run.always

    @cached_property
    def _convolution(self) -> Convolution:
        if not self._generators:
            raise ModelError("units", None, "are all stores, so there is no table of outages; add a generator")
        planned = self._planned[[not unit.stores for unit in self._units]]
        return Convolution(self._generators, self._demand, planned, self.resolution)

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self._units, self._demand, self._planned)

    @cached_property
    def _directions(self) -> dict[Input, Direction]:
        """How each input moves a risk that falls with capacity and rises with load."""
        return agree(pair for unit in self._units for pair in unit._directions().items()) | self._demand.directions

    def _maintenance(self, unit: Unit | Supplier) -> Array:
        """Mark the steps in which a unit is out as planned."""
        demand, marked = self._demand, np.zeros(len(self._demand.load), dtype=bool)
        for number, outage in enumerate(unit._planned, start=1):
            steps = during(outage, demand.times, yearly=not demand.dated)
            if not steps.any():
                span = " to ".join(np.datetime_as_string(demand.times[[0, -1]], "D"))
                message = f"planned outage {number} of {unit.name} misses the load, which runs from {span}"
                warnings.warn(message, FuzzrelWarning, stacklevel=2)
            marked |= steps
        return marked

    def _result(
        self,
        name: str,
        function: Callable[..., Any],
        inputs: dict[Input, Direction],
        axes: dict[str, Array],
        **more: Any,
    ) -> Result:
        others = Knowledge.joined((RISING, unit.knowledge) for unit in self._units if isinstance(unit, Supplier))
        return Result(others._replace(inputs=inputs).quantity(name, function, axes, model=self, **more))

    def _simulate(
        self, name: str, figure: Callable[..., Array], axes: dict[str, Array], tries: Iterable[Any] = ({},), **more: Any
    ) -> Result:
        """Return a simulated result, bounded at the corners of the risk with each of the `tries` for directions."""
        expected = self._simulation.inputs | self._simulation.durations
        bounder = AtCorners([expected | own for own in tries])
        function, inputs = Simulated(figure, self._run), dict.fromkeys(expected, UNKNOWN)
        result = SimulatedResult(Quantity(name, function, inputs, axes, model=self, bounder=bounder, **more))
        return result.with_options(samples=_RANDOM_DRAWS) if result.random else result

    def _index(self, name: str, column: int, factor: float, most: float) -> Result:
        """An index that falls with capacity and rises with load, so that the ends of a cut give its exact bounds."""
        if self._stored or (self._run.always and column != DAYS):
            scale = 1 if column == ENERGY else factor
            return self._simulate(
                name, partial(_scaled, self._simulation, ("steps", "days", "energy")[column], scale), {}
            )

        def function(at: Point) -> Array | Estimate:
            return each(self._convolution.indices(at), lambda values: np.minimum(factor * values[..., column], most))

        gradient = partial(self._convolution.gradient, column, factor)
        return self._result(name, function, self._directions, {}, gradient=gradient)

    def _share(self, name: str, t: Any, *, lost: bool) -> Result:
        """Return the simulated share of the time in which load is `lost`, or is not, which is the same at every `t`."""

        def share(run: Run, at: Point, time: Array) -> Array:
            risk = _scaled(self._simulation, "steps", self.step_hours / self.hours, run, at) + np.zeros(time.shape)
            return risk if lost else 1 - risk

        return self._simulate(name, share, {"time": time_axis(t)})

    def _by_cell(self, name: str, sums: Array, axis: dict[str, Array], **more: Any) -> Result:
        """Return sums of the LOLE in each hour of each month."""

        def summed(cells: Array, place: Mapping[str, Array]) -> Array:
            return pick(cells @ sums * self.step_hours, *place.values())

        def exact(at: Point, **place: Array) -> Array | Estimate:
            return each(self._convolution.by_cell(at), partial(summed, place=place))

        def simulated(run: Run, at: Point, **place: Array) -> Array:
            return summed(self._simulation.figure("cells", run, at), place)

        if self._simulated:
            return self._simulate(name, simulated, axis, **more)
        return self._result(name, exact, self._directions, axis, **more)

    def _frequency(self, name: str, factor: float) -> Result:
        if self._simulated or self._planned.any():
            return self._of_events(name, "events", factor)
        inputs = {use: way for unit in self._units for use, way in unit._frequency_directions().items()}

        def function(at: Point) -> Array | Estimate:
            return each(self._convolution.frequency(at), lambda values: factor * values)

        def enclose(at: Point) -> Jet:
            return factor * enclosure.frequency(self._convolution, at)

        inputs |= dict.fromkeys(self._demand.directions, UNKNOWN)
        return self._result(name, function, inputs, {}, enclosure=enclose)

    def _of_events(self, name: str, figure: str, factor: float = 1) -> Result:
        shorter = {use: -known for use, known in self._simulation.durations.items()}
        return self._simulate(name, partial(_scaled, self._simulation, figure, factor), {}, ({}, shorter))

    def _yearly(self, name: str, figure: str) -> Result:
        def percentiles(run: Run, at: Point, percentile: Array) -> Array:
            return pick(self._simulation.figure(figure, run, at), PERCENTILES.searchsorted(percentile))

        return self._simulate(name, percentiles, {"percentile": PERCENTILES})


def _checked(units: Iterable[Any]) -> tuple[Any, ...]:
    given = tuple(units) if isinstance(units, Iterable) else ()
    if not given or not all(isinstance(unit, Part) for unit in given):
        raise ModelError("units", given or units, "must be a list of one Unit or more")
    others = [unit for unit in given if not isinstance(unit, Unit)]
    for unit in others:
        if not isinstance(unit, MultiState):
            raise ModelError(
                "units", unit.called, "has no capacity; give it one, as LifetimeElement(name, capacity, part) does"
            )
    if (total := sum(getattr(unit, "count", 1) for unit in given)) > MOST_UNITS:
        raise LimitError("units", f"{total:,} units", f"is above the limit of {MOST_UNITS:,}; merge the smallest")
    name, uses = Counter(unit.called for unit in given).most_common(1)[0]
    if uses > 1:
        raise ModelError("units", name, f"is the name of {uses} units; name each, or give one unit count={uses}")
    if others:
        check_apart(((unit.called, unit.members) for unit in given), namesakes=True)
        refuse_in_step(calendars_of((unit, 1) for unit in others), LONG_RUN, "capacity of a fleet")
    return given


def _positive(field: str, value: Any) -> float:
    if finite(field, value) <= 0:
        raise ModelError(field, value, POSITIVE.fix)
    return float(value)


def _scaled(simulation: Simulation, figure: str, factor: float, run: Run, at: Point) -> Array:
    return factor * simulation.figure(figure, run, at)


def _named(names: Sequence[str], alpha: float, resource: int) -> dict[str, str]:
    return {"resource": names[int(resource)]}


def _numbered(period: str, alpha: float, **place: int) -> dict[str, int]:
    return {period: int(place[period]) + (period == "month")}

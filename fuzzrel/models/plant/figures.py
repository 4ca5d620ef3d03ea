"""A figure of a plant as a quantity for the engine, and the result that bounds it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.models.core.years import Run, YearsResult
from fuzzrel.models.plant import directions
from fuzzrel.models.plant.exact import Exact
from fuzzrel.models.plant.loss_bounds import outer_losses
from fuzzrel.models.plant.solving import Solvers
from fuzzrel.numerics import Array, Estimate, pick
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.engine import Extremes, Options, extremes
from fuzzrel.propagation.inputs import Input, Point, Variable
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.quantity import Quantity, quantity_of, variables_of
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.values import support

_MOST_SEARCHED_STATES = 150  # of a chain; a larger one takes too long at each point for a search
_BUDGET_SHARES = 8
_RANDOM_DRAWS = 128  # of the random inputs, where each takes a simulation
_LEVELS_DRAWN = np.linspace(0, 1, 5)
_LONG_RUN = np.array(np.inf)


@dataclass(frozen=True, eq=False)
class Figure:
    """The function of a quantity: a figure of the solvers, by its `name`, times a `scale` and maybe the demand.

    A matrix of `sums` takes the figure's own axis to that of the quantity.
    """

    solvers: Solvers
    name: str
    run: Run
    scale: float = 1
    in_output: bool = False
    sums: Array | None = None

    simulates = True

    def __call__(self, at: Point, time: Array = _LONG_RUN, **axes: Array) -> Array | Estimate:
        value, exact = self.solvers.figure(self.name, self.run, at, time)
        for place in axes.values():
            value = pick(value if self.sums is None else value @ self.sums, place)
        value = value * self.scale * (at(self.solvers.layout.demand) if self.in_output else 1)
        return value if exact else Estimate(value, *np.full(2, np.nan))

    def exact(self, ends: directions.Ends) -> Exact | None:
        """Return the exact solver of the most tightly coupled design that the inputs allow, if it has one."""
        layout = self.solvers.layout
        raised = [*layout.storage.values(), *(calendar.every for calendar in layout.calendars)]
        return None if self.run.always else self.solvers.exact_at(directions.AtEnds(ends, raised))

    def directions(self, ends: directions.Ends, *, steady: bool) -> dict[Input, Direction]:
        """Return its inputs with their directions. Those of a simulation are not theorems, and it proves nothing."""
        layout, solver = self.solvers.layout, self.exact(ends)
        if solver and (self.name == "losses" or (self.name == "failure_frequency" and not steady)):
            return dict.fromkeys(directions.expected(layout), UNKNOWN)
        if solver and self.name == "failure_frequency":
            return directions.of_frequency(layout, solver, ends)
        return self._signed(directions.proved(layout, solver, ends, steady=steady)) if solver else self.expected()

    def expected(self) -> dict[Input, Direction]:
        """Return the directions that one expects; for losses, those of their total."""
        if self.name == "failure_frequency":
            return directions.expected_of_frequency(self.solvers.layout)
        return self._signed(directions.expected(self.solvers.layout))

    def _signed(self, of_production: dict[Input, Direction]) -> dict[Input, Direction]:
        sign = FALLING if self.name in ("lost", "losses", "unavailability") else RISING
        return {use: sign * known for use, known in of_production.items()}


def result_of(name: str, figure: Figure, axes: Mapping[str, Array], model: Any, **more: Any) -> PlantResult:
    """Return a figure as a result."""
    quantity = Quantity(
        name, figure, figure.expected(), axes, enclosure=_Jets(figure, model), bounder=_sparingly, model=model, **more
    )
    result = PlantResult(_with_directions(Space(quantity)))
    return result._with_few_draws()


class PlantResult(YearsResult):
    """A result of a plant, whose rows name their `solver`.

    Where that is a simulation or a large chain, and for the split of the losses, the ends of a cut are the values at
    the two corners of the inputs that are expected to be the best and the worst. They are then not proved.
    """

    _budget_shares = _BUDGET_SHARES  # which a difference of plants keeps to as well

    @property
    def _figure(self) -> Figure:
        return self._function

    @property
    def _exact(self) -> Exact | None:
        return self._figure.exact(partial(_ends, self._space))

    @property
    def _costly(self) -> bool:
        """Whether each point takes so long that a search, or many levels, would be too slow."""
        solver = self._exact
        return solver is None or any(group.chain.size > _MOST_SEARCHED_STATES for group in solver.groups)

    def given(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        return self._like(_with_directions(super().given(values, **named)._space))._with_few_draws()

    def rows(self, alphas: ArrayLike | None = None) -> list[dict[str, Any]]:
        solver = solver_name(self._exact)
        return [row | {"solver": solver} for row in super().rows(alphas)]

    def plot(self, ax: Any = None, *, alphas: ArrayLike | None = None, label: str = "", **style: Any) -> Any:
        alphas = _LEVELS_DRAWN if alphas is None and self._costly else alphas
        return super().plot(ax, alphas=alphas, label=label, **style)

    def _rough(self) -> Result:
        if self._exact is not None or self.random:
            return self._quick
        return super()._rough()

    def _with_few_draws(self) -> Self:
        usual = self._options.samples == type(self._options)().samples
        return self.with_options(samples=_RANDOM_DRAWS) if usual and self.random and self._exact is None else self

    def _solve(self, alphas: Array) -> Extremes:
        if not self._space.uncertain or not (self._costly or self._figure.name == "losses"):
            return super()._solve(alphas)
        scenario, (low, high) = self._space.scenario, self._space.boxes(alphas)
        corners = self._corners(low, high)
        values, limits = scenario.on_grid(corners.reshape(-1, low.shape[1]))
        values = values.reshape(*corners.shape[:2], *self.shape)
        order, spread = np.argsort(values, axis=0), (1,) * len(self.shape)
        best = np.take_along_axis(values, order, axis=0)
        sure = (low == high).all(axis=1).reshape(-1, *spread) & (limits is None)
        witness = np.take_along_axis(corners.reshape(2, len(low), *spread, -1), order[..., None], axis=0)
        return Extremes(best, np.where(sure, best, self._outer(low, high, best)), witness)

    def _outer(self, low: Array, high: Array, best: Array) -> Array:
        """Return outer bounds on the losses of independent items, and NaN for anything else."""
        figure, solver = self._figure, self._exact
        if figure.sums is not None and figure.name == "losses" and solver and self._options.tolerance:
            found = outer_losses(figure.solvers.layout, solver, self._space.scenario, low, high)
            if found is not None:
                (rows,) = (axis for name, axis in self._space.quantity.axes.items() if name != "time")
                lower, upper = (found @ figure.sums)[..., rows].reshape(best.shape)
                return np.array([np.minimum(lower, best[0]), np.maximum(upper, best[1])])
        return np.array(np.nan)

    def _corners(self, low: Array, high: Array) -> Array:
        """Return for each box the points of the least and the greatest value, or of those of the total loss."""
        figure = replace(self._figure, name="lost", sums=None) if self._figure.name == "losses" else self._figure
        quantity = self._space.quantity
        axes = quantity.axes if figure is self._figure else {}
        lead = replace(quantity, function=figure, inputs=figure.expected(), axes=axes)
        if not self._costly:
            space = _with_directions(Space(lead, self._space.changes))
            return extremes(space.scenario, low, high, replace(self._options, tolerance=None)).witness
        space = Space(lead, self._space.changes)
        rises = np.array([_rises(space, column) for column in range(low.shape[1])])
        return np.array([np.where(rises, low, high), np.where(rises, high, low)])


def solver_name(solver: Exact | None) -> str:
    """Name a method."""
    if solver is None:
        return "simulation"
    return "Markov chain" if solver.groups else "generating function"


def _rises(space: Space, column: int) -> bool:
    """Tell whether a quantity is expected to rise with a variable; where nothing is expected, try its two ends."""
    known = space.quantity.directions[space.scenario.variables[column]]
    if known in (RISING, FALLING):
        return known is RISING
    points = np.tile(space.centre(), (2, 1))
    points[:, column] = [end[0, column] for end in space.boxes(np.zeros(1))]
    below, above = space.scenario.on_grid(points)[0]
    return bool(above.sum() >= below.sum())


def _with_directions(space: Space) -> Space:
    """Work out anew what is known of a figure, for the values that its inputs now have."""
    quantity = space.quantity
    figure: Figure = quantity.function  # type: ignore[assignment]
    steady = bool(np.isinf(quantity.axes.get("time", np.inf)).all())
    known = figure.directions(partial(_ends, space), steady=steady)
    layout = figure.solvers.layout
    assumes = frozenset(known if figure.name == "failure_frequency" else (*layout.crews.values(), *_levels(layout)))
    return Space(replace(quantity, inputs=known, assumes=assumes), space.changes)


def _levels(layout: Any) -> list[Input]:
    return [use for member in layout.members for use in member.element._performances]


def _ends(space: Space, use: Input) -> Cut:
    if space.changes.keys().isdisjoint(variables_of(use)):
        return use.support
    if isinstance(use.source, Variable):
        return support(space.value(use.source))
    return Result(Space(use.source, space.changes))._support()


def _sparingly(scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes:
    """Bound a figure with a share of the budget, as a usual run asks for several."""
    plain = replace(scenario, quantity=replace(scenario.quantity, bounder=None))
    return extremes(plain, low, high, replace(options, budget=options.budget // _BUDGET_SHARES))


@dataclass(frozen=True, eq=False)
class _Jets:
    """The enclosure of a figure of a `plant` whose items are independent: that of its multi-state system."""

    figure: Figure
    plant: Any

    def __call__(self, at: Point, time: Array = _LONG_RUN, **axes: Array) -> Any:
        if axes or not self.plant._independent():
            raise TypeError("only the totals of a plant of independent items have a rule for jets")
        figure, demand = self.figure, at(self.figure.solvers.layout.demand)
        value = (self._of_system.enclosure or self._of_system.function)(at, time=time)
        if figure.name == "production_availability":
            return 1 - value / demand
        return figure.scale * value

    @cached_property
    def _of_system(self) -> Quantity:
        name, demand = self.figure.name, Result(quantity_of(self.figure.solvers.layout.demand))
        question = "expected_deficiency" if name in ("lost", "production_availability") else name
        return getattr(self.plant._system, question)("steady", demand)._space.quantity

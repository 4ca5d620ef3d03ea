"""A manufacturing cell without buffers: one breakdown stops it, and a stopped machine cannot fail."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.part import Markov
from fuzzrel.models.core.questions import (
    Question,
    Questions,
    only_usual,
    steady_unless_timed,
)
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import POSITIVE, PROBABILITY, Domain, Input, Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.chain import Chain

_SIZE = Domain(1, np.inf, "is a number of parts and must be 1 or more")


class Cell(BaseElement):
    r"""A line of `machines`, each given as ``{"mttf": ..., "mttr": ...}`` with the MTTF in working time.

    A machine works for the share u of the running time: its "utilisation", by default 1, or what follows from the
    `batches`. These run one after another, each given as ``{"size": N, "route": {machine: time for one part}}``; a
    batch takes the sum of its times and N − 1 times the longest. The efficiency is
    :math:`1 / (1 + \sum u\,\mathrm{MTTR} / \mathrm{MTTF})` for any laws of repair; values at finite times take them
    to be exponential. As an element of a system, the cell gives its `performance` while it runs.

    >>> machines = {"saw": {"mttf": 3500, "mttr": 420}, "drill": {"mttf": 3000, "mttr": 350}}
    >>> cell = Cell("a", machines, [{"size": 30, "route": {"saw": 10, "drill": 9}}])
    >>> print(f"{cell.cycle_time():.0f} {cell.efficiency():.4f} {cell.throughput():.4f}")
    309 0.8207 0.0797
    """

    def __init__(
        self,
        name: str,
        machines: Mapping[Any, Mapping[str, Any]],
        batches: Sequence[Mapping[str, Any]] = (),
        *,
        performance: Any = 1,
    ) -> None:
        super().__init__(name, {"down": 0, "up": performance})
        if not isinstance(machines, Mapping) or not machines:
            raise ModelError(f"{name}.machines", machines, "must map each machine's name to its mttf and mttr")
        if not isinstance(batches, list | tuple):
            raise ModelError(f"{name}.batches", batches, "must be a list, each entry with a size and a route")
        self.machines = tuple(machines)
        self._mttf, self._mttr, self._shares = [], [], []
        for machine, given in machines.items():
            field = f"{name}.machines.{machine}"
            _check_keys(field, given, ["mttf", "mttr"], ["utilisation"])
            if batches and "utilisation" in given:
                raise ModelError(f"{field}.utilisation", given["utilisation"], "follows from the batches; remove it")
            self._mttf.append(Input(f"{field}.mttf", given["mttf"], POSITIVE))
            self._mttr.append(Input(f"{field}.mttr", given["mttr"], POSITIVE))
            if not batches:
                self._shares.append(Input(f"{field}.utilisation", given.get("utilisation", 1), PROBABILITY))
        self._batches = [self._batch(f"batches[{index}]", given) for index, given in enumerate(batches)]
        self._schedule = dict.fromkeys(
            [use for size, route in self._batches for use in (size, *route.values())], UNKNOWN
        )
        self._steady = dict.fromkeys(self._mttf, RISING) | dict.fromkeys(self._mttr + self._shares, FALLING)
        self._trends: dict[Input, Direction] = dict.fromkeys(self._steady, UNKNOWN) | self._schedule
        self._straight_at_last = set(self._steady)
        stops = range(1, len(machines) + 1)
        self._chain = Chain(len(stops) + 1, [*[0] * len(stops), *stops], [*stops, *[0] * len(stops)])
        self._initial = self._working = np.arange(self._chain.size) == 0

    def efficiency(self, t: ArrayLike | str = "steady") -> Result:
        """Return the probability that the cell is running. The steady value is the share of all time."""

        def running(at: Point, time: Array) -> Array:
            return self.probabilities_at(at, time)[..., 1]

        axes = {"time": time_axis(t)}
        return Result(Quantity("efficiency", running, self._trends, axes, steady=self._steady, model=self))

    def failure_frequency(self, t: Any = None, demand: Any = None) -> Result:
        """Return how often the cell stops, by default in the long run."""
        if t is not None or demand is not None:
            return super().failure_frequency(t, demand)
        inputs = self._trends | dict.fromkeys(self._mttr, FALLING) | dict.fromkeys(self._mttf + self._shares, EITHER)
        return self._ask("failure_frequency", lambda at: sum(self._failure_rates(at)) * self._efficiency(at), inputs)

    def cycle_time(self) -> Result:
        """Return the time that all batches take without breakdowns."""
        self._needs_batches("cycle_time")
        return self._ask("cycle_time", self._cycle, dict.fromkeys(self._schedule, RISING))

    def throughput(self) -> Result:
        """Return the parts made per unit of time in the long run, breakdowns included."""
        self._needs_batches("throughput")

        def parts(at: Point) -> Array:
            return self._efficiency(at) * sum(at(size) for size, _ in self._batches) / self._cycle(at)

        times = {use: FALLING for _, route in self._batches for use in route.values()}
        return self._ask("throughput", parts, self._trends | self._steady | times)

    def utilisation(self, machine: Any) -> Result:
        """Return the share of all time, breakdowns included, in which a machine works."""
        index = self._machine("machine", machine)
        inputs = self._trends | self._steady | dict.fromkeys(self._shares[index : index + 1], RISING)
        return self._ask("utilisation", lambda at: self._utilisations(at)[index] * self._efficiency(at), inputs)

    def machine_availability(self, machine: Any) -> Result:
        """Return the share of all time in which a machine is not under repair.

        The machines are not independent, so the product of these overstates the efficiency.
        """
        index = self._machine("machine", machine)
        own = {self._mttf[index], self._mttr[index], *self._shares[index : index + 1]}
        inputs = self._trends | {use: known if use in own else -known for use, known in self._steady.items()}
        return self._ask("machine_availability", lambda at: 1 - self._losses(at)[index] * self._efficiency(at), inputs)

    def questions(self, *, curves: bool = False, unit: str = "") -> Questions:
        scheduled = bool(self._batches)
        own = {
            "efficiency": steady_unless_timed(self.efficiency),
            "throughput": Question(self.throughput, timed=False, usual=scheduled, unit="parts/{time}"),
            "cycle_time": Question(self.cycle_time, timed=False, usual=scheduled, unit="{time}"),
            "failure_frequency": Question(self.failure_frequency, timed=False, unit="1/{time}"),
        }
        return own | only_usual(super().questions(unit=unit)) | own

    def markov(self) -> Markov:
        return Markov(self._chain, self._rates_at, lambda at: 1.0 * self._initial, self._working.astype(np.intp))

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of being stopped and of running along a last axis. Time inf is the long run."""
        if np.isinf(time).all():
            lost = sum(self._losses(at)) + np.zeros(np.shape(time))
            return stack([lost / (1 + lost), 1 / (1 + lost)])
        states = self._chain.probabilities(self._rates_at(at), self._initial, time)
        return stack([states[..., 1:].sum(axis=-1), states[..., 0]])

    def _rates_at(self, at: Point) -> Array:
        return stack([*self._failure_rates(at), *(1 / at(use) for use in self._mttr)])

    def _cycle(self, at: Point) -> Any:
        routes = [(at(size), [at(use) for use in route.values()]) for size, route in self._batches]
        return sum(sum(times) + (size - 1) * reduce(np.maximum, times) for size, times in routes)

    def _utilisations(self, at: Point) -> list[Any]:
        """Return each machine's share of the running time."""
        if not self._batches:
            return [at(use) for use in self._shares]
        work, cycle = [0.0] * len(self.machines), self._cycle(at)
        for size, route in self._batches:
            for machine, use in route.items():
                work[machine] = work[machine] + at(size) * at(use)
        return [own / cycle for own in work]

    def _failure_rates(self, at: Point) -> list[Array]:
        return [share / at(use) for share, use in zip(self._utilisations(at), self._mttf, strict=True)]

    def _losses(self, at: Point) -> list[Array]:
        """Return each machine's repair time per unit of running time."""
        return [rate * at(use) for rate, use in zip(self._failure_rates(at), self._mttr, strict=True)]

    def _efficiency(self, at: Point) -> Any:
        return 1 / (1 + sum(self._losses(at)))

    def _batch(self, key: str, given: Any) -> tuple[Input, dict[int, Input]]:
        field = f"{self.name}.{key}"
        _check_keys(field, given, ["size", "route"], [])
        if not isinstance(route := given["route"], Mapping) or not route:
            raise ModelError(f"{field}.route", route, "must map machines to the time that each takes for one part")
        times = {self._machine(f"{key}.route", m): Input(f"{field}.route.{m}", x, POSITIVE) for m, x in route.items()}
        return Input(f"{field}.size", given["size"], _SIZE), times

    def _machine(self, field: str, machine: Any) -> int:
        if not isinstance(machine, Hashable) or machine not in self.machines:
            raise ModelError(
                f"{self.name}.{field}", machine, f"is not a machine; {choose_from(machine, self.machines)}"
            )
        return self.machines.index(machine)

    def _needs_batches(self, quantity: str) -> None:
        if not self._batches:
            raise ModelError(f"{self.name}.batches", None, f"is missing; the {quantity} follows from the batches")

    def _ask(self, name: str, function: Callable[[Point], Any], inputs: Mapping[Input, Direction]) -> Result:
        return Result(Quantity(name, function, inputs, model=self))

    def __repr__(self) -> str:
        return f"<Cell {self.name!r} of {len(self.machines)} machines>"


def _check_keys(field: str, given: Any, needed: list[str], optional: list[str]) -> None:
    if not isinstance(given, Mapping):
        raise ModelError(field, given, f"must be a mapping with {' and '.join(needed)}")
    for key in given:
        if key not in needed + optional:
            raise ModelError(f"{field}.{key}", None, f"is not a key here; {choose_from(key, needed + optional)}")
    for key in needed:
        if key not in given:
            raise ModelError(f"{field}.{key}", None, "is missing; add it")

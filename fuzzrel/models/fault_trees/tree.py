"""The fault tree, and the questions that it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.core.wiring import names_within
from fuzzrel.models.fault_trees import cut_sets, definition, drawing
from fuzzrel.models.fault_trees.common_cause import CommonCause
from fuzzrel.models.fault_trees.cut_sets import CutSet
from fuzzrel.models.fault_trees.gates import Gate, flatten
from fuzzrel.models.fault_trees.importance import Importance
from fuzzrel.models.fault_trees.laws import Unquantified, plain_probability
from fuzzrel.models.fault_trees.top_event import TopEvent
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result

METHODS = ("extension", "rare-event")


class FaultTree(Lifetime):
    """A top event, traced through `gates` to independent basic `events`. An event under two gates is one event.

    Each gate is a `Gate`, or text such as ``"A or (B and not C) or atleast(2, D, E, F)"``. A single one may stand in
    place of the dictionary. `top` may be left out if only one gate is no input of another.

    Each event is a probability, plain or uncertain; a lifetime; a `Repairable` or a `PeriodicTest`; or, for a house
    event, True or False. The members of `common_causes` are defined by their group instead. `mission_time` is the time
    of a question that names none.

    Without negation, and with only probabilities and lifetimes for events, the tree is itself a `Lifetime`.

    >>> import fuzzrel as fr
    >>> rough = fr.Triangular(0.05, 0.1, 0.2)
    >>> tree = fr.FaultTree("(A or B) and (A or C)", {"A": rough, "B": rough, "C": 0.1})
    >>> print("{:.5f} to {:.5f}".format(*tree.top_event().cut(0)))
    0.05475 to 0.21600
    >>> [cut.events for cut in tree.cut_sets()]
    [('A',), ('B', 'C')]
    """

    def __init__(
        self,
        gates: Mapping[str, str | Gate] | str | Gate,
        events: Mapping[str, Any],
        *,
        top: str | None = None,
        common_causes: Sequence[CommonCause] = (),
        mission_time: float | None = None,
        name: str = "",
    ) -> None:
        named = definition.read_gates(gates, top)
        self._events, self.name = definition.read_events(events), str(name)
        self.common_causes = tuple(common_causes) if isinstance(common_causes, Sequence) else (common_causes,)
        leaves = {**self._events, **definition.members_of(self.common_causes, self._events)}
        definition.check_apart(self._events, leaves)
        self._gates, self._owners = flatten(named, leaves)
        definition.check_links(self._gates, leaves, self._owners)
        self.top = definition.choose_top(top, self._gates, named)
        self.mission_time = None if mission_time is None else _one_time("mission_time", mission_time)
        self._compile()

    def _compile(self) -> None:
        self._logic = TopEvent(self.top, self._gates, self._events, self.common_causes)
        self._timeless = self._logic.timeless

    @property
    def gates(self) -> Mapping[str, Gate]:
        """Every gate by name. Those written inside the gate top are called top-1, top-2 and so on."""
        return MappingProxyType(self._gates)

    @property
    def events(self) -> Mapping[str, Any]:
        """The law of each basic event outside the common-cause groups, and the state of each house event."""
        return MappingProxyType(self._events)

    @property
    def coherent(self) -> bool:
        """Whether no event reaches the top negated, so that no failure can ever help."""
        return self._logic.coherent

    def subtree(self, gate: str) -> FaultTree:
        """Return the tree with another gate for its top. The two share their events and parameters."""
        other = object.__new__(FaultTree)
        vars(other).update({key: value for key, value in vars(self).items() if key not in ("_lives", "inputs")})
        other.top = definition.choose_top(gate, self._gates, self._gates)
        other._compile()
        return other

    def top_event(self, t: ArrayLike | str | None = None, *, method: str = "extension") -> Result:
        """Return the probability that the top event is present at `t`, from a binary decision diagram.

        It rises with each event that is never negated and falls with each that always is, so those give exact bounds
        at the ends of their cuts. The other events are settled by branch and bound.
        The method "rare-event" gives instead the sum over the minimal cut sets, capped at 1.
        """
        logic = self._logic
        if method == "rare-event":
            inputs = logic.through([RISING] * len(logic.laws))
            return self._result("top_event", logic.rare_event_at, inputs, t, method=method)
        if method != "extension":
            raise ModelError("method", method, f"is not a method for a fault tree; {choose_from(method, METHODS)}")
        return self._result("top_event", logic.present_at, logic.directions, t, gradient=logic.gradient)

    def average_top_event(self, t: ArrayLike | None = None) -> Result:
        """Return the mean of `top_event` from time 0 to `t`: for a safety system, its PFDavg."""
        logic = self._logic
        if t is not None:
            time_axis(t, steady=False)
        if logic.timeless:
            return self._result("average_top_event", logic.present_at, logic.directions, t)
        inputs = {use: UNKNOWN if known is EITHER else known for use, known in logic.directions.items()}
        return self._result("average_top_event", logic.average_at, inputs, t)

    def importance(
        self, measure: str = "birnbaum", t: ArrayLike | str | None = None, *, event: str | Sequence[str] | None = None
    ) -> Result:
        """Return a measure of importance for one `event`, several, or all; its `rows` name them.

        With P the top event's probability, p the event's, and P₁ and P₀ the top event's if the event is present and
        if it is absent:

        ================ ======================================================================================
        birnbaum         P₁ − P₀, the derivative of P by p
        criticality      (P − P₀) / P, the share of the risk that goes if the event cannot occur
        fussell_vesely   the probability that a minimal cut set with the event has occurred, given the top event
        diagnostic       p P₁ / P, the probability of the event, given the top event
        risk_achievement P₁ / P
        risk_reduction   P / P₀, which is infinite for an event that is in every cut set
        ================ ======================================================================================
        """
        logic = self._logic
        function = Importance(logic, measure)
        axes = {"event": function.numbers(event), **self._times(t)}
        inputs = logic.through([EITHER] * len(logic.laws))
        return Result(
            logic.quantity(function.measure, function, inputs, axes=axes, columns=function.columns, model=self)
        )

    def count_cut_sets(self) -> int:
        """Count the minimal cut sets, without listing them."""
        return self._logic.minimal_sets.count

    def count_cut_sets_by_order(self) -> dict[int, int]:
        """Count the minimal cut sets of each number of events."""
        return self._logic.minimal_sets.count_by_size()

    def cut_sets(
        self, t: float | str | None = None, *, cutoff: float = 0, order: int | None = None, first: int | None = None
    ) -> list[CutSet]:
        """List the minimal cut sets, the likeliest at time `t` first.

        Keep those whose probability is at least `cutoff`, those of at most `order` events, and only the `first` so
        many. With negation, they are the least sets of events that cause the top event while all others are absent.
        If the events depend on time and none is known, the sets come shortest first and have no probability.
        """
        unknown = any(isinstance(law, Unquantified) for law in self._logic.laws)
        untimed = t is None and self.mission_time is None and not self._timeless
        time = None if (unknown or untimed) and not cutoff else _one_time("t", self._times(t).get("time", 0))
        return cut_sets.listed(self._logic, time, cutoff, order, first)

    def block_diagram(self) -> Lifetime:
        """Return the equivalent block diagram: the minimal cut sets in series, each as its events in parallel."""
        return cut_sets.as_blocks(self._logic, self.name or self.top)

    def outline(self) -> Outline:
        """Describe the tree for a drawing. A gate that is used twice is opened once, and a large tree is cut short."""
        notes = {member: f"common cause {group.name}" for group in self.common_causes for member in group.members}
        notes |= {name: _note(law) for name, law in self._events.items()}
        return drawing.outline(self.top, self._gates, notes, frozenset(self._owners))

    _outline = outline

    def _times(self, t: ArrayLike | str | None) -> dict[str, Array]:
        t = self.mission_time if t is None else t
        if t is None and not self._timeless:
            raise ModelError("t", None, "is missing, and the events change with time; give a time or a list of times")
        return {} if t is None else {"time": time_axis(t)}

    def _result(self, name: str, function: Any, inputs: Mapping[Input, Direction], t: Any, **known: Any) -> Result:
        def evaluate(at: Point, time: Any = 0.0) -> Any:
            return function(at, time)

        if definition.roots(self._gates) != [self.top]:
            known["columns"] = lambda alpha, **axes: {"gate": self.top}
        return Result(self._logic.quantity(name, evaluate, inputs, axes=self._times(t), model=self, **known))

    # The tree as a lifetime

    @cached_property
    def _lives(self) -> list[Lifetime]:
        """The laws of the events, if the top event lasts once it has come."""
        if not self.coherent:
            raise ModelError(self.top, None, "has negation, so it may come and go and is no lifetime; use top_event")
        for name, law in zip(self._logic.names, self._logic.laws, strict=True):
            if not isinstance(law, Lifetime):
                fix = f"has no time to failure, so {self.top} is no lifetime; use top_event, which holds for any event"
                raise ModelError(name, None, fix)
        return self._logic.laws  # type: ignore[return-value]

    @cached_property
    def inputs(self) -> Mapping[Input, Direction]:  # type: ignore[override]
        return through((FALLING, self._logic.directions)) if self._lives else {}

    @property
    def simplexes(self) -> Mapping[Any, None]:  # type: ignore[override]
        return self._logic.simplexes

    @property
    def assumes(self) -> frozenset[Input]:  # type: ignore[override]
        return self._logic.assumes

    def _sealed_names(self) -> set[str]:
        return {*self._logic.members, *(name for law in self._lives for name in names_within(law))}

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return self._logic.tails_at(at, t)

    def density_at(self, at: Point, t: Array) -> Array:
        slopes = self._logic.diagram.gradient(*self._logic.chances_at(at, t))
        pairs = zip(slopes, self._lives, strict=True)
        return sum((np.where(slope != 0, slope * law.density_at(at, t), 0) for slope, law in pairs), np.zeros(()))

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        logic = self._logic

        def draw(at: Point, blank: Array) -> Array:
            return logic.formula.onset(logic.term, [law.sample_at(at, rng, blank.shape) for law in self._lives])

        return np.broadcast_to(logic.in_parts(draw, at, np.broadcast_to(0.0, shape)), shape).copy()

    def __repr__(self) -> str:
        return f"FaultTree({self.name or self.top!r}, {len(self._gates):,} gates, {len(self._logic.names):,} events)"


def _one_time(field: str, t: Any) -> float:
    try:
        times = time_axis(t)
    except ModelError as error:
        raise error.located(field=field) from None
    if times.size > 1:
        raise ModelError(field, t, "must be a single time")
    return times.item()


def _note(law: Any) -> str:
    if isinstance(law, bool):
        return f"house event: {str(law).lower()}"
    given = use.given if (use := plain_probability(law)) else law
    return f"{given:.4g}" if isinstance(given, float) else given.name if isinstance(given, Result) else repr(given)

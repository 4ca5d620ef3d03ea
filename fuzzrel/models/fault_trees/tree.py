"""The fault tree, and the questions that it answers."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.experiment import Experiment, Observed
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.core.questions import (
    Question,
    Questions,
    part_questions,
)
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.fault_trees import as_blocks, definition, drawing, review
from fuzzrel.models.fault_trees.common_cause import CommonCause
from fuzzrel.models.fault_trees.dynamic import static
from fuzzrel.models.fault_trees.dynamic.bounds import by_modules
from fuzzrel.models.fault_trees.gates import STATIC, Gate, bottom_up, flatten
from fuzzrel.models.fault_trees.laws import Unquantified
from fuzzrel.models.fault_trees.truncation import Truncated, truncation_of
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.lifetimes.enclosures import MOST_DECISIVE, moves, weighted
from fuzzrel.models.parts.enclosure import differences
from fuzzrel.models.parts.importance import importance_of
from fuzzrel.models.parts.item import OF_LIVES, OF_STATES, Item, one_time
from fuzzrel.models.parts.paths import Wired, followed
from fuzzrel.models.parts.risk import Risk, Share
from fuzzrel.numerics import Array
from fuzzrel.plotting.section import Section
from fuzzrel.propagation.directions import FALLING, RISING, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import as_jet, common
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result

METHODS = ("extension", "rare-event")


class FaultTree(Item):
    """A top event, traced through `gates` to independent basic `events`. An event under two gates is one event.

    Each gate is a `Gate`, or text such as ``"A or (B and not C) or atleast(2, D, E, F)"``. A single one may stand in
    place of the dictionary. `top` may be left out if only one gate is no input of another.

    Each event is a probability, plain or uncertain; a lifetime, or any part that works or does not, whose restoration
    then counts; or, for a house event, True or False.
    The members of `common_causes` are defined by their group instead. `mission_time` is the time
    of a question that names none. `labels` describe events and gates, and `sources` say where their data come from.

    A frozen `scipy.stats` distribution is an uncertain probability if it lies within [0, 1], and a time to failure if
    its median is above 1. Any other is refused: write ``Parameter(name, law)`` or ``Lifetime.from_scipy(law)``. A top
    event that holds with no event present has one cut set, which is empty.

    `dormancy` is the share of its failure rate that an event has as a warm spare.

    The tree is itself such a part. Without negation it is a `Lifetime` too, which takes no account of restoration.

    >>> import fuzzrel as fr
    >>> rough = fr.Triangular(0.05, 0.1, 0.2)
    >>> tree = fr.FaultTree("(A or B) and (A or C)", {"A": rough, "B": rough, "C": 0.1})
    >>> print("{:.5f} to {:.5f}".format(*tree.top_event().cut(0)))
    0.05475 to 0.21600
    >>> [cut.events for cut in tree.cut_sets()]
    [('A',), ('B', 'C')]
    """

    _truncated: Truncated | None

    def __init__(
        self,
        gates: Mapping[str, str | Gate] | str | Gate,
        events: Mapping[str, Any],
        *,
        top: str | None = None,
        common_causes: Sequence[CommonCause] = (),
        mission_time: float | None = None,
        dormancy: Mapping[str, Any] | None = None,
        name: str = "",
        labels: Mapping[str, str] | None = None,
        sources: Mapping[str, str] | None = None,
    ) -> None:
        named = definition.read_gates(gates, top)
        self._events, self.name = definition.read_events(events), str(name)
        self.common_causes = tuple(common_causes) if isinstance(common_causes, Sequence) else (common_causes,)
        leaves = {**self._events, **definition.members_of(self.common_causes, self._events)}
        definition.check_independent(self._events, leaves)
        self._gates, self._owners = flatten(named, leaves)
        definition.check_links(self._gates, leaves, self._owners)
        self.top = definition.choose_top(top, self._gates, named)
        self.mission_time = None if mission_time is None else one_time("mission_time", mission_time)
        known = {**leaves, **named, **{group.name: group for group in self.common_causes}}
        self._labels = definition.read_notes("label", labels, known, self._events)
        self._sources = definition.read_notes("source", sources, known, self._events)
        self._assumed: list[str] = []  # what a reader took for granted, for the report
        self._dormancy = static.read_dormancy(dormancy, self._events)
        self._compile()

    @property
    def labels(self) -> Mapping[str, str]:
        """The description of each event, gate and common-cause group that has one."""
        return MappingProxyType(self._labels)

    @property
    def sources(self) -> Mapping[str, str]:
        """Where the data of each event come from, if that is known."""
        return MappingProxyType(self._sources)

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
        return self.logic.coherent

    def subtree(self, gate: str) -> FaultTree:
        """Return the tree with another gate for its top. The two share their events and parameters."""
        return self._under(gate, {})

    def _under(self, gate: str, houses: Mapping[str, bool]) -> FaultTree:
        """Like `subtree`, with other states for some house events."""
        other = object.__new__(FaultTree)
        vars(other).update(
            {key: value for key, value in vars(self).items() if not hasattr(FaultTree, key)}, name=self.name
        )
        other.top = definition.choose_top(gate, self._gates, self._gates)
        if houses:
            other._events = {**self._events, **houses}
        other._compile()
        return other

    def top_event(self, t: ArrayLike | str | None = None, *, method: str = "extension") -> Result:
        """Return the probability that the top event is present at `t`, from a binary decision diagram.

        It rises with each event that is never negated and falls with each that always is, so those give exact bounds
        at the ends of their cuts. The other events are settled by branch and bound.
        The method "rare-event" gives instead the sum over the minimal cut sets, capped at 1.

        A tree whose diagram passes the limit on nodes gets a warning and a truncated diagram. Its cuts are then
        estimates, and the true ones lie within the outer bounds. It is proved only if those meet to the tolerance.
        """
        logic = self.logic
        if method == "rare-event":
            return self._result(logic.rare_event_at, logic.through([RISING] * len(logic.laws)), t, method=method)
        if method != "extension":
            raise ModelError("method", method, f"is not a method for a fault tree; {choose_from(method, METHODS)}")
        axes = self._time_axes(t)
        self._truncated = truncation_of(logic, axes.get("time", np.zeros(())), self._truncated)
        if self._truncated:
            return Result(self._truncated.quantity(axes, model=self, **self._gate_column))
        if any(gate.operator not in STATIC for gate in self._gates.values()):
            bounder = partial(by_modules, logic)
            return self._result(logic.present_at, logic.knowledge, t, gradient=logic.gradient, bounder=bounder)
        if not logic.coherent:
            risk = Risk(logic.name, [Share(logic)])
            return Result(risk.quantity("top_event", axes, model=self, **self._gate_column))
        return self._result(logic.present_at, logic.knowledge, t, gradient=logic.gradient)

    def importance(
        self, measure: str = "birnbaum", t: ArrayLike | str | None = None, *, event: str | Sequence[str] | None = None
    ) -> Result:
        return importance_of(self.logic, measure, event, self._time_axes(t), self)

    def average_top_event(self, t: ArrayLike | None = None) -> Result:
        """Return the mean of `top_event` from time 0 to `t`: for a safety system, its PFDavg."""
        return self._mean_state("average_top_event", 1, self._time_axes(t), **self._gate_column)

    def count_cut_sets(self) -> int:
        """Count the minimal cut sets, without listing them."""
        return self.logic.minimal_sets.count

    def count_cut_sets_by_order(self) -> dict[int, int]:
        """Count the minimal cut sets of each number of events."""
        return self.logic.minimal_sets.count_by_size()

    def block_diagram(self) -> Lifetime:
        """Return the equivalent block diagram: the minimal cut sets in series, each as its events in parallel."""
        return as_blocks.as_blocks(self.logic, self.name or self.top)

    def outline(self) -> Outline:
        """Describe the tree for a drawing. A gate that is used twice is opened once, and a large tree is cut short."""
        groups = {member: group.name for group in self.common_causes for member in group.members}

        def note(name: str) -> str:
            return f"common cause {groups[name]}" if name in groups else drawing.worded(self._events.get(name))

        return drawing.outline(self.top, self._gates, note, frozenset(self._owners), self._labels)

    def _report_sections(self, results: Sequence[Result]) -> Iterator[Section]:
        return review.tree_sections(self, results)

    def _time_axes(self, t: ArrayLike | str | None) -> dict[str, Array]:
        t = self.mission_time if t is None else t
        if t is None and not self.timeless:
            raise ModelError("t", None, "is missing, and the events change with time; give a time or a list of times")
        return {} if t is None else {"time": time_axis(t)}

    def _form(self) -> Any:
        return (
            self.top,
            dict(self._gates),
            {name: law._form() for name, law in zip(self.logic.names, self.logic.laws, strict=True)},
        )

    def _compile(self) -> None:
        top, gates, events = static.static_tree(self.top, self._gates, self._events, self._dormancy)
        self.logic = definition.logic_of(top, gates, events, self.common_causes)
        self.logic.name = self.top
        self.timeless = self.logic.timeless
        self._truncated = None

    def _quantified(self, t: Any) -> bool:
        timed = t is not None or self.mission_time is not None or self.timeless
        return timed and not any(isinstance(law, Unquantified) for law in self.logic.laws)

    @property
    def _gate_column(self) -> dict[str, Any]:
        """The column that names the gate, where the tree has more tops than this."""
        return (
            {} if definition.roots(self._gates) == [self.top] else {"columns": lambda alpha, **axes: {"gate": self.top}}
        )

    def _result(self, function: Any, known: Knowledge, t: Any, **more: Any) -> Result:
        def evaluate(at: Point, time: Any = 0.0) -> Any:
            return function(at, time)

        return self._answer("top_event", evaluate, known, self._time_axes(t), **more, **self._gate_column)

    # The tree as a part

    @cached_property
    def knowledge(self) -> Knowledge:
        return self.logic.knowledge.times(FALLING)

    @property
    def children(self) -> Sequence[Part]:
        return self.logic.laws

    @cached_property
    def restored(self) -> bool:
        return not self.coherent or any(law.restored for law in self.logic.laws)

    @cached_property
    def members(self) -> Mapping[str, Member]:
        reached = set(bottom_up(self._gates, [self.top]))
        laws = {member: group.total for group in self.common_causes for member in group.members} | self._events
        events = {
            name: Member(law, event=True) for name, law in laws.items() if name in reached and not isinstance(law, bool)
        }
        return events | {name: member for law in self.logic.laws for name, member in law.members.items()}

    @property
    def calendars(self) -> Mapping[Part, int]:
        return self.logic.calendars

    def named_after(self, owner: str) -> Self:
        return self

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return self.logic.states_at(at, t)

    def flows_at(self, at: Point, time: Array) -> Flows:
        return {(1, 0): self.logic.frequency_at(at, time)}

    def questions(self, *, curves: bool = False) -> Questions:
        own = {
            "top_event": Question(self.top_event, methods=METHODS),
            "average_top_event": Question(self.average_top_event, usual=False),
            "reliability": Question(lambda t: self.reliability(self.mission_time if t is None else t), usual=False),
            "mean": Question(self.mean, timed=False, usual=False, unit="{time}"),
        }
        return own | part_questions(self)

    def wired(self) -> Wired:
        return Wired(self.logic.laws, self._absent, len(self.logic.formula.gates) // 8)

    def process_at(self, at: Point, horizon: float) -> Process:
        return self.wired().process_at(at, horizon, partial(self.probabilities_at, at))

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        """Draw times to failure or, with negation or restoration, follow each event and evaluate the gates."""
        t = self.mission_time if t is None else t
        exact, lasting = self.top_event(t), not self.restored and not self.timeless and self.has_life
        of_states = not OF_STATES.isdisjoint(asked)
        if lasting and not of_states:
            lives = Lifetime.experiment(self, t, asked)
            others = {name: observed for name, observed in lives.observed.items() if name != "unreliability"}
            top = {"top_event": Observed(exact, opposite="reliability")}
            return lives._replace(observed=top | others, size=len(self.logic.laws))
        if not OF_LIVES.isdisjoint(asked):
            return Lifetime.experiment(self, t, asked)
        up = self._answer(
            "availability", lambda at, time=0.0: self.states_at(at, time)[0], self.knowledge, self._time_axes(t)
        )
        found = followed(self, self.wired(), up, exact, asked or ["top_event"])
        if not of_states:
            return found._replace(observed={"top_event": found.observed["top_event"]})
        down = Observed(self.unavailability(up.axes.get("time", 0)), opposite="availability")
        return found._replace(observed={**found.observed, "unavailability": down})

    def _absent(self, states: list[Array]) -> Array:
        return ~self.logic.holds([state == 0 for state in states])

    def _first_failure(self) -> Lifetime:
        if (
            self.restored
            and self.coherent
            and self._events.keys() >= set(self.logic.names)
            and set(self.count_cut_sets_by_order()) <= {1}
        ):
            lives = dict(zip(self.logic.names, (law._first_failure() for law in self.logic.laws), strict=True))
            return FaultTree(self._gates, self._events | lives, top=self.top)  # any failure ends it, so repair is idle
        return super()._first_failure()

    # The tree as a lifetime

    def check_life(self) -> None:
        if not self.coherent:
            raise ModelError(self.top, None, "has negation, so it may come and go and is no lifetime; use top_event")
        for name, law in zip(self.logic.names, self.logic.laws, strict=True):
            try:
                law.check_life()
            except ModelError:
                fix = f"has no time to failure, so {self.top} is no lifetime; use top_event, which holds for any event"
                raise ModelError(name, None, fix) from None

    @cached_property
    def inputs(self) -> Mapping[Input, Direction]:  # type: ignore[override]
        return through(*((RISING, law.inputs) for law in self.logic.laws))

    @cached_property
    def simplexes(self) -> Mapping[Any, None]:  # type: ignore[override]
        return dict.fromkeys(simplex for law in self.logic.laws for simplex in law.simplexes)

    @property
    def assumes(self) -> frozenset[Input]:  # type: ignore[override]
        return self.logic.knowledge.assumes

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if not self.coherent:
            self.check_life()
        return self.logic.states_at(at, t, restored=False)

    def density_at(self, at: Point, t: Array) -> Array:
        logic, enclosing = self.logic, moves(at, self.inputs)
        if enclosing and len(logic.laws) > MOST_DECISIVE:
            return super().density_at(at, t)
        pairs = zip(differences(logic.diagram, *logic.chances_at(at, t, restored=False)), logic.laws, strict=True)
        density = sum((weighted(slope, law.density_at(at, t)) for slope, law in pairs), np.zeros(()))
        return common(as_jet(density), as_jet(super().density_at(at, t))) if enclosing else density  # type: ignore[return-value]

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        logic = self.logic

        def draw(at: Point, blank: Array) -> Array:
            return logic.formula.onset(logic.term, [law.sample_at(at, rng, blank.shape) for law in self.logic.laws])

        return np.broadcast_to(logic.in_parts(draw, at, np.broadcast_to(0.0, shape)), shape).copy()

    def __repr__(self) -> str:
        return f"FaultTree({self.name or self.top!r}, {len(self._gates):,} gates, {len(self.logic.names):,} events)"

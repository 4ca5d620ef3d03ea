"""The part protocol: all that a system, the simulator or a report may ask of a part."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.models.core.histories import Process, jumping
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.core.structure import MOST_DEPTH, Outline, StateDiagram, Structure
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.recipes import Remembered
from fuzzrel.solvers.markov.chain import Chain

Flows: TypeAlias = dict[tuple[int, int], Array]
"""How often each move (from, to) is made, per unit of time."""


class Markov(NamedTuple):
    """A part as a Markov chain, which may have more states than the part shows."""

    chain: Chain
    rates_at: Callable[[Point], Array]
    """The rate of each move, along a last axis."""
    start_at: Callable[[Point], Array]
    """The probability of each state at time 0, along a last axis."""
    shown: Array
    """For each state of the chain, the number of the part's own."""


class Calendar(NamedTuple):
    """The long run of a part that keeps to fixed dates: its `period`, and the times in one at which it `jumps`."""

    period: float
    jumps: Sequence[float]


class Part(Remembered):
    """Anything that can stand in a system. Its states are numbered from the worst: 0 is down, and 1 up, if it has two.

    A kind of part writes `knowledge` and `probabilities_at`. All else has a default that is right, or that refuses.
    Methods that end in ``_at`` are crisp and batched: their arrays broadcast against the point, and time inf is the
    long run.
    """

    name: str = ""
    structure: Structure | None = None
    """The gate and its parts, if it is a system that another of its family can look into."""
    timeless = False
    """Whether its probabilities are the same at all times."""
    timing: Sequence[Input] = ()
    """The inputs that set its dates, if it keeps to a calendar for ever. It then writes `calendar_at`."""
    stops = False
    """Whether it may go down at a fixed date."""

    _rank: ClassVar[int] = 0  # of the families among the parts of a structure, the highest builds it
    _most_depth: ClassVar[int] = MOST_DEPTH
    _depth = 0

    @property
    def knowledge(self) -> Knowledge:
        """Its inputs, and how each moves the probability of being in any one state or above."""
        raise NotImplementedError

    @property
    def children(self) -> Sequence[Part]:
        """The parts that it is made of."""
        return self.structure.parts if self.structure else ()

    @property
    def restored(self) -> bool:
        """Whether it may come back to a better state."""
        return any(child.restored for child in self.children)

    @property
    def members(self) -> Mapping[str, Member]:
        """The named parts and events in it, itself included. Copies are left out, as they share nothing."""
        found = {name: member for child in self.children for name, member in child.members.items()}
        return {self.name: Member(self)} | found if self.name else found

    @property
    def calendars(self) -> Mapping[Part, int]:
        """The parts in it that keep to a calendar, with how many there are of each."""
        return {self: 1} if self.timing else {}

    @property
    def called(self) -> str:
        """What to call it in a message."""
        return self.name or repr(self)

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probability of each state along a last axis, restoration included."""
        raise NotImplementedError

    def jumps_at(self, at: Point, until: float) -> Array:
        """Return the times up to `until` at which the probabilities jump, for any point of the batch.

        A NaN among them says that there may be others.
        """
        return np.concatenate([np.empty(0), *(child.jumps_at(at, until) for child in self.children)])

    def calendar_at(self, at: Point) -> Calendar:
        """Return its calendar at one value of the `timing`. `phase_of` then tells it where in that to answer."""
        raise NotImplementedError

    def period_at(self, at: Point) -> Array | None:
        """Return the period of a calendar whose only date is its start, in a batch or as a jet; None for any other."""
        return None

    def flows_at(self, at: Point, time: Array) -> Flows:
        """Return how often it makes each move to a worse state, at least. In the long run, jumps are counted too."""
        if (markov := self.markov()) is None:
            fix = "has probabilities but no rates, so it is not known how often it fails; give it a life and a repair"
            raise ModelError(self.called, None, fix)
        chain, rates = markov.chain, markov.rates_at(at)
        moving = chain.probabilities(rates, markov.start_at(at), time)[..., chain.sources] * rates
        moves = np.column_stack([markov.shown[chain.sources], markov.shown[chain.targets]])
        return {
            (source, target): moving[..., (moves == (source, target)).all(axis=1)].sum(axis=-1)
            for source, target in np.unique(moves, axis=0).tolist()
            if source != target
        }

    def markov(self) -> Markov | None:
        """Return it as a Markov chain, if it is one."""
        return None

    def opened(self) -> Any:
        """Return its parts and the rule that joins them, as an `Opened`, if it is a system of two states."""
        return None

    def process_at(self, at: Point, horizon: float) -> Process:
        """Return its random histories up to the `horizon`, at one point. By default each time is drawn on its own."""
        chances = partial(self.probabilities_at, at)
        if (markov := self.markov()) is None:
            return Process(chances)
        with np.errstate(all="ignore"):
            rates, start = markov.rates_at(at), markov.start_at(at)
        matrix = markov.chain.matrices(rates[:, None])[..., 0]
        inner = jumping(self.called, matrix, partial(markov.chain.probabilities, rates, start), horizon)
        return inner.shown_as(markov.shown, chances)

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        """Return what the simulator draws and observes. `asked` names the quantities wanted, if not the usual ones."""
        raise ModelError("model", type(self).__name__, "cannot be simulated; give a lifetime, a system or a process")

    def two_state(self) -> Any:
        """Return it as a part that works or does not, for a block diagram or a fault tree."""
        raise ModelError(self.called, None, "has more than two states, and none is named as working")

    def outline(self) -> Outline:
        """Describe it for a diagram."""
        return Outline("part", self.called)

    def state_diagrams(self) -> Iterator[StateDiagram]:
        """Give the states and moves of each part in it that can be drawn so."""
        return iter(())

    def _in_structure(self) -> Part:
        """Return what stands for it in `series` and the like."""
        return self

    @classmethod
    def _assemble(cls, structure: Structure) -> Any:
        """Build the system of a family whose rank is above that of two-state parts."""
        raise NotImplementedError

"""From a structure and the performances of its elements to the steps of its generating function."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.multistate.composition import FLOW, Composition, harmonic
from fuzzrel.numerics import Array
from fuzzrel.solvers.convolution.steps import SAME, Cases, Copies, Extreme, Held, Leaf, Pair, Step
from fuzzrel.solvers.workload import charge

if TYPE_CHECKING:
    from fuzzrel.models.multistate.model import MultiState

_TERM_WORK = 3
MOST_TERMS = 2**18  # pairs of levels in one step; beyond it the levels are rounded to a grid
MOST_ENTRIES = 2**25  # numbers in one step that cannot be rounded
MOST_CASES = 20_000  # joint states of the parts that a structure names twice
MOST_BINOMIAL = 2**20  # copies of a part with two levels whose sum is not rounded
_FEW_COPIES = 200  # up to which doubling is exact, and quicker than the binomial law
_FEW_BLOCKS = 64
_FEW_TERMS = 16
_ALL_TERMS = 2**24  # shared among the elements of a large system


class _Known(NamedTuple):
    step: Step
    composition: Composition


class Plan:
    """The steps for one system, in the order in which they are run. The last gives the system's own levels.

    `performances` holds each element's levels as (rows, states, views). Where levels become too many they are
    rounded by `rounding` (numpy's floor, rint or ceil), and `rounded` says so; None refuses instead. A plan that need
    not be `ordered` leaves a few levels as they come, since sorting them row by row costs more than it saves.
    """

    def __init__(
        self, system: MultiState, performances: Mapping[Any, Array], rounding: Callable | None, *, ordered: bool = True
    ) -> None:
        self.rounded, self._unmerged = False, 0 if ordered else _FEW_TERMS
        self._source, self._performances, self._rounding = system, performances, rounding
        self._terms = int(np.clip(_ALL_TERMS // len(performances), 2**14, MOST_TERMS))
        self._built: dict[tuple, Step] = {}
        self.steps: list[Step] = []
        root = self._part(system, FLOW, {})
        self.root = self._add(Step([root], lambda levels: levels)) if isinstance(root, Leaf) else root
        sizes = [step.size if isinstance(step, Leaf) else step.group.shape[1] for step in self.steps]
        self.width, self.terms = max(sizes), sum(sizes)
        self._last_use = {member: step for step in self.steps for member in step.members}

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self._source, self._performances, self._rounding)

    def forward(self, probabilities: Mapping[Any, Array], *, keep: bool = False) -> dict[Step, Array]:
        """Run the steps on the elements' probabilities. Return the root's, and with `keep` those of every step."""
        found: dict[Step, Array] = {}
        charge(_TERM_WORK * self.terms * max(map(len, probabilities.values()), default=0))
        for step in self.steps:
            if isinstance(step, Leaf):
                found[step] = probabilities[step.element]
            else:
                found[step] = step.forward(*(found[member] for member in step.members))
            for member in () if keep else step.members:
                if self._last_use[member] is step:
                    found.pop(member, None)
        return found

    def backward(self, found: Mapping[Step, Array], worth: Array) -> dict[Any, Array]:
        """Return the derivative of the mean worth by each state probability of each element."""
        slopes: dict[Step, Array] = {self.root: np.broadcast_to(worth, found[self.root].shape)}
        for step in reversed(self.steps):
            if not isinstance(step, Leaf):
                parts = step.backward(slopes.pop(step), *(found[member] for member in step.members))
                for member, part in zip(step.members, parts, strict=True):
                    slopes[member] = slopes[member] + part if member in slopes else part
        return {step.element: slope for step, slope in slopes.items() if isinstance(step, Leaf)}

    def in_order(self, element: Any) -> bool:
        """Tell whether each state of an element performs no worse than the one before, in every row and view."""
        return bool((np.diff(self._performances[element], axis=1) >= 0).all())

    def replay(self, performances: Mapping[Any, Array]) -> Array:
        """Return the system's levels, as (levels, views), for other views of the same performances."""
        levels: dict[Step, Array] = {}
        for step in self.steps:
            if isinstance(step, Leaf):
                levels[step] = performances[step.element][..., None]
            else:
                levels[step] = step.make(*(levels[member] for member in step.members))[:, step.kept[0]]
        return levels[self.root][0, ..., 0]

    def _add(self, step: Step) -> Step:
        self.steps.append(step)
        return step

    def _part(self, part: Any, composition: Composition, held: Mapping[Any, _Known]) -> Step:
        """Return the step of a part, given the levels of those parts that are `held`."""
        composition = FLOW if part.structure is None else part._composition or composition
        if part in held:
            if held[part].composition != composition:
                fix = "is named twice, under different compositions; give it a composition of its own"
                raise ModelError(part.name or repr(part), None, fix)
            return held[part].step
        held = {inner: known for inner, known in held.items() if inner in part._paths}
        key = (part, composition, frozenset(held.items()))
        if key not in self._built:
            if part.structure is None:
                self._built[key] = self._add(Leaf(part, self._performances[part][..., None]))
            else:
                self._built[key] = self._system(part, composition, held)
        return self._built[key]

    def _system(self, system: Any, composition: Composition, held: Mapping[Any, _Known]) -> Step:
        if not (twice := _named_twice(system, held)):
            pairs = zip(system.structure.parts, system.structure.counts, strict=True)
            members = [(self._part(part, composition, held if count == 1 else {}), count) for part, count in pairs]
            return system._join(self, members, composition)
        if len(twice) > np.log2(MOST_CASES) or len(self.steps) > 3 * MOST_CASES + 10 * len(self._performances):
            fix = f"have more than {MOST_CASES:,} joint states; name fewer parts twice, or use count for copies"
            raise LimitError("parts named twice", [part.name for part in twice], fix)
        part = twice[0]
        step = self._part(part, composition, held)
        own = FLOW if part.structure is None else part._composition or composition
        levels = (_Known(self._add(Held(step, level)), own) for level in range(step.size))
        return self._add(Cases(step, [self._system(system, composition, {**held, part: known}) for known in levels]))

    def fold(self, members: Sequence[tuple[Step, int]], rule: Callable[[Array, Array], Array]) -> Step:
        """Join independent parts by a rule, from left to right.

        Copies are joined by doubling, and then block by block where that keeps each step too small to be rounded.
        """
        total = None
        for step, count in map(self._summed, members) if rule is np.add else members:
            by_blocks = False
            while count:
                if by_blocks or count & 1:
                    total, count = step if total is None else self._pair(total, step, rule), count - 1
                    continue
                half, step, count = step.size, self._pair(step, step, rule), count // 2
                foreseen = step.size * count ** np.log2(step.size / half)
                by_blocks = count <= _FEW_BLOCKS and self._terms**0.5 < foreseen <= self._terms / step.size
        assert total is not None
        return total

    def recast(self, step: Step, function: Callable[[Array], Array]) -> Step:
        """Pass the levels of a step through a function."""
        return self._add(Step([step], function))

    def at_least(self, k: int, members: Sequence[tuple[Step, int]], composition: Composition) -> Step:
        """Join parts of which `k` must work."""
        if composition.parallel is np.maximum:
            from_below = sum(count for _, count in members) - k + 1  # the k-th best, counted from the worst
            kept, chosen = (slice(-k, None), 0) if k <= from_below else (slice(from_below), -1)

            def best(first: Array, second: Array) -> Array:
                shape = np.broadcast_shapes(first.shape[:-1], second.shape[:-1])
                both = [np.broadcast_to(part, (*shape, part.shape[-1])) for part in (first, second)]
                return np.sort(np.concatenate(both, axis=-1), axis=-1)[..., kept]

            return self.recast(self.fold(members, best), lambda levels: levels[..., [chosen]])
        rule = composition.rule("parallel")

        def both(first: Array, second: Array) -> Array:
            working = np.minimum(first[..., 1] + second[..., 1], k)
            return np.stack([rule(first[..., 0], second[..., 0]), working], axis=-1)

        counted = [(self.recast(step, lambda x: np.concatenate([x, x > 0], axis=-1)), count) for step, count in members]
        joined = self.fold([*map(self._summed, counted)] if rule is np.add else counted, both)
        return self.recast(joined, lambda levels: levels[..., :1] * (levels[..., 1:] >= k))

    def _summed(self, member: tuple[Step, int]) -> tuple[Step, int]:
        """Return many copies of a part with two levels as their sum, and any other member as it is."""
        step, count = member
        if step.size == 2 and _FEW_COPIES < count <= min(MOST_BINOMIAL, MOST_ENTRIES // step.levels[0, 0].size):
            return self._add(Copies(step, count)), 1
        return member

    def _pair(self, first: Step, second: Step, rule: Callable[[Array, Array], Array]) -> Step:
        single = first.levels.shape[2:] == second.levels.shape[2:] == (1, 1)
        if single and rule in (np.minimum, np.maximum) and first.size * second.size > 64:
            return self._add(Extreme(first, second, least=rule is np.minimum))
        if self._rounding is not None and first.size * second.size > self._terms:
            smaller = min(first.size, second.size, int(self._terms**0.5))
            if first.size < second.size:
                first, second = self._coarse(first, smaller), self._coarse(second, self._terms // smaller)
            else:
                first, second = self._coarse(first, self._terms // smaller), self._coarse(second, smaller)
        if first.size * second.size * (first.levels[0, 0].size + second.levels[0, 0].size) > MOST_ENTRIES:
            fix = "are too many to join; round the performances, or ask for availability by the default method"
            raise LimitError("performance levels", f"{first.size:,} × {second.size:,}", fix)
        if first.size < second.size and rule in (np.add, harmonic):
            first, second = second, first
        return self._add(Pair(first, second, rule, merged=first.size * second.size > self._unmerged))

    def _coarse(self, step: Step, size: int) -> Step:
        """Round levels to a grid of about `size` points. Its spacing is a power of 2, so a level is rounded once."""
        if step.size <= size:
            return step
        self.rounded, rounding = True, self._rounding
        assert rounding is not None
        nudge = 1 + SAME * ((rounding is np.floor) - (rounding is np.ceil))

        def onto_grid(levels: Array) -> Array:
            spacing = 2 ** np.ceil(np.log2(np.ptp(levels, axis=1, keepdims=True) / (size - 2) + 1e-300))
            return np.where(
                np.ptp(levels, axis=1, keepdims=True) > 0, rounding(levels * nudge / spacing) * spacing, levels
            )

        return self.recast(step, onto_grid)


def _named_twice(system: MultiState, held: Mapping[Any, _Known]) -> list[Any]:
    """Return the parts that several members of a system name, and whose level alone ties those members together."""
    assert system.structure is not None
    pairs = zip(system.structure.parts, system.structure.counts, strict=True)
    uses = Counter(part for member, count in pairs if count == 1 for part in member._paths)
    settled = {inner for part in held for inner in part._paths}
    found = []
    for part in sorted((part for part, number in uses.items() if number > 1), key=lambda part: -part._depth):
        inside = [(inner, paths) for inner, paths in part._paths.items() if inner not in settled]
        if part not in settled and all(system._paths[inner] == system._paths[part] * paths for inner, paths in inside):
            found.append(part)
    inner = {inner for part in found for inner in part._paths if inner is not part}
    return [part for part in found if part not in inner]

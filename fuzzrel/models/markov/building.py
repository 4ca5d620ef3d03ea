"""The states and rates of a chain: from rules, from a generator matrix, or from the parts of a system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.chains.joint import Joint
from fuzzrel.models.chains.measured import Linked
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.states import first_distribution, place_of
from fuzzrel.models.markov.factors import Factors
from fuzzrel.models.parts.item import Item
from fuzzrel.models.parts.passage import Opened, Rule
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.algebra import remembering
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.inputs import NONNEGATIVE, Input, Point
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.markov.explore import explore
from fuzzrel.solvers.markov.measure import Rated, Terms

_BATCH = 64


class Built(NamedTuple):
    """The `states` of a chain, the chain with its link to the inputs, and those."""

    states: Sequence[Any]
    linked: Linked
    known: Knowledge


def built(states: Sequence[Any], chain: Chain, rates: tuple[Array, Array], factors: Factors, start: Array) -> Built:
    """Link a chain whose `rates` are the weights of its moves and the places of their `factors`."""
    linked = Linked(Rated(chain, Terms(chain.sources, *rates)), factors.at, partial(_fixed, start))
    return Built(states, linked, Knowledge(dict.fromkeys(factors.inputs, UNKNOWN)))


def _fixed(start: Array, at: Point) -> Array:
    return start


def by_rules(name: str, first: Any, moves: Callable[[Any], Iterable[tuple[Hashable, Any]] | None], most: int) -> Built:
    """Follow the `moves` from a first state, or from each of a mapping from first states to their probabilities."""
    factors, weights, places = Factors(f"{name}.rate"), list[float](), list[int]()

    def expand(states: list[Any]) -> tuple[list[int], list[Any]]:
        rows, targets = [], []
        for row, state in enumerate(states):
            found = moves(state) or ()
            for move in found.items() if isinstance(found, dict) else found:
                try:
                    target, rate = move
                    hash(target)
                except (TypeError, ValueError):
                    fix = "must be (next state, rate), with a state that cannot change, such as a tuple"
                    raise ModelError(f"{name}.moves({state!r})", move, fix) from None
                try:
                    weight, place = factors.split(rate)
                except ModelError as error:
                    raise error.located(field=f"{name}.rate of {state!r} -> {target!r}") from None
                if weight:
                    rows.append(row)
                    targets.append(target)
                    weights.append(weight)
                    places.append(place)
        return rows, targets

    if not callable(moves):
        raise ModelError(f"{name}.moves", moves, "must be a function of a state, which yields (next state, rate)")
    if not isinstance(first, Mapping | Hashable):
        raise ModelError(f"{name}.first", first, "must be a state that cannot change, such as a tuple")
    firsts = list(first) if isinstance(first, Mapping) else [first]
    with remembering():
        fix = "bound what it counts, merge states that behave alike, or raise most_states"
        states, chain = explore(name, firsts, expand, batch=_BATCH, most=most, fix=fix)
    start = first_distribution(f"{name}.first", first, len(states), firsts.index)
    return built(states, chain, (np.array(weights, dtype=float), np.array(places, dtype=np.intp)), factors, start)


def by_generator(name: str, generator: Any, states: Sequence[Any] | None, first: Any) -> Built:
    """Read the rates from a square matrix, dense or sparse, whose rows are the sources."""
    field, factors = f"{name}.generator", Factors(f"{name}.generator")
    size, sources, targets, values = _entries(field, generator)
    states = list(range(size) if states is None else states)
    if len(set(states)) != size or len(states) != size:
        raise ModelError(f"{name}.states", states, f"must be {size} different names, one for each row")
    moving = sources != targets
    rates = []
    for source, target, value in zip(sources[moving], targets[moving], values[moving], strict=True):
        place = f"{name}.rates.{states[source]} -> {states[target]}"
        try:
            own = is_number(value) or isinstance(value, Result)
            rates.append(factors.split(value) if own else (1.0, factors.add(Input(place, value, NONNEGATIVE))))
        except ModelError as error:
            raise error.located(field=place) from None
    weights, places = np.array(rates, dtype=float).reshape(-1, 2).T
    first = states[0] if first is None else first
    start = first_distribution(f"{name}.first", first, size, lambda state: place_of(f"{name}.first", state, states))
    found = built(
        states, Chain(size, sources[moving], targets[moving]), (weights, places.astype(np.intp)), factors, start
    )
    exits = found.linked.rated.rates.at(factors.at(Point()), size)
    for row, value in zip(sources[~moving], values[~moving], strict=True):
        if is_number(value) and not abs(value + exits[row]) <= 1e-6 * exits[row]:
            fix = f"must be 0 or minus the rest of its row, {-exits[row]:.6g}; rows are the states that are left"
            raise ModelError(f"{field}[{row}][{row}]", value, fix)
    return found


def _entries(field: str, generator: Any) -> tuple[int, Array, Array, Array]:
    """Return the size of a matrix, and the rows, columns and values of the entries that are neither 0 nor None."""
    if hasattr(generator, "tocoo") or (isinstance(generator, np.ndarray) and generator.dtype.kind in "fiu"):
        from scipy import sparse

        if generator.ndim == 2 and generator.shape[0] == generator.shape[1] > 0:
            entries = sparse.csr_array(generator).tocoo()
            entries.eliminate_zeros()
            return generator.shape[0], entries.row, entries.col, entries.data
    elif _is_list(generator) and all(_is_list(row) and len(row) == len(generator) for row in generator):
        cells = ((i, j, x) for i, row in enumerate(generator) for j, x in enumerate(row) if x is not None)
        kept = [cell for cell in cells if not is_number(cell[2]) or cell[2] != 0]
        rows, columns = (np.array([cell[axis] for cell in kept], dtype=np.intp) for axis in (0, 1))
        return len(generator), rows, columns, np.fromiter((cell[2] for cell in kept), dtype=object, count=len(kept))
    raise ModelError(field, generator, "must be a square matrix, with the rate from each row's state to each column's")


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and len(value) > 0


def by_parts(system: Item) -> tuple[Built, Array]:
    """Join the Markov parts of a system. Return their chain, and the states in which the system works."""
    parts, rule_at, placing = (system.opened() or Opened([system], _alone)).throughout()
    if uncertain := next((use for use in placing if not use.crisp), None):
        raise ModelError(
            uncertain.name, uncertain.given, "decides which states work, so it must be a plain number here"
        )
    linked, up, table = Joint(system, parts).explored(rule_at(Point()).works, until_failure=False)
    known = Knowledge.joined((UNKNOWN, part.knowledge) for part in dict.fromkeys(parts))
    return Built(_JointStates(parts, table), linked, known), up


def _alone(at: Point) -> Rule:
    return Rule(lambda states: states[0] > 0, [1])


class _JointStates(Sequence[dict[str, Any]]):
    """Each joint state as a mapping from the name of a part to its state, or to those of its copies."""

    def __init__(self, parts: Sequence[Part], table: Array) -> None:
        self._table, self._names = table, [part.called for part in parts]
        self._states = [getattr(part, "states", ("down", "up")) for part in parts]
        self._copies = Counter(self._names)

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, row: Any) -> Any:
        found: dict[str, Any] = {}
        for name, states, own in zip(self._names, self._states, self._table[row].tolist(), strict=True):
            found[name] = (*found.get(name, ()), states[own]) if self._copies[name] > 1 else states[own]
        return found

"""The commands of a PRISM model as a rule for the explorer, which takes many states at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.io.prism.multiples import Multiple, as_multiple
from fuzzrel.io.prism.scope import Scope
from fuzzrel.io.prism.syntax import Branch, Command, Written
from fuzzrel.io.prism.variables import States, Variables
from fuzzrel.models.markov.building import Built, built
from fuzzrel.models.markov.factors import Factors
from fuzzrel.numerics import Array
from fuzzrel.solvers.markov.chain import MOST_STATES
from fuzzrel.solvers.markov.explore import explore

_MOST_BYTES = 4 * 10**8  # of all states
_CELLS = 2**23  # variables × moves in one round
_ROUND_WORK = 60_000  # rounds × actions, which keeps a thin, endless space from taking minutes to refuse
_FEWEST_ROUNDS = 2000
_FORMULA_WORK = 300_000  # look-ups of formulas, after which plain numbers must show that the states have an end


class _Option(NamedTuple):
    """One branch of a command."""

    guard: Callable[[Array], Any]
    rate: Callable[[Array], Any]
    updates: dict[int, Callable[[Array], Any]]
    place: Written


class _Moves(NamedTuple):
    """Moves under way: the place of each source, the states that they lead to, and their rates."""

    rows: Array
    reached: Array
    weights: Array
    places: Array

    def where(self, kept: Array) -> _Moves:
        return _Moves(*(part[..., kept] for part in self))


class Commands:
    """All commands by action. A move takes one enabled branch of each module that has the action; rates multiply."""

    def __init__(self, name: str, scope: Scope, variables: Variables) -> None:
        self._name, self._scope, self._variables = name, scope, variables
        shared: dict[str, dict[str, list[_Option]]] = {}
        self._actions: list[tuple[str, list[list[_Option]]]] = []
        for module, (_, commands, renaming) in scope.program.modules.items():
            for command in commands:
                options = [self._option(module, command, branch, renaming) for branch in command.branches]
                if action := renaming.get(command.action, command.action):
                    shared.setdefault(action, {}).setdefault(module, []).extend(options)
                else:
                    self._actions.append(("", [options]))
        self._actions += [(action, list(modules.values())) for action, modules in shared.items()]
        self._found = [(np.zeros(0), np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32))]
        self._rounds, self._has_end = 0, False

    def explored(self) -> tuple[Built, dict[str, Array]]:
        """Return the chain, and the moves of each action."""
        variables, factors = self._variables, Factors(f"{self._name}.rate")
        options = sum(len(own) for _, modules in self._actions for own in modules)
        batch = int(np.clip(_CELLS // (len(variables.first) * (options + 1)), 16, 8192))
        most, fix = min(MOST_STATES, _MOST_BYTES // variables.bytes), "use smaller constants, or bound its variables"
        with np.errstate(all="ignore"):
            first = variables.keys(variables.first[:, None])
            keys, chain = explore(self._name, first, self._expand, batch=batch, most=most, fix=fix)
        weights, places, numbers = (np.concatenate(part) for part in zip(*self._found, strict=True))
        rates = self._scope.formulas.terms(Multiple(weights, places), factors)
        names = np.array([action for action, _ in self._actions], dtype=object)
        moves = {action: np.flatnonzero((names == action)[numbers]) for action in dict.fromkeys(names)}
        start = 1.0 * (np.arange(chain.size) == 0)
        return built(States(variables, variables.table(keys)), chain, rates, factors, start), moves

    def _option(self, module: str, command: Command, branch: Branch, renaming: Mapping[str, str]) -> _Option:
        scope, variables, updates = self._scope, self._variables, {}
        for target, value in branch.updates:
            if (name := renaming.get(target.node.text, target.node.text)) not in variables.names:
                raise target.error(f"is no variable; {choose_from(name, variables.names)}", field=name)
            row = variables.names.index(name)
            if row in updates:
                raise target.error("is given two values in one update; keep one", field=name)
            if variables.owners[row] != module and (variables.owners[row] or command.action):
                fix = "cannot be set here; a module sets its own variables, and global ones in commands with []"
                raise target.error(fix, field=name)
            updates[row] = scope.compiled(value, renaming, truth=variables.truths[row]).at
        guard, rate = (
            scope.compiled(command.guard, renaming, truth=True),
            scope.compiled(branch.rate, renaming, truth=False),
        )
        return _Option(guard.at, rate.at, updates, branch.rate)

    def _expand(self, keys: list[bytes]) -> tuple[list[int], list[bytes]]:
        self._count_round(len(keys))
        if not self._has_end and self._scope.formulas.work > _FORMULA_WORK:
            plain = self._scope.plain()
            Commands(self._name, plain, Variables(plain)).explored()
            self._has_end = True
        states, rows, reached = np.ascontiguousarray(self._variables.table(keys), dtype=float), [], []
        for number, (_, modules) in enumerate(self._actions):
            if (moves := self._moves(states, modules)) is not None:
                rows += moves.rows.tolist()
                reached += self._variables.keys(moves.reached)
                self._found.append((moves.weights, moves.places, np.full(len(moves.rows), number, dtype=np.int32)))
        return rows, reached

    def _count_round(self, states: int) -> None:
        self._rounds += states < 64
        if self._rounds > (most := max(_ROUND_WORK // (len(self._actions) + 2), _FEWEST_ROUNDS)):
            fix = f"has states more than {most:,} moves from the first; use smaller constants, or bound its variables"
            raise LimitError(self._name, None, fix)

    def _moves(self, states: Array, modules: list[list[_Option]]) -> _Moves | None:
        """Return the moves of one action, if it has any."""
        enabled, guards = np.ones(states.shape[1], dtype=bool), []
        for options in modules:
            guards.append([option.guard(states) & enabled for option in options])
            if not (enabled := reduce(np.logical_or, guards[-1])).any():
                return None
        rows = np.flatnonzero(enabled)
        moves = _Moves(rows, states[:, rows], np.ones(len(rows)), np.zeros(len(rows), dtype=np.int32))
        for options, own in zip(modules, guards, strict=True):
            if len(options) == 1:
                moves = self._taken(states, moves, options[0])
                continue
            pairs = zip(options, own, strict=True)
            parts = [self._taken(states, moves.where(guard[moves.rows]), option) for option, guard in pairs]
            moves = _Moves(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
            if moves.reached.size > 4 * _CELLS:
                raise LimitError(self._name, None, "has too many ways for its modules to synchronise; merge commands")
        return moves

    def _taken(self, states: Array, moves: _Moves, option: _Option) -> _Moves:
        """Apply one module's branch, in place. Moves whose rate is 0 are dropped."""
        if not len(moves.rows):
            return moves
        sources = states[:, moves.rows]
        rate = as_multiple(option.rate(sources))
        if not (proper := np.greater_equal(rate.weights, 0) & (rate.weights < np.inf)).all():
            raise self._fault(option, sources, proper, "the rate", rate.weights, "must be finite, and 0 or more")
        formulas = self._scope.formulas
        weights, places = formulas.product(np.multiply, Multiple(moves.weights, moves.places), rate)
        formulas.written_at(places, option.place)
        moves = moves._replace(weights=weights, places=places.astype(np.int32))
        if not weights.all():
            moves, sources = moves.where(weights > 0), sources[:, weights > 0]
        variables = self._variables
        for row, update in option.updates.items():
            moves.reached[row] = update(sources)
            value, low, high = moves.reached[row], variables.low[row], variables.high[row]
            if (
                not variables.truths[row]
                and not (proper := np.minimum(np.maximum(np.rint(value), low), high) == value).all()
            ):
                fix = f"must be a whole number from {low:.0f} to {high:.0f}; narrow the guard, or widen the range"
                raise self._fault(option, sources, proper, variables.names[row], value, fix)
        return moves

    def _fault(self, option: _Option, sources: Array, proper: Any, field: str, values: Any, fix: str) -> ModelError:
        place = int(np.argmin(proper))
        state = ", ".join(f"{name}={x}" for name, x in list(States(self._variables, sources)[place].items())[:12])
        value = float(np.broadcast_to(values, sources.shape[1])[place])
        return ModelError(field, value, f"{fix} (in the state {state})", option.place.error(fix).source)

"""A PRISM model as a chain, which answers its properties."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from fuzzrel.errors import choose_from
from fuzzrel.io.prism.commands import Commands
from fuzzrel.io.prism.multiples import Multiple, as_multiple
from fuzzrel.io.prism.properties import Property
from fuzzrel.io.prism.scope import Scope
from fuzzrel.io.prism.syntax import Earning, Written
from fuzzrel.io.prism.variables import States, Variables
from fuzzrel.models.chains.measured import Measured
from fuzzrel.models.core.questions import Question, Questions, steady_unless_timed
from fuzzrel.models.markov import MarkovChain
from fuzzrel.models.markov.factors import Factors
from fuzzrel.models.markov.rewards import Reward
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.inputs import REAL
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.measure import NOTHING, Lead, Measure, Terms

_CELLS = 2**22  # variables × states that are looked at together


class PrismChain(MarkovChain):
    """The chain of a PRISM model. Its states map the variables to their values, and it has the model's labels."""

    def __init__(self, name: str, scope: Scope, properties: Mapping[str, Property]) -> None:
        variables = Variables(scope)
        commands = Commands(name, scope, variables)
        scope.give_label("init", partial(_is_first, variables.first))
        self._scope, self._properties = scope, properties
        self._check(properties)
        built, self._moves = commands.explored()
        assert isinstance(built.states, States)
        self._table = built.states.table
        super().__init__(name, built, labels={label: self._where(text) for label, text in scope.program.labels.items()})

    def questions(self, *, curves: bool = False, unit: str = "") -> Questions:
        """Return its properties or, if it has none, the probabilities of its labels and the rates of its rewards."""
        if self._properties:
            return {name: Question(partial(self._answer, name), timed=False) for name in self._properties}
        found = {label: steady_unless_timed(partial(self._chance, label, label)) for label in self._sets.labels}
        for reward in self._scope.program.rewards:
            name = f"{reward}_reward" if reward in found else reward
            found[name] = steady_unless_timed(partial(self._rate, name, reward))
        return found

    def _check(self, properties: Mapping[str, Property]) -> None:
        """Refuse a misspelt name before the states are explored."""
        texts = [
            *self._scope.program.labels.values(),
            *(x for own in properties.values() for x in (own.goal, own.kept)),
        ]
        for text in filter(None, texts):
            self._scope.compiled(text, truth=True)

    def _rate(self, name: str, structure: str, t: object) -> Result:
        reward = self._earned(structure)
        return self._measure(name, reward.rate(), t, reward)

    def _answer(self, name: str) -> Result:
        asked = self._properties[name]
        earliest, latest = self._time_of(asked.earliest, 0), self._time_of(asked.latest, math.inf)
        if asked.earliest and earliest > latest:
            raise asked.earliest.error(f"is {earliest:g}, after the end of its interval at {latest:g}", field=name)
        reward = self._earned(asked.reward, on_moves=asked.form != "I") if asked.reward else None
        measured = self._paid(asked, reward) if reward else self._of_paths(asked, earliest)
        quantity = self._measure(name, measured, None, reward)._space.quantity
        gradient = quantity.gradient and partial(quantity.gradient, time=latest)
        return Result(replace(quantity, function=partial(measured, time=latest), gradient=gradient))

    def _paid(self, asked: Property, reward: Reward) -> Measured:
        if asked.form == "F":
            return reward.total(self._where(asked.goal), sure=True)
        return reward.total() if asked.form == "C" else reward.rate()

    def _of_paths(self, asked: Property, earliest: float) -> Measured:
        goal, kept = self._where(asked.goal), self._where(asked.kept)
        if asked.form == "U":
            return self._reaching(goal, ~kept, earliest)
        if asked.form == "S":
            return Reward(self._linked, Terms.of(goal)).rate(1)
        if asked.form == "T":
            return Reward(self._linked, Terms.of(~goal)).total(goal, sure=True)
        rated = self._linked.rated
        lead = Lead(rated, earliest, kept) if earliest else None
        return Measured(self._linked, Measure(rated.stopped(~kept), Terms.of(kept), lead=lead), (0, 1))

    def _time_of(self, text: Written | None, default: float) -> float:
        time = self._scope.number(text) if text else default
        if text and not 0 <= time < math.inf:
            raise text.error(f"is {time:g}, and must be a finite time, 0 or more", field="the bound")
        return time

    def _where(self, text: Written | None) -> Array:
        """Tell for each state whether a condition holds. None always does."""
        found = np.ones(self._table.shape[1], dtype=bool)
        if text:
            holds = self._scope.compiled(text, truth=True).at
            with np.errstate(all="ignore"):
                for part in chunks(len(found), _CELLS // len(self._table)):
                    found[part] = holds(self._table[:, part].astype(float, order="C"))
        return found

    def _earned(self, structure: str, *, on_moves: bool = True) -> Reward:
        factors, earnings = Factors(f"{self.name}.rewards.{structure}", REAL), self._scope.program.rewards[structure]
        states = [self._terms(own, factors) for own in earnings if own.action is None]
        moves = [self._terms(own, factors) for own in earnings if own.action is not None and on_moves]
        joined = (Terms(*map(np.concatenate, zip(NOTHING, *own, strict=True))) for own in (states, moves))
        return Reward(self._linked, next(joined), next(joined), factors)

    def _terms(self, earning: Earning, factors: Factors) -> Terms:
        """Return one line of rewards, held by the states or by the moves that earn it."""
        holds = self._where(earning.guard)
        holders = states = np.flatnonzero(holds)
        if earning.action is not None:
            if earning.action and earning.action not in self._moves:
                fix = f"is no action of a command; {choose_from(earning.action, filter(None, self._moves))}"
                raise earning.guard.error(fix, field=earning.action)
            sources, holders = self._linked.rated.chain.sources, self._moves.get(earning.action, states[:0])
            holders = holders[holds[sources[holders]]]
            states = sources[holders]
        with np.errstate(all="ignore"):
            value = self._scope.compiled(earning.value, truth=False).at(self._table[:, states].astype(float))
        each = Multiple(*(np.broadcast_to(part, len(states)) for part in as_multiple(value)))
        if not np.isfinite(each.weights).all():
            raise earning.value.error("is not a finite number in some state; narrow its guard", field="the reward")
        terms = Terms(holders, *self._scope.formulas.terms(each, factors))
        return terms.where(terms.weights != 0)


def _is_first(first: Array, states: Array) -> Array:
    return (states == first[:, None]).all(axis=0)

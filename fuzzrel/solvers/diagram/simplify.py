"""Rewriting that makes a formula smaller and sets its independent parts free."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable

from fuzzrel.solvers.diagram.formula import Formula

_ROUNDS = 12
_WIDEST = 200  # a gate with more terms is not searched for common factors


def simplify(formula: Formula, top: int) -> int:
    """Return an equivalent term in which nested gates are merged, and shared terms factored and grouped."""
    size = None
    for _ in range(_ROUNDS):
        top = _group(formula, _factor(formula, _flatten(formula, top)))
        before, size = size, sum(len(formula.gates[node].terms) for node in formula.below(top))
        if before is not None and size > 0.99 * before:
            break
    return top


def modules(formula: Formula, top: int) -> list[int]:
    """List the gates that share no variable with the rest of the formula, each after those inside it.

    A gate is such a module if a depth-first walk meets everything below it only between entering it and leaving it
    (Dutuit and Rauzy 1996).
    """
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    waiting, clock = [abs(top)], 0
    while waiting:
        node, clock = waiting.pop(), clock + 1
        if node < 0:
            left[-node] = last[-node] = clock
            continue
        last[node] = clock
        if first.setdefault(node, clock) == clock and node in formula.gates:
            waiting += [-node, *map(abs, formula.gates[node].terms)]
    found = []
    for node in sorted(left):
        inner = [abs(term) for term in formula.gates[node].terms]
        earliest, latest = min(first[term] for term in inner), max(last[term] for term in inner)
        if first[node] < earliest and latest < left[node]:
            found.append(node)
        first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return found


def _rewrite(formula: Formula, top: int, conjoin: Callable[[int, list[int]], int]) -> int:
    """Rebuild a formula from the bottom up. `conjoin(node, new terms)` gives what replaces each AND."""
    new: dict[int, int] = {}
    for node in formula.below(top):
        gate = formula.gates[node]
        terms = [new.get(term, term) for term in gate.terms]
        new[node] = conjoin(node, terms) if gate.conjunction else formula.like(gate, terms)
        new[-node] = -new[node]
    return new.get(top, top)


def _conjuncts(formula: Formula, term: int) -> tuple[int, ...]:
    """Return the terms of an AND, and nothing for any other term."""
    gate = formula.gates.get(term)
    return gate.terms if gate and gate.conjunction else ()


def _flatten(formula: Formula, top: int) -> int:
    """a (b c) = a b c, where nothing else uses b c."""
    new: dict[int, int] = {}
    nodes = formula.below(top)
    uses = Counter(abs(term) for node in nodes for term in formula.gates[node].terms)
    inner = {
        term for node in nodes for term in _conjuncts(formula, node) if uses[term] == 1 and _conjuncts(formula, term)
    }
    for node in nodes:
        if node in inner:
            continue
        gate = formula.gates[node]
        terms, waiting = [], list(reversed(gate.terms))
        while waiting:
            term = waiting.pop()
            if term in inner:
                waiting.extend(reversed(formula.gates[term].terms))
            else:
                terms.append(new.get(term, term))
        new[node] = formula.like(gate, terms)
        new[-node] = -new[node]
    return new.get(top, top)


def _factor(formula: Formula, top: int) -> int:
    """a (a + b) = a, and (a + b)(a + c) = a + b c."""

    def conjoin(node: int, terms: list[int]) -> int:
        given = set(terms)
        sums = {term: _conjuncts(formula, -term) for term in terms}
        terms = [term for term in terms if not any(-inner in given for inner in sums[term])]
        if 1 < len(terms) <= _WIDEST and all(sums[term] for term in terms):
            common = set.intersection(*(set(sums[term]) for term in terms))
            if common:
                rests = [-formula.all_of([inner for inner in sums[term] if inner not in common]) for term in terms]
                return -formula.all_of(
                    [*(inner for inner in sums[terms[0]] if inner in common), -formula.all_of(rests)]
                )
        return formula.all_of(terms)

    return _rewrite(formula, top, conjoin)


def _group(formula: Formula, top: int) -> int:
    """Give a gate of their own to independent terms that only ever occur together, in the same ANDs."""
    parents: dict[int, list[int]] = defaultdict(list)
    for node in formula.below(top):
        for term in formula.gates[node].terms:
            parents[term].append(node)
    free = set(modules(formula, top)).union(formula.variables)
    company = {
        term: tuple(nodes)
        for term, nodes in parents.items()
        if abs(term) in free and -term not in parents and all(formula.gates[node].conjunction for node in nodes)
    }

    def conjoin(node: int, terms: list[int]) -> int:
        groups: dict[object, list[int]] = defaultdict(list)
        for old, term in zip(formula.gates[node].terms, terms, strict=True):
            groups[company.get(old, old)].append(term)
        return formula.all_of([formula.all_of(group) for group in groups.values()])

    return _rewrite(formula, top, conjoin)

"""One decision diagram for many formulas that share their parts, such as the sequences of an event tree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from fuzzrel.errors import LimitError
from fuzzrel.solvers.diagram.diagram import Diagram, build
from fuzzrel.solvers.diagram.formula import TRUE, Formula
from fuzzrel.solvers.diagram.library import Table
from fuzzrel.solvers.diagram.ordering import Module
from fuzzrel.solvers.diagram.simplify import modules, simplify


def shared_diagrams(
    formula: Formula, tops: Sequence[int], *, name: str, in_order: bool = False
) -> list[tuple[Diagram, list[int]]]:
    """Build all `tops` at once. Give each the part of the diagram that it reaches, and the variables in that part.

    `in_order` leaves the formulas as they are and keeps the order of the variables, which suits a decision tree.
    Formulas that are too large together are built one by one.

    >>> formula = Formula(3)
    >>> a, b, c = formula.variables
    >>> both = formula.any_of([a, b]), formula.all_of([formula.any_of([a, b]), -a, c])
    >>> [(diagram.count, variables) for diagram, variables in shared_diagrams(formula, both, name="two")]
    [(2, [2, 3]), (3, [2, 3, 4])]
    """
    try:
        return _together(formula, tops, name, in_order)
    except LimitError:
        if len(tops) == 1:
            raise
    return [_together(formula, [top], name, in_order)[0] for top in tops]


def _together(formula: Formula, tops: Sequence[int], name: str, in_order: bool) -> list[tuple[Diagram, list[int]]]:
    if tops and not in_order:
        tops = formula.gates[simplify(formula, formula.bundle(tops))].terms
    tables: dict[int, tuple[Table, list[int]]] = {}
    if gates := [node for node in dict.fromkeys(map(abs, tops)) if node in formula.gates]:
        bundle = formula.bundle(gates)
        independent = dict.fromkeys([bundle] if in_order else modules(formula, bundle))
        for node in independent:
            built, order = build(Module(formula, node, independent), name, in_order=in_order)
            for root, table in zip(gates if node == bundle else [node], built, strict=True):
                if root not in tables:
                    table, levels = table.pruned()
                    tables[root] = table, [order[level] for level in levels]
    return [_reached(tables, top, name) for top in tops]


def _reached(tables: Mapping[int, tuple[Table, list[int]]], top: int, name: str) -> tuple[Diagram, list[int]]:
    nodes = [abs(top)]
    for node in nodes:
        if node in tables:
            nodes += tables[node][1]
    nodes.sort()
    variables = [node for node in nodes if node not in tables and node != TRUE]
    own = {node: tables[node] for node in nodes if node in tables}
    return Diagram.assembled(name, variables, own, top), variables

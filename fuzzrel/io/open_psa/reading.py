"""Reading a model from Open-PSA files."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fuzzrel.errors import FuzzrelWarning, ModelError, choose_from, listed
from fuzzrel.io.files import FilePath
from fuzzrel.io.model_file import ModelFile
from fuzzrel.io.open_psa.definitions import EVENT_KINDS, TRUE_NAME, Definition, Definitions, unsupported
from fuzzrel.io.open_psa.document import Node
from fuzzrel.io.open_psa.event_trees import MISSION_TIME, EventTrees, constant
from fuzzrel.io.open_psa.includes import Documents
from fuzzrel.io.open_psa.stochastic import Options, Stochastic
from fuzzrel.io.trees import tree_questions, warn_of_crisp
from fuzzrel.models.event_tree import RiskAssessment
from fuzzrel.models.event_tree.links import settled
from fuzzrel.models.fault_trees import CommonCause, FaultTree, Gate
from fuzzrel.models.fault_trees.definition import roots
from fuzzrel.models.fault_trees.gates import STATIC
from fuzzrel.models.fault_trees.laws import Unquantified, as_law
from fuzzrel.propagation.inputs import Input
from fuzzrel.uncertainty.values import with_spread

_REFERENCES = ("event", *EVENT_KINDS)
_COUNTS = {"atleast": ("min",), "cardinality": ("min", "max")}
_CHOICES = {"deviates": ("mean", "distribution"), "histograms": ("weights", "values")}


def read_open_psa(
    path: FilePath,
    *more: FilePath,
    top: str | None = None,
    spread: float = 0,
    deviates: str = "mean",
    histograms: str | None = None,
) -> FaultTree:
    """Return the fault tree in Open-PSA XML files, with a mission time of 8760 hours. `fuzzrel.load` reads event trees.

    `top` names the gate to analyse, and is needed if several are no input of another. `spread` turns each crisp rate
    or probability x into the triangle (x(1 − spread), x, x(1 + spread)). Random `deviates` stand at their "mean", or
    become the "distribution" that they state. Whatever is not supported is refused by name and line.

    The second number of a bin in `histograms` is one of the "weights", as SCRAM has it, or one of the "values", as the
    standard has it. If that is not said, they are weights, with a warning.

    Under `spread` a parameter stays shared. Times, coverages, Weibull parameters and common-cause factors stay crisp,
    and a warning names any timed event that is left with nothing uncertain. In a model with event trees, an event of
    probability 1 is a switch, and stays 1. Sampled deviates are cut off where a rate or a probability would leave its
    range. An error factor is the quantile at its level over the median.
    """
    return _Reading([path, *more], Options(spread, deviates, histograms)).tree(top)


def open_psa_file(
    paths: Sequence[FilePath],
    *,
    spread: float = 0,
    settings: Mapping[str, Any] | None = None,
    top: str | None = None,
    deviates: str | None = None,
    histograms: str | None = None,
) -> ModelFile:
    """Open files for the commands: their event trees, or else each gate that is no input of another.

    `top` names a gate, a sequence or an end state. `settings` replace parameters and events, and give initiating events
    their frequencies: a value, or the name of a basic event or a parameter that holds it.
    """
    reading = _Reading(paths, Options(spread, deviates, histograms, settings or {}))
    sources, first = tuple(reading.documents.sources), top
    if reading.has_event_trees and top not in reading.named:
        model = reading.assessment(top)
        return ModelFile(model, model.questions(), model.name, "hour", sources=sources)
    others: list[str] = []
    tree = reading.tree(top or next(iter(reading.gates), None))
    if top is None:
        first, *others = roots(tree.gates)
        tree = tree if tree.top == first else tree.subtree(first)
    if others:
        note = f"{paths[0]} has {len(others) + 1} top gates: each has its top_event, and all else is about {first}"
        warnings.warn(f"{note}; --top chooses another", FuzzrelWarning, stacklevel=2)
    return ModelFile(tree, tree_questions(tree, others), tree.name, "hour", sources=sources)


class _Reading:
    def __init__(self, paths: Sequence[FilePath], options: Options) -> None:
        with_spread(1, options.spread)
        for option, choices in _CHOICES.items():
            if (chosen := getattr(options, option)) not in (None, *choices):
                raise ModelError(option, chosen, choose_from(chosen, choices))
        self.documents, self.options = Documents(paths), options
        self.root, self.definitions = self.documents.roots[0], Definitions(self.documents.roots)
        self._check_settings()
        self.has_event_trees = bool(self.definitions.of("event-tree"))
        self.constants: dict[str, bool] = {}
        self.named = {gate.name: self._gate(gate.node, gate.scope) for gate in self.definitions.of("gate")}
        self.gates = dict(self.named)
        self.collected = self._collected_formulas()
        if caps := self._read_data({}).caps:
            self._read_data(caps)
        self._warn()

    def tree(self, top: str | None) -> FaultTree:
        """Return the tree under a gate. Beside event trees, its events of probability 0 or 1 are set first."""
        if not self.named:
            raise self.root.error("defines no gate; add a <define-fault-tree> with a <define-gate>")
        tree = self._tree(self.named, top)
        return tree._under(tree.top, settled(tree.events)) if self.has_event_trees else tree

    def assessment(self, focus: str | None) -> RiskAssessment:
        """Return the event trees, of which the commands ask about the sequence or end state in `focus`."""
        tree = self._tree(self.gates, next(iter(self.gates))) if self.gates else None
        model = self.event_trees.assessment(tree, self.root.attributes.get("name", ""))
        try:
            return model if focus is None else model._focused(focus)
        except ModelError:
            fix = f"is no sequence, end state or gate; {choose_from(focus, [*model._choices, *self.named])}"
            raise ModelError("top", focus, fix, self.root.file) from None

    def _tree(self, gates: Mapping[str, Gate], top: str | None) -> FaultTree:
        trees = [node for root in self.documents.roots for node in root.content if node.tag == "define-fault-tree"]
        name = self.root.attributes.get("name") or (_true_name(trees[0]) if len(trees) == 1 else "")
        events = {name: law for name, law in self.events.items() if not isinstance(law, Input)} | self.constants
        known = {*gates, *events, *(name for group in self.groups for name in (group.name, *group.members))}
        notes = self._labels_of_tops(trees) | self.definitions.labels, self.definitions.sources
        labels, sources = ({key: text for key, text in given.items() if key in known} for given in notes)
        more: dict[str, Any] = {"mission_time": MISSION_TIME, "name": name, "labels": labels, "sources": sources}
        try:
            tree = FaultTree(gates, events, top=top, common_causes=self.groups, **more)
        except ModelError as error:
            lines = {f"gates.{gate.name}": gate.node.source for gate in self.definitions.of("gate")}
            raise error.located(source=lines.get(error.field, self.root.file)) from None
        if owners := self.stochastic.at_means:
            tree._assumed.append(f"The random deviates of {listed(owners)} stand at their means.")
        if self.options.spread:
            tree._assumed.append(
                f"Crisp rates and probabilities are made triangles of ±{100 * self.options.spread:g} %."
            )
            warn_of_crisp(tree)
        return tree

    def _labels_of_tops(self, trees: Sequence[Node]) -> dict[str, str]:
        """Give the label of each fault tree to its top gate."""
        labels = {}
        for tree in (tree for tree in trees if tree.label not in ("", _true_name(tree))):
            own = [gate.name for gate in self.definitions.of("gate") if gate.scope[:1] == (tree.text("name"),)]
            if len(tops := set(own) - _inputs_of(self.named[name] for name in own)) == 1:
                labels[tops.pop()] = tree.label
        return labels

    def _check_settings(self) -> None:
        settable = ("parameter", "basic-event", "house-event", "initiating-event")
        grouped = {member for members in self.definitions.members.values() for member in members}
        kinds = {x.name: x.kind for x in self.definitions.all if x.kind in settable and x.name not in grouped}
        for name, value in self.options.settings.items():
            if name not in kinds:
                raise ModelError("--set", name, f"is no parameter, event or initiator; {choose_from(name, kinds)}")
            if (kinds[name] == "house-event") != isinstance(value, bool) and kinds[name] != "basic-event":
                raise ModelError(name, value, "must be true or false for a house event, and a value for all else")
            if isinstance(value, str) and kinds[name] != "initiating-event":
                raise ModelError(name, value, "must be a number or an uncertain value, with times and rates in hours")

    def _warn(self) -> None:
        notes = []
        if self.options.deviates is None and (owners := self.stochastic.at_means):
            notes.append(
                f"the random deviates of {listed(owners)} stand at their means, so results lack their scatter and are "
                'not the means over it; choose deviates "distribution" (--deviates) to sample them, or "mean"'
            )
        for node, readings in list(self.stochastic.doubts.items())[:1]:
            notes.append(
                f"{node.source}: the second number of a histogram's bin is read as a weight, as SCRAM does, and "
                f'{readings}; choose histograms "weights" or "values" (--histograms)'
            )
        for note in notes:
            warnings.warn(note, FuzzrelWarning, stacklevel=4)

    def _read_data(self, widened: Mapping[str, float]) -> Stochastic:
        """Read the events, the groups and the event trees, with the spread on the parameters that are `widened`."""
        self.stochastic = stochastic = Stochastic(self.definitions, self.options, widened)
        self.events: dict[str, Any] = {}
        self.groups: list[CommonCause] = []
        for definition in self.definitions.all:
            kind, name, node, _ = definition
            try:
                if kind == "parameter":
                    stochastic.parameter(definition)
                elif kind == "CCF-group":
                    self.groups.append(self._group(definition, stochastic))
                elif kind == "house-event":
                    self.events[name] = self.options.settings.get(name, any(map(constant, node.operands(0, 1))))
                elif node.tag == "define-basic-event":
                    self.events[name] = self._event(definition)
            except ModelError as error:
                own = node.content if kind == "basic-event" else []
                raise error.located(source=(own[0] if own else node).source) from None
        self.event_trees = EventTrees(self.definitions, stochastic, self.options, self.collected, self.events)
        return stochastic

    def _event(self, definition: Definition) -> Any:
        name, given = definition.name, definition.node.operands(0, 1)
        if name in self.options.settings:
            value = self.options.settings[name]
        elif not given:
            return Unquantified(name, definition.node.source)
        elif given[0].tag in ("float", "int") and not given[0].children:
            value = given[0].number() if given[0].tag == "float" else given[0].whole("value")
        else:
            return as_law(name, self.stochastic.event(given[0], definition))
        if isinstance(value, bool):
            return value
        if self.has_event_trees and isinstance(value, int | float):
            if value == 1:
                return as_law(name, value)
            if value > 1 and name not in _inputs_of(self.gates.values()):  # it holds the frequency of an initiator
                return Input(name, with_spread(value, self.options.spread))
        return as_law(name, with_spread(value, self.options.spread, most=1))

    def _collected_formulas(self) -> dict[Node, tuple[str, bool]]:
        """Return for each <collect-formula> a gate, and whether it must be true. A formula gets a gate of its own."""
        found: dict[Node, tuple[str, bool]] = {}
        for owner in (*self.definitions.of("event-tree"), *self.definitions.of("rule")):
            for node in (node for node in owner.node.below() if node.tag == "collect-formula"):
                formula, present = self._formula(node, owner.scope), True
                while isinstance(formula, Gate) and formula.operator == "not":
                    formula, present = formula.inputs[0], not present
                if isinstance(formula, Gate) or formula not in self.named:
                    name = f"({formula})" if isinstance(formula, str) else f"({owner.name}, formula {len(found) + 1})"
                    self.gates[name], formula = Gate("or", formula) if isinstance(formula, str) else formula, name
                found[node] = formula, present
        return found

    def _gate(self, holder: Node, scope: tuple[str, ...]) -> Gate:
        found = self._formula(holder, scope)
        return Gate("or", found) if isinstance(found, str) else found

    def _formula(self, holder: Node, scope: tuple[str, ...]) -> str | Gate:
        formulas = holder.operands(1)
        for node in formulas:
            if node.tag in STATIC:
                formulas += node.children
        read: dict[Node, str | Gate] = {}
        for node in reversed(formulas):
            if node.tag in _REFERENCES:
                read[node] = self.definitions.find(node, scope).name
            elif node.tag in STATIC:
                with node.blamed():
                    limits = map(node.whole, _COUNTS.get(node.tag, ()))
                    read[node] = Gate(node.tag, *limits, *map(read.__getitem__, node.children))
            elif node.tag == "constant":
                read[node] = name = f"({str(constant(node)).lower()})"
                self.constants[name] = constant(node)
            else:
                raise unsupported(node, [*STATIC, *_REFERENCES, "constant"])
        return read[formulas[0]]

    def _group(self, definition: Definition, stochastic: Stochastic) -> CommonCause:
        node, members = definition.node, self.definitions.members[definition.name]
        totals, factors = [], []
        for part in node.content:
            if part.tag == "distribution":
                totals += part.operands(1)
            elif part.tag != "members":
                factors += part.operands() if part.tag == "factors" else [part]
        if len(totals) != 1:
            raise node.error("needs one <distribution>, the total probability of a member")
        model = node.text("model")
        first = {"beta-factor": len(members), "mgl": 2}.get(model.lower(), 1)
        level, by_level = first - 1, {}
        for factor in factors:
            if factor.tag != "factor":
                raise unsupported(factor, ["members", "distribution", "factors", "factor"])
            level = factor.whole("level") if "level" in factor.attributes else level + 1
            if level in by_level or not first <= level < first + len(factors):
                raise factor.error(f"is out of turn; give each level once, from {first} up and with no gap", level)
            by_level[level] = stochastic.value(factor.operands(1)[0], definition, "factor")
        total, values = stochastic.event(totals[0], definition), [by_level[level] for level in sorted(by_level)]
        return CommonCause(definition.name, members, total=total, model=model, factors=values)


def _inputs_of(gates: Iterable[Gate]) -> set[str]:
    """Return the names in these gates, and in the gates that are written inside them."""
    nested = list(gates)
    for gate in nested:
        nested += [inner for inner in gate.inputs if isinstance(inner, Gate)]
    return {inner for gate in nested for inner in gate.inputs if isinstance(inner, str)}


def _true_name(tree: Node) -> str:
    return tree.noted(TRUE_NAME) or tree.text("name")

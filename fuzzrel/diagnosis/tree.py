"""The fuzzy classification tree: one rule for each fault becomes a tree of questions that may decline to answer."""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.diagnosis.enclosure import blend
from fuzzrel.diagnosis.genetic import PermutationCoding, genetic_search
from fuzzrel.diagnosis.inference import RuleBase
from fuzzrel.diagnosis.language import Compound, Condition, Rule, Symptom, quote, read_symptom, symptoms_of
from fuzzrel.diagnosis.variables import LinguisticVariable
from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError, choose_from
from fuzzrel.numerics import Array, chunks, finite
from fuzzrel.propagation.jets import Jet, as_jet

if TYPE_CHECKING:
    import pandas as pd

MOST_NODES = 1_000_000
MOST_LEAVES = 100_000

_BLOCK = 10_000_000
_ROUNDING = 1e-12  # a grade that equals the threshold on paper must not pass it by the order of a sum


class Leaf(NamedTuple):
    """The symptoms tested on the way to a leaf, each present or not, and the classes that it names."""

    path: tuple[tuple[Symptom, bool], ...]
    classes: tuple[str, ...]

    def __str__(self) -> str:
        tests = " and ".join(str(symptom if present else Compound("not", (symptom,))) for symptom, present in self.path)
        return f"if {tests} then {' or '.join(map(quote, self.classes)) or 'no class'}"


class Diagnosis(NamedTuple):
    """For each row: its class (None if rejected), the verdict, and the grades of the `classes`.

    The verdict is "assigned" where one grade is above the threshold, "ambiguous" where several are, else "atypical".
    """

    label: Array
    verdict: Array
    grades: Array
    classes: tuple[str, ...]

    def counts(self, labels: Iterable[Any]) -> dict[str, int]:
        """Count the rows that are correct, wrong, ambiguous and atypical, given their true classes."""
        right = self.grades.argmax(axis=1) == _positions(labels, self.classes, len(self.grades))
        outcomes = Counter(np.where(self.verdict == "assigned", np.where(right, "correct", "wrong"), self.verdict))
        return {name: outcomes[name] for name in ("correct", "wrong", "ambiguous", "atypical")}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each observation."""
        import pandas as pd

        grades = {f"grade of {name}": column for name, column in zip(self.classes, self.grades.T, strict=True)}
        return pd.DataFrame({"verdict": self.verdict, "class": self.label, **grades})


class ClassificationTree(RuleBase):
    """A tree from one rule for each class, "if SYMPTOM and … then OUTPUT is CLASS", after Zio, Baraldi and Popescu.

    Symptoms are tested in `order`: first those listed, then the others as the variables declare them. A symptom
    that is present leaves the candidates that have it. One that is absent rules out nothing, since a fault need not
    show all its symptoms. A leaf weighs the product of μ or 1 − μ along its path, and a class's grade is the sum
    over the leaves that name it.

    The paper leaves details open. Here a symptom that all candidates or none have is skipped, and the leaf on which
    every test is negative names no class.

    >>> heat = LinguisticVariable.evenly("heat", ["normal", "high"], 60, 90)
    >>> noise = LinguisticVariable.evenly("noise", ["normal", "high"], 0, 10)
    >>> tree = ClassificationTree([heat, noise], '''
    ...     if heat is high then fault is friction
    ...     if noise is high then fault is imbalance''')
    >>> print(*tree.leaves(), sep="\\n")
    if heat is high then friction
    if heat is not high and noise is high then imbalance
    if heat is not high and noise is not high then no class
    >>> tree.diagnose({"heat": [87, 60, 63], "noise": [1, 9, 1]}).label
    array(['friction', 'imbalance', None], dtype=object)
    """

    def __init__(
        self,
        inputs: Sequence[LinguisticVariable],
        rules: str | Iterable[str | Rule],
        *,
        order: Iterable[str | tuple[str, str]] = (),
        threshold: float = 0.6,
    ) -> None:
        super().__init__(inputs, rules)
        self.threshold = finite("threshold", threshold)
        if not 0 <= self.threshold < 1:
            raise ModelError("threshold", threshold, "must lie in [0, 1); a class is assigned when its grade is above")
        self.classes = _classes(self.rules)
        declared = (Symptom(variable.name, term) for variable in self.inputs for term in variable.terms)
        self._owners = {symptom: 0 for symptom in declared if symptom in self._used}  # sets of classes, as bits
        for index, rule in enumerate(self.rules):
            for symptom in symptoms_of(rule.condition):
                self._owners[symptom] |= 1 << index
        self._all = (1 << len(self.classes)) - 1
        if all(owners == self._all for owners in self._owners.values()):
            raise ModelError("rules", None, "tell no classes apart; give two or more classes with different symptoms")
        self.order = self._complete(order)
        self._rows_at_once = _BLOCK // (len(self.order) + len({kept for _, _, kept in self._splits(self.order)}))
        self._warn_of_twins()

    def symptom_table(self) -> pd.DataFrame:
        """Return a table with a row for each class and a column for each symptom: 1 where the class has it."""
        import pandas as pd

        columns = {str(symptom): self._members(owners) for symptom, owners in self._owners.items()}
        return pd.DataFrame(columns, index=list(self.classes))

    def leaves(self) -> list[Leaf]:
        """List the leaves, with the branch on which a symptom is present first."""
        leaves: list[Leaf] = []
        pending: list[tuple[int, int, tuple[tuple[Symptom, bool], ...]]] = [(self._all, 0, ())]
        while pending:
            candidates, start, path = pending.pop()
            for place in range(start, len(self.order)):
                symptom = self.order[place]
                if (kept := candidates & self._owners[symptom]) not in (0, candidates):
                    pending.append((candidates, place + 1, (*path, (symptom, False))))
                    pending.append((kept, place + 1, (*path, (symptom, True))))
                    break
            else:
                named = np.flatnonzero(self._members(candidates)) if candidates != self._all else ()
                leaves.append(Leaf(path, tuple(self.classes[index] for index in named)))
            if len(leaves) > MOST_LEAVES:
                fix = f"is above the limit of {MOST_LEAVES:,} for a listing; test the rarest symptoms first"
                raise LimitError("number of leaves", None, fix)
        return leaves

    def grades(self, signals: Any) -> Array:
        """Return the grade of each class, with the axes (row, class)."""
        columns = self._read(signals)
        grades = np.empty((len(columns[self.signals[0]]), len(self.classes)))
        for rows, presence in self._blocks(columns):
            grades[rows] = self._descend(self.order, presence).T
        return grades

    def diagnose(self, signals: Any) -> Diagnosis:
        """Classify the rows of a data frame, a mapping from signals to readings, or a matrix."""
        grades = self.grades(signals)
        above = (grades > self.threshold + _ROUNDING).sum(axis=1)
        label = np.array([*self.classes, None], dtype=object)[np.where(above == 1, grades.argmax(axis=1), -1)]
        verdict = np.array(["atypical", "assigned", "ambiguous"])[np.minimum(above, 2)]
        return Diagnosis(label, verdict, grades, self.classes)

    def optimize(self, signals: Any, labels: Iterable[Any], **search: Any) -> ClassificationTree:
        """Return the tree whose order gets the most rows right; the options are those of `genetic_search`.

        It is never worse than this one on these rows. Judge it on others, as its score here is optimistic.
        """
        columns = self._read(signals)
        blocks, count = list(self._blocks(columns)), len(columns[self.signals[0]])
        truth = _positions(labels, self.classes, count) == np.arange(len(self.classes))[:, None]
        if not count:
            raise ModelError("signals", None, "have no rows; give observations whose classes are known")

        def share_correct(order: Sequence[Symptom]) -> float:
            grades = np.hstack([self._descend(order, presence) for _, presence in blocks])
            return ((grades > self.threshold + _ROUNDING) == truth).all(axis=0).mean()

        found = genetic_search(share_correct, PermutationCoding(self.order), **search)
        if found.fitness <= share_correct(self.order):
            return self
        with warnings.catch_warnings(action="ignore", category=FuzzrelWarning):  # this tree has given them already
            return ClassificationTree(self.inputs, self.rules, order=found.best, threshold=self.threshold)

    def jet_at(self, readings: Mapping[str, Any], column: int) -> Jet:
        """Enclose the grade of one class while the readings range over boxes.

        It is worked out from the leaves up, so that each test is a mean of its two branches, with an exact range.
        """
        presence, worth = self._enclosed_grades(readings), dict[int, Jet]()

        def worth_of(candidates: int) -> Jet:
            return worth.get(candidates, as_jet(float(candidates != self._all and candidates >> column & 1)))

        for symptom, candidates, kept in reversed(list(self._splits(self.order))):
            worth[candidates] = blend(presence[symptom], worth_of(kept), worth_of(candidates))
        return worth[self._all]

    def _splits(self, order: Sequence[Symptom]) -> Iterator[tuple[Symptom, int, int]]:
        """Yield each test with its candidates and those that have the symptom, which are fewer.

        Branches that reach one test with the same candidates have the same subtree, so they count as one.
        """
        reached, nodes = {self._all}, 0
        for symptom in order:
            owners = self._owners[symptom]
            splits = sorted((x, kept) for x in reached if (kept := x & owners) and kept != x)
            if (nodes := nodes + len(splits)) > MOST_NODES:
                fix = f"is above the limit of {MOST_NODES:,}; give the classes fewer shared symptoms"
                raise LimitError("number of distinct nodes", None, fix)
            for candidates, kept in splits:
                reached.add(kept)
                yield symptom, candidates, kept

    def _blocks(self, columns: dict[str, Array]) -> Iterator[tuple[slice, dict[Symptom, Array]]]:
        """Yield the grades of the symptoms for as many rows at a time as fit in memory."""
        for rows in chunks(len(columns[self.signals[0]]), self._rows_at_once):
            yield rows, self._grades({name: column[rows] for name, column in columns.items()})

    def _descend(self, order: Sequence[Symptom], presence: dict[Symptom, Array]) -> Array:
        """Pass a weight of 1 down the tree, and return the grades with the axes (class, row)."""
        weights: dict[int, Any] = {self._all: 1.0}
        for symptom, candidates, kept in self._splits(order):
            present = weights[candidates] * presence[symptom]
            weights[candidates] = weights[candidates] - present
            weights[kept] = weights[kept] + present if kept in weights else present
        del weights[self._all]  # every test was negative
        return np.minimum(np.transpose([self._members(x) for x in weights]) @ np.array(list(weights.values())), 1)

    def _members(self, candidates: int) -> list[int]:
        return [candidates >> index & 1 for index in range(len(self.classes))]

    def _complete(self, order: Iterable[str | tuple[str, str]]) -> tuple[Symptom, ...]:
        if isinstance(order, str) or not isinstance(order, Iterable):
            raise ModelError("order", order, "must be a list of symptoms, each written 'SIGNAL is TERM'")
        listed: dict[Symptom, int] = {}
        for index, text in enumerate(order):
            symptom = read_symptom(field := f"order[{index}]", text)
            if symptom not in self._owners:
                raise ModelError(field, str(symptom), f"is in no rule; {choose_from(symptom, self._owners)}")
            if listed.setdefault(symptom, index) != index:
                raise ModelError(field, str(symptom), "is listed twice; remove one")
        return tuple(listed | self._owners)

    def _warn_of_twins(self) -> None:
        alike = defaultdict(list)
        for name, rule in zip(self.classes, self.rules, strict=True):
            alike[frozenset(symptoms_of(rule.condition))].append(repr(name))
        if twins := [" and ".join(names) for names in alike.values() if len(names) > 1]:
            message = f"classes with the same symptoms can never be told apart: {'; '.join(twins)}"
            warnings.warn(message, FuzzrelWarning, stacklevel=3)


def _classes(rules: Sequence[Rule]) -> tuple[str, ...]:
    first: dict[str, int] = {}
    for number, rule in enumerate(rules, start=1):
        if not isinstance(rule.conclusion, str) or rule.weight != 1 or not _is_conjunction(rule.condition):
            fix = f"must read 'if SIGNAL is TERM and … then {rule.output} is CLASS', without 'or', 'not' or 'with'"
            raise ModelError(f"rule {number}", str(rule), fix)
        if first.setdefault(rule.conclusion, number) != number:
            fix = f"names the same class as rule {first[rule.conclusion]}; join their symptoms, or name two classes"
            raise ModelError(f"rule {number}", str(rule), fix)
    return tuple(first)


def _is_conjunction(condition: Condition) -> bool:
    return isinstance(condition, Symptom) or (
        condition.operator == "and" and all(map(_is_conjunction, condition.parts))
    )


def _positions(labels: Iterable[Any], classes: Sequence[str], count: int) -> Array:
    """Find each true class among the classes, by its text."""
    texts = [str(label) for label in labels] if isinstance(labels, Iterable) else []
    if len(texts) != count:
        raise ModelError("number of labels", len(texts), f"must be {count}, one for each row")
    place = {name: index for index, name in enumerate(classes)}
    for row, text in enumerate(texts):
        if text not in place:
            raise ModelError(f"labels[{row}]", text, f"is not a class of the rules; {choose_from(text, classes)}")
    return np.array([place[text] for text in texts], dtype=int)

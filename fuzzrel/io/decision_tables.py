"""The tables of a model file that ask for a decision."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic import Field

from fuzzrel import analysis
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.keys import within
from fuzzrel.io.sections import Document, Section
from fuzzrel.models.core.questions import Question

if TYPE_CHECKING:
    from fuzzrel.analysis import Criterion, Decision

CRITERIA = ("worst-case", "expected-value", "credibility", "most-plausible")


class DecisionTable(Section):
    """What `fuzzrel optimize` aims at unless its flags say otherwise."""

    target: float | None = Field(default=None, gt=0, lt=1)
    objective: str | None = None
    criterion: str | None = Field(default=None, json_schema_extra={"enum": list(CRITERIA)})
    alpha: float | None = Field(default=None, ge=0, le=1)
    credibility: float | None = Field(default=None, gt=0, le=1)

    def overridden(self, **flags: Any) -> DecisionTable:
        """Return the table with the flags that are given. A flag that names another criterion drops the file's own."""
        flags = {key: value for key, value in flags.items() if value is not None}
        kept = self.model_dump(exclude_none=True)
        if flags.keys() & {"criterion", "alpha", "credibility"} and flags.get("criterion") != self._name:
            kept = {key: kept[key] for key in kept.keys() & {"target", "objective"}}
        return self.checked(kept | flags)

    def options(self) -> dict[str, Any]:
        """Return the keywords for an optimiser."""
        named = {} if self.objective is None else {"objective": self.objective}
        return {"target": self.target, "criterion": self._criterion(), **named}

    @property
    def _name(self) -> str:
        return self.criterion or ("worst-case" if self.credibility is None else "credibility")

    def _criterion(self) -> Criterion:
        if self._name not in CRITERIA:
            raise ModelError("criterion", self._name, choose_from(self._name, CRITERIA))
        for key, owner in (("alpha", "worst-case"), ("credibility", "credibility")):
            if getattr(self, key) is not None and self._name != owner:
                raise ModelError(key, getattr(self, key), f"goes with the criterion {owner} only; remove it")
        if self._name == "worst-case":
            return analysis.WorstCase(self.alpha or 0)
        if self._name != "credibility":
            return analysis.ExpectedValue() if self._name == "expected-value" else analysis.MostPlausible()
        if self.credibility is None:
            raise ModelError("credibility", None, "is missing; give the credibility required, such as 0.9")
        return analysis.Credibility(self.credibility)


class DecisionDocument(Document):
    """A model that leaves something to be chosen."""

    decision: DecisionTable = Field(default_factory=DecisionTable)

    def decide(self, model: Any, **options: Any) -> Decision:
        """Call this kind's optimiser on the model that `build` gave."""
        raise NotImplementedError

    def _decision_options(self) -> dict[str, Any]:
        with within("decision"):
            return self.decision.options()

    def _if_known(self, model: Any, unit: str = "") -> Question:
        """Return the question for the crisp optimum as a function of the inputs."""
        options = self._decision_options() | {"criterion": analysis.MostPlausible()}
        return Question(lambda: self.decide(model, **options).if_known(), timed=False, usual=False, unit=unit)


def only_objective(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return the options without the objective, which can only be the one named."""
    if options.get("objective", name) != name:
        raise ModelError("objective", options["objective"], f"must be {name!r} for this kind of model; leave it out")
    return {key: value for key, value in options.items() if key != "objective"}

"""The quantities that a model declares, by which files, commands and reports ask it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

from fuzzrel.errors import ModelError
from fuzzrel.propagation.result import Result

MEASURES = ("birnbaum", "criticality", "fussell_vesely", "diagnostic", "risk_achievement", "risk_reduction")


@dataclass(frozen=True)
class Question:
    """How to get one quantity of a model.

    `ask` is called with the times if it is `timed` (None where none is given), and with `method=` if it has
    `methods`. A `usual` quantity is computed when none is named. "{time}" in the `unit` stands for the unit of time.
    """

    ask: Callable[..., Result]
    timed: bool = True
    usual: bool | Callable[[], bool] = True
    methods: Sequence[str] = ()
    unit: str = ""


Questions: TypeAlias = dict[str, Question]
"""What `model.questions()` returns, the chief quantity first. It takes `curves=True` where finite times are known."""


def steady_unless_timed(ask: Callable[..., Any], **options: Any) -> Question:
    """Return the question for a quantity that is given for the long run where the file names no times."""
    return Question(lambda t: ask("steady" if t is None else t), **options)


def finite_times(ask: Callable[..., Any], **options: Any) -> Question:
    """Return the question for a quantity whose steady value tells nothing, and is left out of a list of times."""

    def timed(t: Any) -> Any:
        if t is None:
            raise ModelError("t", None, "is missing; give --time, or times under [analysis]")
        return ask(([x for x in t if x not in ("steady", float("inf"))] or t) if isinstance(t, list | tuple) else t)

    return Question(timed, **options)


def part_questions(part: Any, *, usual: Iterable[str] = ()) -> Questions:
    """Return the quantities that every part and system has, of which those named are `usual`."""
    found = {
        "availability": steady_unless_timed(part.availability),
        "unavailability": steady_unless_timed(part.unavailability),
        "mean_availability": steady_unless_timed(part.mean_availability),
        "failure_frequency": steady_unless_timed(part.failure_frequency, unit="1/{time}"),
        "mttf": Question(partial(_mttf, part), timed=False, unit="{time}"),
    }
    if hasattr(part, "importance"):
        found |= {measure: Question(partial(part.importance, measure)) for measure in MEASURES}
    return only_usual(found, usual)


def only_usual(questions: Mapping[str, Question], usual: Iterable[str] = ()) -> Questions:
    """Return the same questions, of which only those named are asked unless others are."""
    usual = set(usual)
    return {name: replace(question, usual=name in usual) for name, question in questions.items()}


def _mttf(part: Any) -> Result:
    return Result(replace(part.first_failure().mean()._space.quantity, name="mttf"))

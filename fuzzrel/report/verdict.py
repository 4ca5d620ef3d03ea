"""A result against a target, in plain words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fuzzrel.analysis.decisions.senses import is_benefit
from fuzzrel.errors import ModelError
from fuzzrel.numerics import finite
from fuzzrel.propagation.presentation import number
from fuzzrel.propagation.quantity import PROBABILITIES
from fuzzrel.propagation.result import Result
from fuzzrel.report import answers


class Verdict(NamedTuple):
    """The `sentence`, and its `tone`: "good", "doubt" or "bad"."""

    sentence: str
    tone: str


def verdict(result: Result, target: float) -> Verdict:
    """Judge one value of a result: an availability, a life and the like must reach the target, and others not pass it.

    The level at which the target is crossed is read between the levels of the slider.
    """
    if result.shape:
        cells = answers.cells(answers.at_one_time(result))
        if len(cells) != 1:
            raise ModelError("target", target, f"judges one value, and the {result.name} has several; ask for another")
        result = cells[0]
    if finite("target", target) > 1 and result.name in (*PROBABILITIES, "production_availability"):
        raise ModelError(
            "target", target, f"is for a probability or a share; write {target / 100:.12g} for {target:g} %"
        )
    if (benefit := is_benefit(result.name)) is None:
        fix = "name it availability, unavailability or mttf if it is one, or use solve with --at-least or --at-most"
        raise ModelError(
            "target", target, f"cannot judge the {result.name}, as it is not known whether more is better; {fix}"
        )
    sign = 1 if benefit else -1
    worst, best = np.sort(sign * (np.array(answers.at_stops(result)[:2]) - target), axis=0)
    subject = f"The target of {'at least' if sign > 0 else 'at most'} {number(float(target))}"
    subject += " for the mean" if result.random else ""
    doubt = _doubt(result, target)
    if worst[0] >= 0 or best[0] < 0:
        met, scope = worst[0] >= 0, "" if result.crisp else ", whatever values the inputs take"
        return Verdict(f"{subject} is {'met' if met else 'missed'}{scope}.{doubt}", "good" if met else "bad")
    if worst[-1] >= 0:
        chance = 1 - _crossing(worst) / 2
        finding = "is met at the most plausible values, but not in the worst case"
    elif best[-1] < 0:
        chance = _crossing(-best) / 2
        finding = "is missed at the most plausible values, though met in the best case"
    else:
        chance, finding = 0.5, "lies within the most plausible range"
    return Verdict(f"{subject} {finding}: the credibility of meeting it is about {chance:.2f}.{doubt}", "doubt")


def _crossing(margins: np.ndarray) -> float:
    """Return the level at which margins that rise with the level pass 0."""
    return float(np.interp(0, margins, answers.LEVELS))


def _doubt(result: Result, target: float) -> str:
    rows = result.rows([0, 1])
    if not rows[0].get("samples"):
        if rows[0]["proved"]:
            return ""
        ends = [(rows[0][f"outer_{end}"], rows[0][end]) for end in ("lower", "upper")]
        if any(outer is not None and (outer - target) * (own - target) < 0 for outer, own in ends):
            return " The bounds behind this are not proved, and an outer bound lies on the other side of the target."
        return " The bounds behind this are not proved."
    near = any(abs(row[end] - target) < 3 * (row["sampling_error"] or 0) for row in rows for end in ("lower", "upper"))
    return " A bound lies within three sampling errors of the target." if near else ""

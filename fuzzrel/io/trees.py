"""What the commands can ask of a fault tree, whichever kind of file it came from."""

from __future__ import annotations

import math
import warnings
from collections.abc import Container, Sequence
from functools import partial
from typing import Any

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.models.core.questions import Question
from fuzzrel.models.fault_trees import FaultTree
from fuzzrel.models.fault_trees.tree import METHODS

# The arguments of laws that a spread acts on, each with the most that it may reach
CAPS = {
    **dict.fromkeys(["rate", "failure_rate", "test_failure_rate", "repair_rate"], math.inf),
    **dict.fromkeys(["probability", "on_demand", "test_damage", "bad_repair"], 1.0),
}


def tree_questions(tree: FaultTree, other_tops: Sequence[str] = ()) -> dict[str, Question]:
    """Return the quantities of a tree, and the top events of further gates."""

    def top_event(gate: str, t: Any, **method: str) -> Any:
        return tree.subtree(gate).top_event(t, **method)

    own = tree.questions()
    others = {f"top_event:{gate}": Question(partial(top_event, gate), methods=METHODS) for gate in other_tops}
    return {"top_event": own["top_event"], **others, **own}


def warn_of_crisp(tree: FaultTree, *, pending: Container[str] = ()) -> None:
    """Name the timed events that a spread leaves crisp. It has yet to widen the `pending` parameters."""
    laws = {**tree.events, **{group.name: group.total for group in tree.common_causes}}
    timed = (name for name, law in laws.items() if not isinstance(law, bool) and not law.timeless)
    if crisp := [
        name
        for name in timed
        if all(use.crisp and use.source.name not in pending for use in laws[name].knowledge.inputs)
    ]:
        names = ", ".join(crisp[:5]) + (f" and {len(crisp) - 5:,} more" if len(crisp) > 5 else "")
        note = f"the spread acts on rates and probabilities above 0, and finds none in {names}"
        warnings.warn(note, FuzzrelWarning, stacklevel=2)

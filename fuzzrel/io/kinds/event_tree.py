"""The model file of an event tree."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fuzzrel.io.linked_trees import LinkedTrees
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question


class File(LinkedTrees):
    """Events in the order in which they are met, and the outcome of each path through them."""

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the tree or the trees, and their quantities."""
        model = self.trees(reader)
        return model, model.questions()

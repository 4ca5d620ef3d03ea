"""x"""

from __future__ import annotations

from typing import Any, ClassVar

from fuzzrel.models.core.structure import MOST_DEPTH, Outline, Structure


class Part:
    """Anything that can stand in a structure. Of the families among the parts, the highest in rank builds it."""

    _rank: ClassVar[int] = 0
    _most_depth: ClassVar[int] = MOST_DEPTH
    _depth = 0
    name: str = ""

    @classmethod
    def _assemble(cls, structure: Structure) -> Any:
        """Build this family's system."""
        raise NotImplementedError

    def _outline(self) -> Outline:
        return Outline("part", self.name or repr(self))

"""What a case study hands to the gallery."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple


class Subject(StrEnum):
    """The headings of the gallery, in their order."""

    MULTI_STATE = "Plants, grids and other multi-state systems"
    SAFETY = "Fault trees, event trees and safety functions"
    DECISIONS = "Maintenance, stocks and designs"
    RECORDS = "Failure records"
    AGEING = "Ageing systems"
    PROCESSES = "Random processes and loads"
    DIAGNOSIS = "Diagnosis"
    OTHER = "Other subjects"


class Row(NamedTuple):
    """One number. `printed` is the paper's figure as it stands there, or None where it gives none."""

    quantity: str
    computed: float
    printed: str | None = None
    note: str = ""

    @property
    def agrees(self) -> bool:
        """Whether the computed number is within one unit of the last printed digit, as papers round or cut."""
        printed = Decimal(self.printed or "nan")
        unit = 10.0 ** int(printed.as_tuple().exponent) if printed.is_finite() else 0
        return abs(self.computed - float(printed)) < unit * (1 - 1e-9) or self.computed == float(printed)


@dataclass
class Study:
    """A worked example: what it is about, its numbers, its figures and the paper's errata.

    `figures` maps a caption to a function that draws on the matplotlib axes that it is given. `models` are drawn
    as diagrams. A study that needs public data raises FileNotFoundError where that is absent.

    The gallery shows the first figure, under the `subject`: one of the usual ones, or a heading of the study's own.
    """

    title: str
    citation: str
    summary: str
    errata: Sequence[str] = ()
    models: Sequence[Any] = ()
    figures: dict[str, Callable[[Any], object]] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    subject: str = Subject.OTHER

    def add(self, quantity: str, computed: Any, printed: str | None = None, note: str = "") -> None:
        """Record a number, or a crisp result."""
        self.rows.append(Row(quantity, float(computed), printed, note))

    def add_cut(self, quantity: str, cut: tuple[float, float]) -> None:
        """Record both ends of an interval."""
        self.add(f"{quantity}, lower", cut[0])
        self.add(f"{quantity}, upper", cut[1])

"""What a model may add to its report, as plain data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple


class Section(NamedTuple):
    """A part of a report, which a model gives from its method `_report_sections(results)`.

    Its `text` is in paragraphs and its `points` in a list. Each of the `plots` is a caption and a function that fills
    matplotlib axes, and each of the `drawings` a caption and SVG that is safe as it is. The `rows` make a table.
    `stages` are drawn in series, each as its name and its trains, and a train as a caption and its items.

    Its `place` is "first", straight after the headline figures; "body", after the ranking of the inputs; or "appendix".
    """

    heading: str
    text: Sequence[str] = ()
    points: Sequence[str] = ()
    plots: Sequence[tuple[str, Callable[[Any], object]]] = ()
    drawings: Sequence[tuple[str, str]] = ()
    rows: Sequence[Mapping[str, Any]] = ()
    stages: Sequence[tuple[str, Sequence[tuple[str, Sequence[str]]]]] = ()
    place: Literal["first", "body", "appendix"] = "body"

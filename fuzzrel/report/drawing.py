"""Shapes in SVG, and drawings that are put together from smaller ones."""

from __future__ import annotations

import re
import textwrap
from typing import NamedTuple

import markupsafe
from markupsafe import Markup

LETTER = 7.0  # the width allowed for a character
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Drawing(NamedTuple):
    """SVG within a box at the origin. Wires meet it `port` from the top or, in a tree, from the left."""

    width: float
    height: float
    port: float
    svg: str

    def at(self, x: float, y: float) -> str:
        """Return it moved."""
        return f'<g transform="translate({x:g} {y:g})">{self.svg}</g>'

    def whole(self, label: str) -> Markup:
        """Return it as an element of a page, which may shrink by a third before it scrolls."""
        size = f"width:{self.width + 8:g}px;min-width:{0.67 * self.width:.0f}px"
        box = f"-4 -4 {self.width + 8:g} {self.height + 8:g}"
        head = f'<svg class="diagram" role="img" aria-label="{escape(label)}" viewBox="{box}" style="{size}">'
        return Markup(f"{head}{self.svg}</svg>")


def legible(words: str) -> str:
    """Replace control characters, which no SVG may hold, by the mark for an unknown one."""
    return _UNWRITABLE.sub("\ufffd", words)


def escape(words: str) -> Markup:
    """Make words safe to stand in a drawing."""
    return markupsafe.escape(legible(words))


def short(words: str, most: int = 26) -> str:
    """Cut a long name."""
    return words if len(words) <= most else words[: most - 1] + "…"


def text(x: float, y: float, words: str, style: str = "") -> str:
    """Write words centred on a point."""
    return f'<text x="{x:g}" y="{y:g}" class="{style}">{escape(words)}</text>' if words else ""


def wire(path: str, style: str = "wire") -> str:
    """Draw a path."""
    return f'<path class="{style}" d="{path}"/>'


def box(label: str, detail: str = "", style: str = "part") -> Drawing:
    """Draw a name in a box, with a smaller line below it. The full text shows on hovering.

    If a line stands before the name, that description is wrapped and the name joins the smaller lines.
    """
    description, _, name = label.rpartition("\n")
    large = textwrap.wrap(legible(description), 22, max_lines=3, placeholder="…") or [short(name)]
    small = [short(name)] if description else []
    small += textwrap.wrap(legible(detail), 32, max_lines=3, placeholder="…")
    lines = [*((line, "") for line in large if line), *((line, "note") for line in small)]
    width = max([28, *(LETTER * len(line) * (0.85 if kind else 1) for line, kind in lines)]) + 16
    height = 15 + 13 * max(len(lines), 1)
    frame = f'<rect class="{style}" width="{width:g}" height="{height}" rx="{14 if style == "event" else 4}"/>'
    words = "".join(text(width / 2, 14 + 13 * row, *line) for row, line in enumerate(lines))
    title = escape(" ".join(filter(None, [name, description, detail])))
    return Drawing(width, height, height / 2, f"<g><title>{title}</title>{frame}{words}</g>")

"""Diagrams of structures, fault trees and Markov elements."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from fuzzrel.models.core.structure import Outline, StateDiagram
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.propagation.presentation import number
from fuzzrel.report.drawing import LETTER, Drawing, box, short, text, wire
from fuzzrel.report.page import Figure
from fuzzrel.uncertainty.cuts import Fuzzy
from fuzzrel.uncertainty.values import support

_MOST_BOXES, _MOST_CHILDREN, _MOST_DEPTH = 70, 10, 8
_MOST_CHAINS, _MOST_STATES = 30, 8
_GAP = 18
_SYMBOLS = {"AND": "M-17 26V14a17 14 0 0 1 34 0V26Z", "OR": "M-19 28Q-19 8 0 0Q19 8 19 28Q0 21-19 28Z"}


def diagrams(model: Any) -> Iterator[Figure]:
    """Draw a model's structure, if it has one, and each of its Markov elements."""
    outline = model.outline() if hasattr(model, "outline") else None
    if outline is not None and outline.children:
        pruned = _pruned(outline)
        caption = "The fault tree" if outline.kind == "gate" else "The structure"
        drawing = _tree(pruned) if outline.kind == "gate" else _row([_blocks(pruned)], _GAP)
        yield Figure(caption + ", in part" * (pruned != outline), drawing.whole(caption))
    chains = model.state_diagrams() if hasattr(model, "state_diagrams") else ()
    for chain in [chain for chain in chains if len(chain.states) <= _MOST_STATES][:_MOST_CHAINS]:
        yield Figure(f"{chain.name}: states with their performances, and rates", _chain(chain).whole(chain.name))


def _pruned(outline: Outline) -> Outline:
    """Keep as many levels as fit on a page, and say what is left out."""

    def cut(node: Outline, depth: int) -> Outline:
        if node.children and not depth:
            return node._replace(children=(), label=node.label or node.kind.replace("_", " "), detail="not drawn")
        kept = node.children if len(node.children) <= _MOST_CHILDREN else node.children[: _MOST_CHILDREN - 1]
        rest = [Outline("part", f"… {len(node.children) - len(kept):,} more")] * (len(kept) < len(node.children))
        return node._replace(children=(*(cut(child, depth - 1) for child in kept), *rest))

    def size(node: Outline) -> int:
        return 1 + sum(map(size, node.children))

    best = cut(outline, 1)
    for depth in range(2, _MOST_DEPTH + 1):
        if size(deeper := cut(outline, depth)) > _MOST_BOXES:
            break
        best = deeper
    return best


def _blocks(node: Outline, parent: str = "") -> Drawing:
    """Draw a block diagram from left to right."""
    copies = f"× {node.count:,}" + f" in {parent}" * (parent in ("series", "parallel")) if node.count > 1 else ""
    if not node.children:
        return box(node.label, ", ".join(filter(None, [copies, node.detail])))
    parts = [_blocks(child, node.kind) for child in node.children]
    drawing = _row(parts) if node.kind == "series" else _column(parts, wired=node.kind != "group")
    title = short(", ".join(filter(None, [node.label, node.detail, copies])), 60)
    if not title:
        return drawing
    width = max(drawing.width, 0.85 * LETTER * len(title)) + 20
    left, port, height = (width - drawing.width) / 2, drawing.port + 22, drawing.height + 30
    frame = f'<rect class="group" width="{width:g}" height="{height:g}" rx="6"/>' + text(width / 2, 11, title, "note")
    leads = wire(f"M0 {port:g}h{left:g}M{width:g} {port:g}h{-left:g}") if node.kind != "group" else ""
    return Drawing(width, height, port, frame + leads + drawing.at(left, 22))


def _row(parts: Sequence[Drawing], lead: float = 0) -> Drawing:
    port, x, svg = max(part.port for part in parts), 0.0, ""
    for index, part in enumerate(parts):
        gap = _GAP if index else lead
        svg += wire(f"M{x:g} {port:g}h{gap:g}") + part.at(x + gap, port - part.port)
        x += gap + part.width
    height = port + max(part.height - part.port for part in parts)
    return Drawing(x + lead, height, port, svg + wire(f"M{x:g} {port:g}h{lead:g}"))


def _column(parts: Sequence[Drawing], *, wired: bool) -> Drawing:
    if len(parts) == 1:
        return parts[0]
    width, y, svg, ports = max(part.width for part in parts) + 2 * _GAP * wired, 0.0, "", []
    for part in parts:
        left = (width - part.width) / 2
        ports.append(y + part.port)
        svg += part.at(left, y) + wire(f"M0 {ports[-1]:g}h{left:g}M{width:g} {ports[-1]:g}h{-left:g}") * wired
        y += part.height + 10
    rails = wire(f"M0 {ports[0]:g}V{ports[-1]:g}M{width:g} {ports[0]:g}V{ports[-1]:g}") * wired
    return Drawing(width, y - 10, (ports[0] + ports[-1]) / 2, svg + rails)


def _tree(node: Outline) -> Drawing:
    """Draw a fault tree from the top down. Three or more events under one gate stand in a column."""
    if not node.children:
        leaf = box(node.label, node.detail, "event" if node.kind == "part" else "group")
        return leaf._replace(port=leaf.width / 2)
    gates, events = (
        [_tree(child) for child in node.children if bool(child.children) is kind] for kind in (True, False)
    )
    columns = gates + (events if len(events) < 3 else [_stack(events)])
    head = box(node.label) if node.label else Drawing(0, 0, 0, "")
    symbol_width = 0.85 * LETTER * len(node.detail) + 12
    starts = [sum(column.width + 12 for column in columns[:index]) for index in range(len(columns) + 1)]
    ports = [start + column.port for start, column in zip(starts, columns, strict=False)]
    port, half = (ports[0] + ports[-1]) / 2, max(head.width, symbol_width, 38) / 2
    shift, top = max(half - port, 0), head.height + 8
    bar = top + 36
    shape = _SYMBOLS.get(node.detail, f"M{-symbol_width / 2:g} 2h{symbol_width:g}v24h{-symbol_width:g}Z")
    svg = wire(f"M{port:g} 0V{bar:g}M{ports[0]:g} {bar:g}H{ports[-1]:g}" + "".join(f"M{x:g} {bar:g}v10" for x in ports))
    svg += head.at(port - head.width / 2, 0) + Drawing(
        0, 0, 0, wire(shape, "gate") + text(0, 15, node.detail, "note")
    ).at(port, top)
    svg += "".join(column.at(start, bar + 10) for start, column in zip(starts, columns, strict=False))
    height = bar + 10 + max(column.height for column in columns)
    return Drawing(shift + max(starts[-1] - 12, port + half), height, port + shift, Drawing(0, 0, 0, svg).at(shift, 0))


def _stack(events: Sequence[Drawing]) -> Drawing:
    y, svg = 0.0, ""
    for event in events:
        svg += wire(f"M0 0V{y + event.height / 2:g}h10") + event.at(10, y)
        y += event.height + 6
    return Drawing(10 + max(event.width for event in events), y - 6, 0, svg)


def _chain(chain: StateDiagram) -> Drawing:
    """Draw the states in a row, the best first, with failures as arcs above and repairs below."""
    boxes, last = [box(state, _brief(level)) for state, level in chain.states[::-1]], len(chain.states) - 1
    moves = [(last - source, last - target, _brief(rate)) for source, target, rate in chain.moves]
    widest = max(part.width for part in boxes)
    pitch = max([widest + 24, *(0.85 * LETTER * len(label) + 30 for _, _, label in moves)])
    above, below = (max([0, *(30 * (b - a) * way + 8 for a, b, _ in moves)]) for way in (1, -1))
    height = max(part.height for part in boxes)
    svg = "".join(part.at(widest / 2 + index * pitch - part.width / 2, above) for index, part in enumerate(boxes))
    labels = ""
    for source, target, label in moves:
        way, span = math.copysign(1, target - source), abs(target - source)
        y, rise, inset = (
            above + height * (way < 0),
            -way * (30 * span - 10),
            way * (20 - 18 * span / max(len(boxes) - 1, 2)),
        )
        start, end = widest / 2 + source * pitch + inset, widest / 2 + target * pitch - inset
        svg += wire(
            f"M{start:g} {y:g}c0 {rise * 4 / 3:g} {end - start:g} {rise * 4 / 3:g} {end - start:g} {-way * 3:g}"
        )
        svg += wire(f"M{end:g} {y:g}l{-way * 6:g} {-way * 6:g}l{way * 7:g} {-way * 3:g}Z", "arrow")
        labels += text((start + end) / 2, y + rise - way * 9, label, "note halo")
    return Drawing(widest + pitch * (len(boxes) - 1), above + height + below, 0, svg + labels)


def _brief(value: Any) -> str:
    """Write a value by its name, or by its least, most plausible and greatest."""
    if isinstance(value, Parameter):
        return short(value.name)
    low, high = support(value)
    core = value.cut(1) if isinstance(value, Fuzzy) else ()
    return " – ".join(dict.fromkeys(number(float(end), 3) for end in (low, *core, high)))

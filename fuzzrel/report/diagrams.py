"""Diagrams of structures, fault trees, event trees and Markov elements."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from fuzzrel.models.core.structure import Outline, StateDiagram
from fuzzrel.models.event_tree.review import Chart
from fuzzrel.models.fault_trees.drawing import figures
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.propagation.presentation import number
from fuzzrel.report.drawing import LETTER, Drawing, box, escape, short, text, wire
from fuzzrel.report.page import Figure

_MOST_BOXES, _MOST_CHILDREN, _MOST_DEPTH = 70, 10, 8
_MOST_CHAINS, _MOST_STATES = 30, 8
_MOST_EVENT_TREES, _MOST_LINKED, _LINKED_BOXES = 10, 12, 30
_GAP, _ROW, _LEAD = 18, 22, 24
_WIDE, _NARROW, _FEW = 108, 24, 7  # the width of an event tree's column among few events, and among many
_SYMBOLS = {"AND": "M-17 26V14a17 14 0 0 1 34 0V26Z", "OR": "M-19 28Q-19 8 0 0Q19 8 19 28Q0 21-19 28Z"}


def diagrams(model: Any) -> Iterator[Figure]:
    """Draw a model's structure, if it has one, and each of its Markov elements."""
    for chart in itertools.islice(model._charts() if hasattr(model, "_charts") else (), _MOST_EVENT_TREES):
        caption = f"The event tree of {chart.name}".removesuffix(" of event tree")
        rest = f", without its last {chart.omitted:,} paths" if chart.omitted else ""
        yield Figure(caption + rest, _event_tree(chart).whole(caption))
    for linked in itertools.islice(model._outlines() if hasattr(model, "_outlines") else (), _MOST_LINKED):
        caption, pruned = f"The fault tree of {linked.label.splitlines()[-1]}", _pruned(linked, _LINKED_BOXES)
        yield Figure(caption if pruned == linked else f"{caption}, in part", _tree(pruned).whole(caption))
    outline = model.outline() if hasattr(model, "outline") else None
    if outline is not None and outline.children:
        pruned = _pruned(outline)
        caption = "The fault tree" if outline.kind == "gate" else "The structure"
        drawing = _tree(pruned) if outline.kind == "gate" else _row([_blocks(pruned)], _GAP)
        yield Figure(caption + ", in part" * (pruned != outline), drawing.whole(caption))
    chains = model.state_diagrams() if hasattr(model, "state_diagrams") else ()
    for chain in [chain for chain in chains if len(chain.states) <= _MOST_STATES][:_MOST_CHAINS]:
        yield Figure(f"{chain.name}: states with their performances, and rates", _chain(chain).whole(chain.name))


def _pruned(outline: Outline, most: int = _MOST_BOXES) -> Outline:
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
        if size(deeper := cut(outline, depth)) > most:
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


def _event_tree(chart: Chart) -> Drawing:
    """Draw the paths from left to right. Many events get narrow columns, slanted titles and the answers' initials."""
    wide = len(chart.events) <= _FEW
    pitch, columns = _WIDE if wide else _NARROW, {event: place for place, event in enumerate(chart.events)}
    places = [_forks(path.steps, columns) for path, _ in chart.paths]
    right = _LEAD + pitch * max([len(columns), *(own[-1] + 1 for own in places if own)])
    titles, top = _titles(chart, pitch, wide)
    bottom = top + _ROW * (len(chart.paths) + 0.4)
    svg = titles + "".join(
        f'<path class="group" opacity="0.4" d="M{_LEAD + pitch * place} {top:g}V{bottom:g}"/>'
        for place in columns.values()
    )
    rows: dict[tuple[tuple[str, str], ...], float] = {}
    outcomes = [short(path.outcome, 32) for path, _ in chart.paths]
    figures = right + 24 + LETTER * max(map(len, outcomes))
    for row, ((path, chance), own, outcome) in enumerate(zip(chart.paths, places, outcomes, strict=True)):
        y = top + _ROW * (row + 1)
        shared = next((n for n in range(len(path.steps), 0, -1) if path.steps[:n] in rows), 0)
        if row and shared < len(own):
            svg += wire(f"M{_LEAD + pitch * own[shared]} {rows[path.steps[:shared]]:g}V{y:g}H{right}")
        else:
            svg += wire(f"M0 {y:g}H{right}")
        for length in range(len(own) + 1):
            rows.setdefault(path.steps[:length], y)
        for place, (_, state) in zip(own[shared:], path.steps[shared:], strict=True):
            svg += text(_LEAD + pitch * (place + 0.5), y - 7, short(state, 16) if wide else state[:1], "note")
        svg += _from(right + 8, y, outcome, path.name) + _from(figures, y, "" if chance is None else number(chance, 3))
    if any(chance is not None for _, chance in chart.paths):
        svg += _from(figures, top, "probability", style="note")
    return Drawing(max(figures + 64, right + (0 if wide else 110)), bottom, 0, svg)


def _forks(steps: Sequence[tuple[str, str]], columns: dict[str, int]) -> list[int]:
    """Place the forks of a path, each to the right of the last."""
    return list(itertools.accumulate((columns[event] for event, _ in steps), lambda last, own: max(own, last + 1)))


def _titles(chart: Chart, pitch: float, wide: bool) -> tuple[str, float]:
    """Write each event's label over its column, and return the height that this takes."""
    words = {event: label or event for event, label in chart.events.items()}
    if wide:
        wrapped = [textwrap.wrap(title, 16, max_lines=4, placeholder="…") for title in words.values()]
        height: float = 14 * max(map(len, wrapped), default=0)
        lines = (
            (place, height - 14 * (len(own) - n) + 7, line)
            for place, own in enumerate(wrapped)
            for n, line in enumerate(own)
        )
        return "".join(text(_LEAD + pitch * (place + 0.5), y, line) for place, y, line in lines), height + 4
    height = 0.8 * LETTER * max(len(short(title)) for title in words.values()) + 8
    svg = ""
    for place, (event, title) in enumerate(words.items()):
        turned = f"translate({_LEAD + pitch * (place + 0.4):g} {height - 4:g}) rotate(-60)"
        svg += f'<g transform="{turned}">{_from(0, 0, short(title), f"{event} {chart.events[event]}", "note")}</g>'
    return svg, height


def _from(x: float, y: float, words: str, hint: str = "", style: str = "") -> str:
    """Write words that start at a point. The `hint` shows on hovering."""
    title = f"<title>{escape(hint)}</title>" if hint else ""
    return f'<text x="{x:g}" y="{y:g}" class="{style}" style="text-anchor:start">{title}{escape(words)}</text>'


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
    return short(value.name) if isinstance(value, Parameter) else figures(value)

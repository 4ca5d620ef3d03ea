"""The makings of a page: templates, tables and figures. Every name and title is escaped."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from fuzzrel import __version__
from fuzzrel.propagation.presentation import entry
from fuzzrel.report.drawing import legible

_TEMPLATES = Path(__file__).parent / "templates"
_STYLE: dict[Any, Any] = {"svg.fonttype": "none", "font.size": 9.5, "legend.fontsize": 8.5, "axes.edgecolor": "#9aa5b1"}


class Figure(NamedTuple):
    """A drawing with its caption."""

    caption: str
    svg: Markup


class Table(NamedTuple):
    """Cells as text, whether each column holds numbers, and how many rows were left out."""

    header: list[str]
    numeric: list[bool]
    lines: list[list[str]]
    omitted: int


def render(template: Path | str, **content: Any) -> str:
    """Fill a template of the package, or one elsewhere that extends them."""
    path = _TEMPLATES / template
    return legible(_environment(path.parent).get_template(path.name).render(version=__version__, **content))


def table(rows: Sequence[Mapping[str, Any]], *, most: int = 200) -> Table:
    """Lay out the first rows, without empty columns."""
    shown = rows[:most]
    keys = list(dict.fromkeys(key for row in shown for key in row))
    keys = [key for key in keys if any(row.get(key) is not None for row in shown)]
    numeric = [any(type(row.get(key)) in (int, float) for row in shown) for key in keys]
    return Table(keys, numeric, [[entry(row.get(key)) for key in keys] for row in shown], len(rows) - len(shown))


def figure(caption: str, draw: Callable[[Any], object]) -> Figure:
    """Let `draw` fill new axes, and return them as SVG whose labels are text."""
    import matplotlib
    import matplotlib.figure

    from fuzzrel.plotting.style import PALETTE

    out = io.StringIO()
    with matplotlib.rc_context({**_STYLE, "svg.hashsalt": caption}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the browser has the fonts
        sheet = matplotlib.figure.Figure(figsize=(5.2, 3.3), layout="constrained")
        ax = sheet.subplots()
        ax.set_prop_cycle(color=PALETTE)
        draw(ax)
        sheet.savefig(
            out, format="svg", transparent=True, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    head, body = out.getvalue().split("<svg", 1)[1].split(">", 1)
    box = re.findall(r'viewBox="[^"]*"', head)[0]
    body = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", body, flags=re.DOTALL)
    return Figure(caption, Markup('<svg role="img" aria-label="{}" ').format(caption) + Markup(f"{box}>{body}"))


@cache
def _environment(folder: Path) -> jinja2.Environment:
    loader = jinja2.FileSystemLoader([folder, _TEMPLATES])
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )

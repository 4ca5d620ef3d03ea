"""Cuts as a compact table for a paper."""

from __future__ import annotations

import re
from collections.abc import Sequence

from fuzzrel.numerics import Array, whole

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def markdown(alphas: Array, lower: Array, upper: Array, headings: Sequence[str], digits: int) -> str:
    """Write a row for each level and a column for each heading. The ends have the shape (levels, headings)."""
    head = ["α", *(re.sub(r"([|*\\])", r"\\\1", heading) for heading in headings)]
    rows = [head, ["---:"] * len(head), *_cells(alphas, lower, upper, digits)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def latex(alphas: Array, lower: Array, upper: Array, headings: Sequence[str], digits: int) -> str:
    """Like `markdown`, as a `tabular` that needs no package."""
    head = [r"$\alpha$", *(re.sub(r"[\\~^&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), x) for x in headings)]
    body = [[f"${_mathematics(cell)}$" for cell in row] for row in _cells(alphas, lower, upper, digits)]
    first, *rest = (" & ".join(row) + r" \\" for row in (head, *body))
    opening = rf"\begin{{tabular}}{{{'c' * len(head)}}}"
    return "\n".join([opening, r"\hline", first, r"\hline", *rest, r"\hline", r"\end{tabular}"])


def _mathematics(cell: str) -> str:
    return re.sub(r"e([+-]\d+)", lambda m: rf" \times 10^{{{int(m[1])}}}", cell).replace("inf", r"\infty")


def _cells(alphas: Array, lower: Array, upper: Array, digits: int) -> list[list[str]]:
    digits = whole("digits", digits, most=17)
    return [
        [f"{alpha:g}", *(_interval(*ends, digits) for ends in zip(low, high, strict=True))]
        for alpha, low, high in zip(alphas.tolist(), lower.tolist(), upper.tolist(), strict=True)
    ]


def _interval(low: float, high: float, digits: int) -> str:
    """Write ends with their `digits`, or as many more as tell them from each other and from 1."""
    apart = high - low > 1e-12 * abs(high)
    for shown in range(digits, max(digits, 13) + 1):
        first, last = f"{low:.{shown}g}", f"{high:.{shown}g}"
        hidden = any(text == "1" and 1 - end > 1e-12 for text, end in ((first, low), (last, high)))
        if (first != last or not apart) and not hidden:
            break
    return first if first == last else f"[{first}, {last}]"

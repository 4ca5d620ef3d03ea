"""Figures of α-cuts: membership functions, and fans along an axis such as time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter
from numpy.typing import NDArray

from fuzzrel.plotting.style import colour, literal, prepare

Style = Mapping[str, Any] | None


def styled(style: Style, series: int) -> tuple[Any, dict[str, Any]]:
    """Return the colour of a series and the keywords of its lines, with a user's in place of the usual."""
    line = {"color": colour(series)} | normalize_kwargs(dict(style or {}), Line2D)
    return line["color"], line


def compact_ticks(ax: Axes) -> None:
    """Keep the labels of small or large values apart, on a linear horizontal axis."""
    if isinstance(ax.xaxis.get_major_formatter(), ScalarFormatter):
        ax.ticklabel_format(axis="x", scilimits=(-3, 5))
        ax.locator_params(axis="x", nbins=6)


def membership(
    alphas: NDArray[Any],
    lower: NDArray[Any],
    upper: NDArray[Any],
    *,
    name: str,
    labels: Sequence[str],
    ax: Axes | None,
    style: Style = None,
) -> Axes:
    """Draw a membership function for each label. The ends have the shape (levels, labels)."""
    ax = prepare(ax, x=name, y="membership α")
    for low, high, label in zip(lower.T, upper.T, labels, strict=True):
        shade, line = styled(style, len(ax.lines))
        x = np.concatenate([low[:1], low, high[::-1], high[:1]])
        ax.plot(x, np.concatenate([[0], alphas, alphas[::-1], [0]]), label=literal(label), **line)
        ax.fill_betweenx(alphas, low, high, color=shade, alpha=0.15, linewidth=0)
    ax.set_ylim(0, 1.05)
    compact_ticks(ax)
    if any(labels):
        ax.legend(frameon=False)
    return ax


def fan(
    x: NDArray[Any],
    alphas: NDArray[Any],
    lower: NDArray[Any],
    upper: NDArray[Any],
    *,
    names: tuple[str, str],
    labels: Sequence[str],
    ax: Axes | None,
    style: Style = None,
) -> Axes:
    """Draw nested bands along `x`, darker as α rises. The ends have the shape (levels, len(x), labels)."""
    ax = prepare(ax, x=names[0], y=names[1])
    for series, label in enumerate(labels):
        shade, line = styled(style, len(ax.lines) // 2)
        for level, alpha in enumerate(alphas):
            low, high = lower[level, :, series], upper[level, :, series]
            named = not label and level in (0, len(alphas) // 2) and np.any(low != high)
            band = ax.fill_between(x, low, high, color=shade, alpha=0.16, linewidth=0)
            if named:
                ax.fill_between([], [], color=band.get_facecolor(), alpha=1 - 0.84 ** (level + 1), linewidth=0,
                                label=f"α = {alpha:g}")  # fmt: skip
        ax.plot(x, lower[-1, :, series], label=literal(label) or f"α = {alphas[-1]:g}", **line)
        ax.plot(x, upper[-1, :, series], **line)
    ax.margins(x=0)
    if any(labels) or np.any(lower != upper):
        ax.legend(frameon=False)
    return ax

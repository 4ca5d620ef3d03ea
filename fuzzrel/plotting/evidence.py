"""Figures of belief and plausibility: probability boxes, and bands of quantiles along an axis such as time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from fuzzrel.plotting.cuts import Style, compact_ticks, styled
from fuzzrel.plotting.style import literal, prepare


def probability_box(
    x: NDArray[Any],
    plausibility: NDArray[Any],
    belief: NDArray[Any],
    *,
    name: str,
    labels: Sequence[str],
    ax: Axes | None,
    style: Style = None,
) -> Axes:
    """Draw the two bounds on a distribution function for each label. The arrays have the shape (points, labels)."""
    ax = prepare(ax, x=name, y="probability of at most this")
    for points, upper, lower, label in zip(x.T, plausibility.T, belief.T, labels, strict=True):
        shade, line = styled(style, len(ax.lines) // 2)
        named = not label and not np.array_equal(lower, upper)
        dashed: dict[str, Any] = {"linestyle": "--", **line}
        ax.plot(points, upper, label="plausibility" if named else None, **dashed)
        ax.plot(points, lower, label="belief" if named else literal(label), **line)
        ax.fill_between(points, lower, upper, color=shade, alpha=0.15, linewidth=0)
    ax.set_ylim(-0.02, 1.05)
    compact_ticks(ax)
    ax.margins(x=0)
    if ax.get_legend_handles_labels()[1]:
        ax.legend(frameon=False, loc="lower right")
    return ax


def scatter_bands(
    x: NDArray[Any],
    lower: NDArray[Any],
    upper: NDArray[Any],
    *,
    names: tuple[str, str],
    labels: Sequence[str],
    ax: Axes | None,
    style: Style = None,
) -> Axes:
    """Draw the 5 % to 95 % range, the bounds on the mean and its core. The ends have the shape (3, len(x), labels)."""
    ax = prepare(ax, x=names[0], y=names[1])
    for series, label in enumerate(labels):
        shade, line = styled(style, len(ax.lines) // 2)
        low, high = lower[..., series], upper[..., series]
        ax.fill_between(
            x, low[0], high[0], color=shade, alpha=0.13, linewidth=0, label=None if label else "5 % to 95 %"
        )
        named = not label and not np.allclose(low[1], high[1], rtol=1e-12, atol=0)
        ax.fill_between(
            x, low[1], high[1], color=shade, alpha=0.3, linewidth=0, label="bounds on the mean" if named else None
        )
        ax.plot(x, low[2], label=literal(label) or ("" if named else "mean"), **line)
        ax.plot(x, high[2], **line)
    ax.margins(x=0)
    ax.legend(frameon=False)
    return ax

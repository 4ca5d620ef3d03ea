"""The Pareto chart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.plotting.style import PALETTE, literal

_LONGEST_NAME = 24


def pareto(ax: Any, names: Sequence[str], low: Array, typical: Array, high: Array, *, label: str) -> None:
    """Draw ranked bars with their ranges, and beside each the share of the whole that it and those above it make."""
    places = np.arange(len(names))
    ax.barh(places, typical, height=0.65, color=PALETTE[0])
    if (low < high).any():
        ax.hlines(places, low, high, color="#1f2933", linewidth=0.9)
        ax.plot(np.concatenate([low, high]), np.tile(places, 2), "|", color="#1f2933", markersize=4)
    short = [name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…" for name in names]
    ax.set_yticks(places, [literal(name) for name in short])
    ax.set(xlabel=label, xlim=(0, None), ylim=(len(names) - 0.4, -0.6))
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    if total := typical.sum():
        side = ax.secondary_yaxis("right")
        side.set_yticks(places, [f"{100 * share:.0f} %" for share in np.cumsum(typical) / total])
        side.set_ylabel("running share")
        side.tick_params(length=0)
        side.spines["right"].set_visible(False)

"""The headline figures of a report, in plain words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fuzzrel.propagation import presentation
from fuzzrel.propagation.result import Bounds, Result
from fuzzrel.report.sketches import Sketch, is_dear, is_searched

LEVELS = np.arange(11) / 10  # the stops of the slider
_SIMULATED_LEVELS = np.linspace(0, 1, 5)
_MOST_CELLS = 4
_MOST_IN_FULL = 400  # searched inputs, beyond which the stops get a part of the budget
_COUNTED = ("second", "minute", "hour", "day", "week", "month", "year", "cycle")
_WORDS = {
    "lolp": "loss of load probability (LOLP)",
    "lole": "loss of load expectation (LOLE)",
    "lole_days": "loss of load expectation, in days",
    "eens": "expected energy not served (EENS)",
    "top_event": "probability of the top event",
    "mean": "mean life",
    "sequence": "conditional probability",
    "sequence_frequency": "frequency",
    "yearly_production": "one year's production",
    "mttf": "mean time to first failure",
    "pfd_avg": "PFDavg",
    "pfd_avg_simplified": "PFDavg",
    "pfh": "PFH",
    "pfh_simplified": "PFH",
    "std": "standard deviation of the life",
}


def words(quantity: str) -> str:
    """Name a quantity as a reader would."""
    return _WORDS.get(quantity, quantity.replace("_", " "))


def when(result: Result, time_unit: str) -> str:
    """Say at which one time a result stands, if it has one."""
    if (time := result.axes.get("time")) is None or time == math.inf:
        return "" if time is None else "in the long run"
    plural = "s" * (time != 1 and time_unit in _COUNTED)
    return (
        f"at {presentation.number(time)} {time_unit}{plural}" if time_unit else f"at time {presentation.number(time)}"
    )


def at_stops(result: Result) -> Bounds:
    """Return the bounds at the stops of the slider. A simulation runs at five levels, which a curve joins."""
    if not _is_simulated(result):
        return _frugal(result).bounds(LEVELS)
    from scipy.interpolate import pchip_interpolate

    lower, upper = (pchip_interpolate(_SIMULATED_LEVELS, end, LEVELS) for end in result.cut(_SIMULATED_LEVELS))
    unknown = np.full(len(LEVELS), np.nan)
    return Bounds(lower, upper, unknown, unknown, np.zeros(len(LEVELS), dtype=bool))


def _frugal(result: Result) -> Result:
    """Return the result, in a form whose further levels do not cost many times those that are known."""
    if result.samples:
        return result
    if result.proved:
        large = len(result._space.uncertain) > _MOST_IN_FULL and is_searched(result)
        return _with_budget(result, result._options.budget // 8 + 1) if large else result
    if is_dear(result) or (is_searched(result) and not result._space.quantity.rugged):
        return Sketch(result)
    return _with_budget(result, 1)


def _with_budget(result: Result, budget: int) -> Result:
    twin = result.with_options(budget=budget)
    twin._known = dict(result._known)
    return twin


def _is_simulated(result: Result) -> bool:
    return not result.samples and bool(result.rows(1)[0].get("samples"))


def at_one_time(result: Result) -> Result:
    """Return a result at its last time, or at the middle one of a grid, whose end often holds nothing but 0 or 1."""
    times = result.axes.get("time", 0)
    if not np.ndim(times):
        return result
    place = np.argsort(times)[len(times) // 2 if len(times) > _MOST_CELLS else -1]
    return result[
        tuple(place if name == "time" else slice(None) for name, axis in result.axes.items() if np.ndim(axis))
    ]


def cells(result: Result) -> list[Result]:
    """Return the single values of a result that make headlines: none, if it is a long list."""
    if "state" in result.axes and result.shape and result.shape[-1] > 1:
        return []
    result = result if math.prod(result.shape) <= _MOST_CELLS else at_one_time(result)
    return [result[place] for place in np.ndindex(result.shape)] if math.prod(result.shape) <= _MOST_CELLS else []


@dataclass
class Answer:
    """One value of a result, with its unit."""

    result: Result
    unit: str
    time_unit: str

    @property
    def name(self) -> str:
        """What is measured, and when."""
        row = self.result.rows(1)[0]
        row |= presentation.named(self.result._space.quantity.labels, self.result.axes)
        others = [
            f"for {axis.replace('_', ' ')} {presentation.number(row[axis])}"
            for axis in self.result.axes
            if axis != "time"
        ]
        others = [text.replace("for percentile", "at") for text in others]
        method = [f"by the {row['method']} method"] * (row["method"] != "extension")
        return (
            " ".join([words(self.result.name), *others, when(self.result, self.time_unit), *method])
            .replace("  ", " ")
            .strip()
        )

    @cached_property
    def stops(self) -> list[dict[str, object]]:
        """The range at each stop of the slider: as text, as a part of the widest, and whether it is proved."""
        lower, upper, _, _, proved = at_stops(self.result)
        left, width = lower.min(), upper.max() - lower.min()
        known = 0 < width < math.inf
        return [
            {
                "text": self._range(low, high, " to "),
                "left": round(100 * (low - left) / width, 2) if known else 0,
                "width": round(100 * (high - low) / width, 2) if known else 100,
                "proof": "proved" if sure else self._sampled or "not proved",
            }
            for low, high, sure in zip(lower.tolist(), upper.tolist(), proved.tolist(), strict=True)
        ]

    @property
    def typical(self) -> str:
        """The core, without its unit."""
        low, high = self.result.cut(1)
        return self._range(low, high, " to ").removesuffix(self.unit).strip()

    @property
    def sentence(self) -> str:
        """The answer in full."""
        (low, core_low), (high, core_high) = (ends.tolist() for ends in self.result.cut([0, 1]))
        verb = "is" if low == high else "lies between"
        text = f"The {self.name} {'on average ' * self.result.random}{verb} {self._range(low, high, ' and ')}"
        if (core_low, core_high) != (low, high):
            text += f", and is most plausibly {self._range(core_low, core_high, ' to ')}"
        if self.result.random:
            row = self.result.rows(0)[0]
            text += (
                f". With a probability of 90 % or more it is {self._range(row['q05_lower'], row['q95_upper'], ' to ')}"
            )
        if not self.result.bounds(0).proved and not self._sampled:
            text += ". This is the best that was found, and is not proved"
        if self._sampled and not self.result.samples:
            error = max(row["sampling_error"] for row in self.result.rows([0, 1]))
            text += f". It is simulated, with a standard error of up to {error:.1g}"
        return text + "."

    @cached_property
    def _sampled(self) -> str:
        """Whether it is "sampled" or "simulated", or "" for neither."""
        return "sampled" if self.result.samples else "simulated" if _is_simulated(self.result) else ""

    def _range(self, low: float, high: float, joint: str) -> str:
        digits = next((n for n in range(4, 10) if f"{low:.{n}g}" != f"{high:.{n}g}"), 4)
        ends = dict.fromkeys(_figure(float(end), digits) for end in (low, high))
        return f"{joint.join(ends)} {self.unit}".strip()


def _figure(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else presentation.number(value, digits)

"""A result as rows, as text and as a figure."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError
from fuzzrel.numerics import Array
from fuzzrel.propagation.batches import with_sampling_errors
from fuzzrel.propagation.calling import user_functions
from fuzzrel.propagation.jumps import abrupt_columns
from fuzzrel.propagation.preview import printable
from fuzzrel.propagation.scatter import PERCENTS
from fuzzrel.uncertainty.cuts import outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fuzzrel.propagation.result import Result

_MOST_SHOWN = 24
_BOUNDS = ("alpha", "lower", "upper", "proved", "statistic", "samples", "sampling_error")
_SCATTER = {"lower": "mean lower", "upper": "mean upper", "q05_lower": "5 % lower", "q95_upper": "95 % upper"}


def places(result: Result) -> list[dict[str, Any]]:
    """Return the place of each cell on the axes."""
    quantity = result._space.quantity
    columns = {name: np.broadcast_to(axis, quantity.shape).ravel().tolist() for name, axis in quantity.grid.items()}
    return [{name: column[cell] for name, column in columns.items()} for cell in range(math.prod(quantity.shape))]


def rows(result: Result, alphas: Array) -> list[dict[str, Any]]:
    """Return a record for each cell and level. States count from 1, and what does not apply is None."""
    quantity, bounds = result._space.quantity, result.bounds(alphas)
    ends = {name: np.reshape(part, (len(alphas), -1)).T.tolist() for name, part in bounds._asdict().items()}
    records, scatter = [], _scatter(result, alphas)
    for cell, place in enumerate(places(result)):
        for level, alpha in enumerate(alphas.tolist()):
            row = {"quantity": quantity.name, "state": None, "time": None, "alpha": alpha, "method": quantity.method}
            row |= {name: None if math.isnan(part[cell][level]) else part[cell][level] for name, part in ends.items()}
            row |= scatter[level][cell] if scatter else {}
            records.append(row | shown(place) | (quantity.columns(alpha, **place) if quantity.columns else {}))
    return with_sampling_errors(result, alphas, records)


def _scatter(result: Result, alphas: Array) -> list[list[dict[str, Any]]]:
    """Return the further columns of a random result, for each level and cell."""
    if not result._draws:
        return []
    names = [f"q{percent:02}_{end}" for percent in PERCENTS for end in ("lower", "upper")]
    return [
        [
            {"statistic": "mean", "samples": result.samples, "sampling_error": error if result.samples else None}
            | dict(zip(names, quantiles, strict=True))
            for error, quantiles in zip(
                level.mean.error.max(axis=0).ravel().tolist(),
                result._scatter.percentiles(alpha).reshape(len(names), -1).T.tolist(),
                strict=True,
            )
        ]
        for alpha, level in zip(alphas.tolist(), result._scatter.summaries(alphas), strict=True)
    ]


def number(value: Any, digits: int = 6) -> str:
    """Write a number with its `digits`, or with as many more as it takes to show three of its distance from 1."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if 2e-15 < (gap := 1 - value) < 1e-3:  # a smaller gap is rounding error
        digits = max(digits, min(3 - math.ceil(math.log10(gap)), 16))
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def entry(value: Any) -> str:
    """Write any entry of a table."""
    return ("no", "yes")[value] if isinstance(value, bool) else number(value)


def telling(records: Sequence[Mapping[str, Any]], time_unit: str = "") -> list[dict[str, Any]]:
    """Prepare the rows of one quantity for a reader: the place first, and no column that says nothing."""
    hidden, names = {"quantity", "method", "solver"}, {"time": f"time ({time_unit})" if time_unit else "time"}
    if all(row["proved"] or row["outer_lower"] is None for row in records):
        hidden |= {"outer_lower", "outer_upper"}
    if all(row["lower"] == row["upper"] and row["alpha"] == 1 and row["proved"] for row in records):
        hidden, names = hidden | {"alpha", "upper", "proved"}, names | {"lower": "value"}
    if any("statistic" in row for row in records):
        hidden |= {"statistic", "q05_upper", "q50_lower", "q50_upper", "q95_lower"}
        hidden |= {"proved"} if any(row.get("samples") for row in records) else set()
        names |= _SCATTER
    keys = [key for key in dict.fromkeys(key for row in records for key in row) if key not in hidden]
    keys.sort(key=lambda key: key in _BOUNDS or key.endswith(("_lower", "_upper")))
    return [{names.get(key, key.replace("_", " ")): row.get(key) for key in keys} for row in records]


def text(result: Result) -> str:
    """Write a crisp result as its number, and any other as a small table of cuts."""
    labels = result._space.quantity.labels
    if result.crisp and any(np.ndim(result.axes[axis]) for axis in labels):
        return _named_values(result)
    if result.crisp:
        return np.array2string(np.asarray(result)) if result.shape else repr(float(result))
    title, grid = _table(result)
    return "\n".join([title, *aligned(grid)]).rstrip()


def _named_values(result: Result) -> str:
    """Write a crisp result with a line for each state or event, under its name."""
    vectors = [name for name, axis in result.axes.items() if np.ndim(axis)]
    values = np.asarray(result).ravel().tolist()
    lines = [
        [*(number(named(result._space.quantity.labels, place)[axis]) for axis in vectors), number(value)]
        for place, value in zip(places(result), values, strict=True)
    ]
    if len(lines) > _MOST_SHOWN:
        lines = [*lines[: _MOST_SHOWN // 2], ["…"] * len(lines[0]), *lines[-_MOST_SHOWN // 2 :]]
    return "\n".join(aligned([[*vectors, result.name], *lines], left=len(vectors)))


def aligned(grid: Sequence[Sequence[str]], *, left: int = 0) -> list[str]:
    """Pad cells into columns. The first `left` of them stand to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    padded = ([*map(str.ljust, line[:left], widths), *map(str.rjust, line[left:], widths[left:])] for line in grid)
    return ["  ".join(line).rstrip() for line in padded]


def html(result: Result) -> str:
    """Write the table of cuts for a notebook."""
    title, (header, *lines) = _table(result)
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in line) + "</tr>" for line in lines)
    return f"<table><caption>{escape(title)}</caption><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def plot(result: Result, ax: Axes | None, alphas: Array | None, label: str, style: Mapping[str, Any]) -> Axes:
    """Draw a fan along the longest axis other than the states, or else membership functions."""
    from fuzzrel.plotting import cuts, evidence

    vectors = {name: axis for name, axis in result._space.quantity.axes.items() if axis.ndim}
    discrete = ("state", "event", *result._space.quantity.labels)
    long = [name for name, axis in vectors.items() if name not in discrete and np.isfinite(axis).sum() > 3]
    name, cells = result.name.replace("_", " "), places(result)
    if not long:
        labels = [
            label_of(result._space.quantity.labels, {key: place[key] for key in vectors}, label) for place in cells
        ]
        if result._draws:
            x, plausibility, belief = (part.reshape(len(part), -1) for part in result._scatter.random_set().curves())
            return evidence.probability_box(x, plausibility, belief, name=name, labels=labels, ax=ax, style=style)
        return cuts.membership(*_outline(result, alphas), name=name, labels=labels, ax=ax, style=style)
    along = "time" if "time" in long else long[0]
    alphas = np.linspace(0, 1, 5) if alphas is None else alphas
    x = vectors[along]
    order = np.argsort(x)[: np.isfinite(x).sum()]
    lower, upper = (
        np.moveaxis(end, 1 + list(vectors).index(along), 1).reshape(len(end), len(x), -1)[:, order]
        for end in (_bands(result) if result.random else result._quick._cuts(alphas))
    )
    series = dict.fromkeys(tuple((key, place[key]) for key in vectors if key != along) for place in cells)
    labels = [label_of(result._space.quantity.labels, dict(place), label) for place in series]
    if result.random:
        return evidence.scatter_bands(x[order], lower, upper, names=(along, name), labels=labels, ax=ax, style=style)
    return cuts.fan(x[order], alphas, lower, upper, names=(along, name), labels=labels, ax=ax, style=style)


def _outline(result: Result, alphas: Array | None) -> tuple[Array, Array, Array]:
    """Return levels and the ends there: those asked for, a few if they are dear, or many, with more at each jump."""
    if alphas is None:
        abrupt = abrupt_columns(result._space.scenario, *result._space.boxes(np.zeros(1)))
        if not (result._sparse or result._options.costly) and not (abrupt and not result.proved):
            swift = all(function.habits.swift for function in user_functions(result._space.quantity))
            return outline(result._quick._cuts, np.linspace(0, 1, 101 if swift else 17))
        alphas = np.arange(11) / 10
    lower, upper = (end.reshape(len(alphas), -1) for end in result._quick._cuts(alphas))
    return alphas, lower, upper


def _bands(result: Result) -> tuple[Array, Array]:
    """Return the ends of three bands: the outer quantiles and the mean at level 0, and the mean at level 1."""
    assert result._draws
    support, core = result._scatter.summaries(np.array([0.0, 1.0]))
    percentiles = result._scatter.percentiles(0)
    return (
        np.array([percentiles[0, 0], support.mean.value[0], core.mean.value[0]]),
        np.array([percentiles[-1, 1], support.mean.value[1], core.mean.value[1]]),
    )


def shown(place: dict[str, Any]) -> dict[str, Any]:
    """Put a record in the user's terms: states count from 1, time inf is "steady", and NaN is None."""
    record: dict[str, Any] = {name: None if isinstance(x, float) and math.isnan(x) else x for name, x in place.items()}
    if record.get("time") == math.inf:
        record["time"] = "steady"
    if "state" in record:
        record["state"] += 1
    return record


def named(labels: Mapping[str, Sequence[Any]], place: Mapping[str, Any]) -> dict[str, Any]:
    """Like `shown`, with states and events by their names where they have any."""
    return shown(dict(place)) | {axis: str(labels[axis][int(place[axis])]) for axis in place if axis in labels}


def label_of(labels: Mapping[str, Sequence[Any]], place: dict[str, Any], first: str = "") -> str:
    """Word a place on the axes of a result."""

    def worded(axis: str, value: Any) -> str:
        if axis in labels:
            return value
        return "steady state" if value == "steady" else f"{axis} {number(value)}"

    return ", ".join(filter(None, [first, *(worded(*pair) for pair in named(labels, place).items())]))


def headings(result: Result) -> list[str]:
    """Word each cell of a result, as the heading of a column."""
    quantity = result._space.quantity
    if not quantity.shape:
        return [result.name.replace("_", " ")]
    vectors = [name for name, axis in quantity.axes.items() if axis.ndim]
    return [label_of(quantity.labels, {name: place[name] for name in vectors}) for place in places(result)]


def _table(result: Result) -> tuple[str, list[list[str]]]:
    """Return a title and a table: of the result itself, or of a preview if that would take long."""
    shown = printable(result)
    if shown is result:
        return _whole_table(result)
    advice = "ask for cut(alpha) or rows(), after with_options(max_calls=...) to limit the work"
    with warnings.catch_warnings(record=True) as doubts, suppress(LimitError):
        warnings.simplefilter("always", FuzzrelWarning)
        title, grid = _whole_table(shown)
        if not any("max_calls" in str(doubt.message) for doubt in doubts):
            notes = dict.fromkeys(str(doubt.message) for doubt in doubts if doubt.category is FuzzrelWarning)
            return "; ".join([f"{title}: a preview from {shown._options.meter.spent:,} calls", *notes, advice]), grid
    return f"{result.name} (not computed, as its function is slow): {advice}", [[]]


def _whole_table(result: Result) -> tuple[str, list[list[str]]]:
    quantity, records = result._space.quantity, result.rows()
    single = {name: axis.item() for name, axis in quantity.axes.items() if not axis.ndim}
    proof = "proved" if all(row["proved"] for row in records) else "not proved"
    if result._options.costly and not result.random:
        proof += f", {result._options.meter.spent:,} calls"
    method = "" if quantity.method == "extension" else f"{quantity.method}, "
    header = [*(name for name in quantity.axes if name not in single), "alpha", "lower", "upper"]
    if not result._draws and any(not row["proved"] and row["outer_lower"] is not None for row in records):
        header += ["outer_lower", "outer_upper"]
    if draws := result._draws:
        header = [*header[:-3], *["alpha"] * draws.graded, *_SCATTER, *["sampling_error"] * draws.sampled]
        listed = f"{len(draws.masses):,} product{'s' * (len(draws.masses) > 1)} of focal intervals, {proof}"
        proof = f"{result.samples:,} samples, seed {draws.options.seed}" if draws.sampled else listed
    cells = places(result) if quantity.labels else []
    for index, row in enumerate(records if cells else ()):
        row |= named(quantity.labels, cells[index * len(cells) // len(records)])
    half = _MOST_SHOWN // 2
    if len(records) > _MOST_SHOWN:
        records = [*records[:half], dict.fromkeys(header, "…"), *records[-half:]]
    lines = [[number(row[name]) for name in header] for row in records]
    header = [(_SCATTER.get(name, name) if draws else name).replace("_", " ") for name in header]
    return f"{label_of(quantity.labels, single, quantity.name)} ({method}{proof})", [header, *lines]

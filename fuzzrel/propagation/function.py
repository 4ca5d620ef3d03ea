"""Bounds on any Python function."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, Estimate, is_number, pick
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.tracing import Traced, jet_of
from fuzzrel.uncertainty.cuts import Uncertain
from fuzzrel.uncertainty.values import nominal

_SETTINGS = ("tolerance", "rugged")


def propagate(function: Callable[..., Any], /, *args: Any, **inputs: Any) -> Result:
    """Bound a function of uncertain arguments, by the extension principle.

    An argument may be a number, an uncertain value, a `Parameter`, a result, or a list of those; anything else is
    passed on unchanged. The function returns a number or a vector. It is called on whole arrays if a trial shows that
    it handles them, and point by point otherwise. Bounds are proved only for functions written with numpy's
    elementary operations, and never for one that has the attribute ``approximate = True``.

    Two keywords are settings, unless the function has arguments of those names: `tolerance` (see
    `Result.with_options`), and `rugged=False`, which searches from a few points instead of hundreds.

    >>> from fuzzrel import Interval, Triangular
    >>> propagate(lambda x, y: x * (1 - x) + y, x=Triangular(0, 0.3, 1), y=Interval(1, 2))
    value (proved)
    alpha   lower  upper
        0       1   2.25
      0.5  1.1275   2.25
        1    1.21   2.21
    """
    if not callable(function):
        raise ModelError("function", function, "must be a function; write propagate(f, x=..., y=...)")
    try:
        declared = [p.name for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_POSITIONAL]
    except (TypeError, ValueError):
        declared = []
    settings = {name: inputs.pop(name) for name in _SETTINGS if name in inputs and name not in declared}
    names = [declared[index] if index < len(declared) else f"argument {index + 1}" for index in range(len(args))]
    batched = _Batched(function, dict(zip(names, args, strict=True)), inputs)
    approximate = bool(getattr(function, "approximate", False))
    name = getattr(function, "__name__", "")
    quantity = Quantity(
        name if name.isidentifier() else "value",
        (lambda at, **axes: Estimate(batched(at, **axes), *np.full(2, np.nan))) if approximate else batched,
        dict.fromkeys(batched.uses, UNKNOWN),
        batched.axes,
        enclosure=None if approximate else batched.enclose,
        rugged=bool(settings.pop("rugged", True)),
    )
    return Result(quantity).with_options(**settings)


def _is_input(value: Any) -> bool:
    distribution = hasattr(value, "cdf") and hasattr(value, "support")
    return isinstance(value, Uncertain) or distribution or (is_number(value) and bool(np.isfinite(value)))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


class _Batched:
    """A user's function in the engine's terms."""

    def __init__(self, function: Callable[..., Any], args: Mapping[str, Any], named: Mapping[str, Any]) -> None:
        self.function, self.positional = function, list(args)
        self.arguments = {**args, **named}
        self.slots: dict[str, Input | list[Input]] = {}
        for name, value in self.arguments.items():
            if _is_input(value):
                self.slots[name] = Input(name, value)
            elif _is_list(value) and all(map(_is_input, value)) and not all(map(is_number, value)):
                self.slots[name] = [Input(f"{name}[{index}]", item) for index, item in enumerate(value)]
        self.uses = [use for slot in self.slots.values() for use in (slot if isinstance(slot, list) else [slot])]
        self.plain = {use: self.arguments[use.name] for use in self.uses if is_number(self.arguments.get(use.name))}
        self.axes: dict[str, Array] = {}
        self.swept: dict[str, str] = {}  # the argument behind an axis
        centre = {use: self.plain.get(use, nominal(use.given)) for use in self.uses}
        with np.errstate(all="ignore"):
            first = self._call(centre, {})
            if np.ndim(first) > 1 or not np.size(first) or np.asarray(first).dtype.kind not in "fiub":
                raise ModelError("the function's value", first, "must be a real number, or a list of them")
            if np.ndim(first):
                self._find_axis(centre, np.asarray(first, dtype=float))
            self.vectorised = self._handles_arrays()

    def __call__(self, at: Point, **axes: Array) -> Array:
        values = {use: at(use) for use in self.uses}
        constant = {use: x for use, x in self.plain.items() if values[use].ndim == 0 and values[use] == x}
        moving: dict[Any, Array] = {use: value for use, value in values.items() if use not in constant}
        moving |= {name: axes[name] for name in self.swept}
        shape = np.broadcast_shapes(*{value.shape for value in moving.values()})
        flat = {key: np.broadcast_to(value, shape).flatten() for key, value in moving.items()}
        tried = len(constant) == len(self.plain)  # the trial did not vary plain numbers
        out = (self._together if self.vectorised and tried else self._one_by_one)(flat, constant, int(np.prod(shape)))
        return pick(out.reshape(*shape, -1), axes["index"]) if "index" in self.axes else out.reshape(shape)

    def enclose(self, at: Point, **axes: Array) -> Any:
        """Call the function on jets."""
        given: dict[Any, Any] = {**{use: at(use) for use in self.uses}, **{name: axes[name] for name in self.swept}}
        values = {key: np.float64(value) if is_number(value) else Traced(value) for key, value in given.items()}
        values |= {use: x for use, x in self.plain.items() if is_number(given[use]) and given[use] == x}
        answer = self._call(values, values)
        if "index" not in self.axes:
            return jet_of(answer)
        return sum(np.where(axes["index"] == index, jet_of(entry), 0) for index, entry in enumerate(answer))

    def _call(self, values: Mapping[Any, Any], axes: Mapping[Any, Any]) -> Any:
        arguments = {**self.arguments, **{argument: axes[name] for name, argument in self.swept.items()}}
        for name, slot in self.slots.items():
            arguments[name] = _vector([values[use] for use in slot]) if isinstance(slot, list) else values[slot]
        positional = [arguments.pop(name) for name in self.positional]
        answer = self.function(*positional, **arguments)
        return np.asarray(answer) if isinstance(answer, Result) else answer

    def _together(self, flat: Mapping[Any, Array], constant: Mapping[Input, Any], count: int) -> Array:
        answer = self._call({**constant, **flat}, flat)
        if "index" in self.axes:
            return np.column_stack([np.broadcast_to(entry, count) for entry in answer]).astype(float)
        return np.broadcast_to(np.asarray(answer, dtype=float), count)

    def _one_by_one(self, flat: Mapping[Any, Array], constant: Mapping[Input, Any], count: int) -> Array:
        points = ({key: column[row] for key, column in flat.items()} for row in range(count))
        return np.array([self._call({**constant, **point}, point) for point in points], dtype=float)

    def _find_axis(self, centre: Mapping[Input, Any], first: Array) -> None:
        """Label a vector answer: by the argument that it follows entry by entry, or else by its index."""
        for argument, value in self.arguments.items():
            if argument not in self.slots and isinstance(value, np.ndarray | list | tuple | range):
                name = {"t": "time", "state": "state_"}.get(argument, argument)
                self.swept = {name: argument}
                try:
                    axis = np.asarray(value, dtype=float)
                    apart = np.array([self._call(centre, {name: entry}) for entry in axis], dtype=float)
                    if name != "index" and axis.shape == apart.shape == first.shape and _agree(apart, first):
                        self.axes = {name: axis}
                        return
                except Exception:  # any failure shows that the function wants this argument whole
                    continue
        self.swept, self.axes = {}, {"index": np.arange(len(first))}

    def _handles_arrays(self) -> bool:
        """Compare one call on arrays with calls on each of their points."""
        rng, count = np.random.default_rng(0), 7
        flat: dict[Any, Array] = {name: rng.choice(self.axes[name], count) for name in self.swept}
        for use in self.uses:
            if use not in self.plain:
                middle = nominal(use.given)
                low, high = np.clip(use.support, middle - 1 - abs(middle), middle + 1 + abs(middle))
                flat[use] = rng.uniform(low, high, count)
        if any(use.crisp for use in self.uses if use not in self.plain):
            steady = [use for use in self.uses if use.crisp and use not in self.plain]
            flat |= {use: flat[use] * (1 - 1e-3 * rng.random(count)) for use in steady}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                apart = self._one_by_one(flat, self.plain, count)
                together = self._together({key: column.copy() for key, column in flat.items()}, self.plain, count)
        except Exception:  # a function that fails for a real reason will fail again, point by point
            return False
        return together.shape == apart.shape and _agree(together, apart) and bool(np.ptp(apart, axis=0).any())


def _vector(entries: list[Any]) -> Array:
    """Join the entries of a list argument along a first axis."""
    if all(isinstance(entry, np.ndarray) or is_number(entry) for entry in entries):
        return np.array(np.broadcast_arrays(*entries))
    vector = np.empty(len(entries), dtype=object)
    for index, entry in enumerate(entries):
        vector[index] = entry if isinstance(entry, Traced) else Traced(entry)
    return vector


def _agree(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-11, atol=0, equal_nan=True))

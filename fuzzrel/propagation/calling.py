"""A user's function in the engine's terms.

It is sure to be right only when called plainly: on one point, with its lists whole. That it takes a batch of points,
or a list of times entry by entry, are guesses that save work. A trial suggests them, and each witness tests them.
"""

from __future__ import annotations

import math
import time
import timeit
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, Estimate, is_number, pick
from fuzzrel.propagation.arguments import Arguments
from fuzzrel.propagation.inputs import Computed, Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.tracing import Traced, jet_of
from fuzzrel.uncertainty.values import nominal

_TRIAL_POINTS = 7
_SWIFT = 5e-5  # the seconds of a call that is quick enough even if it loops over its batch
_MOST_REMEMBERED = 2**22  # numbers in the points and answers of single calls
_PLAINLY = ContextVar("plainly", default=False)


class Habits(NamedTuple):
    """What a function is believed to do."""

    batches: bool = False
    """It takes arrays of points."""
    splits: bool = False
    """It treats the entries of its list argument one by one."""
    rounds: bool = False
    """Its value does not follow a very small step, so that differences show no slope."""
    swift: bool = False
    """A batch takes it little longer than a point."""


@contextmanager
def plainly() -> Iterator[None]:
    """Call every user's function without any guess."""
    token = _PLAINLY.set(True)
    try:
        yield
    finally:
        _PLAINLY.reset(token)


def user_functions(quantity: Quantity) -> list[UserFunction]:
    """Return the functions of a user that a quantity is computed by."""
    seen, waiting = dict.fromkeys(quantity.nested), list(quantity.nested)
    while waiting:
        new = [inner for term in waiting.pop().terms for inner in term.nested if inner not in seen]
        seen.update(dict.fromkeys(new))
        waiting += new
    return list(dict.fromkeys(inner.function for inner in seen if isinstance(inner.function, UserFunction)))


class UserFunction:
    """A function with its arguments. Making it calls the function at the nominal point, to learn its shape."""

    def __init__(self, function: Callable[..., Any], arguments: Arguments, positional: Sequence[str]) -> None:
        self.function, self.arguments, self.positional = function, arguments, positional
        self.uses, self.plain = arguments.uses, arguments.plain
        self.approximate = bool(getattr(function, "approximate", False))
        self.axes: dict[str, Array] = {}
        self.swept: dict[str, str] = {}  # the argument behind an axis
        self.seconds, self.calls = math.inf, 0  # the time of the quickest single call, and the number of those
        self.corrections = 0  # how often its guesses were dropped
        self._habits: Habits | None = None
        self._answers: dict[tuple[float, ...], Array] = {}
        centre = {use: self.plain.get(use, nominal(use.given)) for use in self.uses}
        with np.errstate(all="ignore"):
            first = self._single(centre, {})
            if first.ndim:
                self._find_axis(centre, first)
        self.first_calls = self.calls

    @property
    def habits(self) -> Habits:
        """The present guesses. The trial is put off until they are needed, as a costly function is spared it."""
        if self._habits is None:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._habits = self._trial()
        return self._habits

    @property
    def guessed(self) -> bool:
        """Whether some value may have come from a call that was not plain."""
        return self._habits is not None and (self._habits.batches or self._habits.splits)

    @property
    def rounds(self) -> bool:
        """Whether a trial has shown its value to be rounded."""
        return self._habits is not None and self._habits.rounds

    def stop_guessing(self) -> None:
        """Call the function plainly from now on."""
        self._habits = Habits(rounds=self.habits.rounds)
        self.corrections += 1

    def __call__(self, at: Point, **axes: Array) -> Any:
        values = self._values({use: at(use) for use in self.uses}, axes)
        return Estimate(values, *np.full(2, np.nan)) if self.approximate else values

    def enclose(self, at: Point, **axes: Array) -> Any:
        """Call the function on jets."""
        split = {name: axes[name] for name in self.swept} if self.swept and self.habits.splits else {}
        given: dict[Any, Any] = {**{use: at(use) for use in self.uses}, **split}
        values = {key: np.float64(value) if is_number(value) else Traced(value) for key, value in given.items()}
        values |= {use: x for use, x in self.plain.items() if is_number(given[use]) and given[use] == x}
        answer = self._call(values, {name: values[name] for name in split})
        if split or not self.axes:
            return jet_of(answer)
        places = self._places(axes)
        return sum(np.where(places == index, jet_of(entry), 0) for index, entry in enumerate(answer))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_answers": {}}

    def _values(self, values: Mapping[Input, Array], axes: Mapping[str, Array]) -> Array:
        constant = {use: x for use, x in self.plain.items() if values[use].ndim == 0 and values[use] == x}
        moving: dict[Any, Array] = {use: value for use, value in values.items() if use not in constant}
        guessing = not _PLAINLY.get() and any(value.size > 1 for value in moving.values())
        habits = self.habits if guessing else Habits()
        unlisted = not all(np.isin(axes[name], self.axes[name]).all() for name in self.swept)
        split = bool(self.swept) and (habits.splits or (unlisted and self.habits.splits))
        if split:
            moving |= {name: axes[name] for name in self.swept}
        shape = np.broadcast_shapes(*{value.shape for value in moving.values()})
        flat = {key: np.broadcast_to(value, shape).flatten() for key, value in moving.items()}
        tried = len(constant) == len(self.plain)  # the trial did not vary plain numbers
        out = (self._in_batch if habits.batches and tried else self._one_by_one)(flat, constant, math.prod(shape))
        if split or not self.axes:
            return out.reshape(shape)
        self._check_repeats(out)
        return pick(out.reshape(*shape, -1), self._places(axes))

    def _places(self, axes: Mapping[str, Array]) -> Array:
        """Return the entry of the function's whole answer for each place on the axis."""
        ((name, listed),) = self.axes.items()
        order = np.argsort(listed, kind="stable")
        places = order[np.minimum(np.searchsorted(listed[order], axes[name]), len(listed) - 1)]
        if (listed[places] != axes[name]).any():
            fix = "is used as a whole by the function, so the result is known at its own entries only"
            raise ModelError(self.swept[name], listed, fix)
        return places

    def _check_repeats(self, answers: Array) -> None:
        for name, argument in self.swept.items():
            if not _agree(answers, answers[:, self._places(self.axes)]):
                fix = "has equal entries that give different values, so it cannot label them; keep it in the function"
                raise ModelError(argument, self.axes[name], fix)

    def _call(self, values: Mapping[Any, Any], split: Mapping[str, Any]) -> Any:
        arguments = self.arguments.filled(values) | {self.swept[name]: entry for name, entry in split.items()}
        positional = [arguments.pop(name) for name in self.positional]
        answer = self.function(*positional, **arguments)
        return np.asarray(answer) if isinstance(answer, Computed) else answer

    def _single(self, values: Mapping[Any, Any], split: Mapping[str, Any]) -> Array:
        """Call the function on one point, unless its answer there is known."""
        key = (*(values[use] for use in self.uses), *split.values())
        if (known := self._answers.get(key)) is not None:
            return known
        self.calls += 1
        start = time.perf_counter()
        given = self._call(values, split)
        self.seconds = min(self.seconds, time.perf_counter() - start)
        answer = np.array(given)
        if answer.ndim > 1 or not answer.size or answer.dtype.kind not in "fiub":
            raise ModelError("the function's value", given, "must be a real number, or a list of them")
        if len(self._answers) * (len(key) + answer.size + 16) < _MOST_REMEMBERED:
            self._answers[key] = answer
        return answer

    def _in_batch(self, flat: Mapping[Any, Array], constant: Mapping[Input, Any], count: int) -> Array:
        """Call the function on arrays, and on one of their points alone to see that this is still right."""
        out = self._together(flat, constant, count)
        if count > _TRIAL_POINTS:
            row = self.calls * 7919 % count
            alone = self._one_by_one({key: column[row : row + 1] for key, column in flat.items()}, constant, 1)[0]
            if (alone != out[row]).any() and not close(out[row], alone, out):
                self.stop_guessing()
                return self._one_by_one(flat, constant, count)
        return out

    def _together(self, flat: Mapping[Any, Array], constant: Mapping[Input, Any], count: int) -> Array:
        own = {key: column.copy() for key, column in flat.items()}  # the function may write into its arguments
        answer = self._call({**constant, **own}, {name: own[name] for name in self.swept})
        if "index" in self.axes:
            return np.column_stack([np.broadcast_to(entry, count) for entry in answer]).astype(float)
        return np.broadcast_to(np.asarray(answer, dtype=float), count)

    def _one_by_one(self, flat: Mapping[Any, Array], constant: Mapping[Input, Any], count: int) -> Array:
        split = [name for name in self.swept if name in flat]
        points = ({key: column[row] for key, column in flat.items()} for row in range(count))
        answers = [self._single({**constant, **point}, {name: point[name] for name in split}) for point in points]
        return np.array(answers, dtype=float)

    def _find_axis(self, centre: Mapping[Input, Any], first: Array) -> None:
        """Label a vector answer: by the argument that it follows entry by entry, or else by its index."""
        for argument, value in self.arguments.given.items():
            name = {"t": "time", "state": "state_"}.get(argument, argument)
            if argument in self.arguments.slots or name == "index":
                continue
            if isinstance(value, np.ndarray | list | tuple | range):
                self.swept = {name: argument}
                if self._follows(centre, name, value, first):
                    self.axes = {name: np.array(value, dtype=float)}
                    return
                self._answers = {key: known for key, known in self._answers.items() if known is first}
        self.swept, self.axes = {}, {"index": np.arange(len(first))}

    def _follows(self, centre: Mapping[Input, Any], name: str, entries: Any, first: Array) -> bool:
        try:
            axis = np.asarray(entries, dtype=float)
            if axis.shape != first.shape:
                return False
            repeats = len(np.unique(axis)) < len(axis)
            tried = np.arange(len(axis)) if repeats else np.unique([0, len(axis) // 2, len(axis) - 1])
            return _agree(np.array([self._single(centre, {name: entry}) for entry in axis[tried]]), first[tried])
        except Exception:  # any failure shows that the function wants this argument whole
            return False

    def _trial(self) -> Habits:
        """Hold each guess against plain calls, at a few scattered points."""
        rng, count = np.random.default_rng(0), _TRIAL_POINTS
        flat: dict[Any, Array] = {use: _scattered(use, rng) for use in self.uses if use not in self.plain}
        places = rng.integers(len(next(iter(self.axes.values()))), size=count) if self.swept else None
        split = {name: self.axes[name][places] for name in self.swept}
        try:
            whole = self._one_by_one(flat, self.plain, count)
        except Exception:  # a function that fails for a real reason will fail again, where the user sees it
            return Habits()
        truth = whole if places is None else whole[np.arange(count), places]

        def holds(way: Callable[..., Array], points: Mapping[Any, Array]) -> bool:
            try:
                return _agree(way(points, self.plain, count), truth)
            except Exception:
                return False

        varies = bool(np.ptp(truth, axis=0).any())
        splits = bool(split) and holds(self._one_by_one, flat | split)
        batches = varies and splits == bool(split) and holds(self._together, flat | split)
        swift = batches and (self.seconds < _SWIFT or self._seconds_for(flat | split) < 4 * self.seconds)
        return Habits(batches, splits, varies and self._rounds(flat, whole), swift)

    def _seconds_for(self, flat: Mapping[Any, Array]) -> float:
        return min(timeit.repeat(lambda: self._together(flat, self.plain, _TRIAL_POINTS), number=1, repeat=2))

    def _rounds(self, flat: Mapping[Any, Array], answers: Array) -> bool:
        """Tell whether most of three points keep their value when moved a little towards the next."""
        moved = {use: column[:3] + 1e-9 * (column[1:4] - column[:3]) for use, column in flat.items()}
        same = self._one_by_one(moved, self.plain, 3) == answers[:3]
        return bool(same.reshape(3, -1).all(axis=1).sum() >= 2)


def _scattered(use: Input, rng: np.random.Generator) -> Array:
    """Return values of an input for the trial. A crisp one is moved a little, as a scenario may change it."""
    middle = nominal(use.given)
    if use.crisp:
        return middle * (1 - 1e-3 * rng.random(_TRIAL_POINTS))
    low, high = np.clip(use.support, middle - 1 - abs(middle), middle + 1 + abs(middle))
    return rng.uniform(low, high, _TRIAL_POINTS)


def close(first: Array, second: Array, others: Array) -> bool:
    """Tell whether two ways to compute values differ by no more than rounding, at the size of the `others`."""
    noise = 1e-13 * np.abs(others[np.isfinite(others)]).max(initial=0)
    return bool(np.allclose(first, second, rtol=1e-9, atol=noise, equal_nan=True))


def _agree(first: Array, second: Array) -> bool:
    return first.shape == second.shape and bool(np.allclose(first, second, rtol=1e-11, atol=0, equal_nan=True))

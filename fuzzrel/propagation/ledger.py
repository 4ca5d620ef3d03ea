"""The calls of a costly function: counted, shared among workers, and never made twice."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.calling import plainly, user_functions
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.space import Space
from fuzzrel.solvers.executors import completed, connected, pool
from fuzzrel.solvers.progress import bar

if TYPE_CHECKING:
    from fuzzrel.propagation.settings import Settings

NOTICEABLE = 2e-3  # the seconds of a call that is worth a progress bar
_TASK_SECONDS, _MOST_IN_TASK = 0.05, 1024


@dataclass
class Meter:
    """The count of calls, with the values that they gave, by scenario and point."""

    spent: int = 0
    books: dict[Any, dict[bytes, Array]] = field(default_factory=dict)
    signs: dict[int, Array] = field(default_factory=dict)
    """For each book, the directions that have been found, as (cells, columns); 0 where none has."""
    _session: ExitStack | None = None
    _opened: tuple[Any, Callable[[], None]] | None = None

    def restarted(self) -> Meter:
        """Return a count from 0 that keeps what is known."""
        return Meter(books=self.books, signs=self.signs)

    @contextmanager
    def session(self) -> Iterator[None]:
        """Keep workers and the progress bar, once they are needed, until the outermost such block ends."""
        if self._session is not None:
            yield
            return
        try:
            with ExitStack() as self._session:
                yield
        finally:
            self._session = self._opened = None

    def opened(self, settings: Settings, label: str | None) -> tuple[Any, Callable[[], None]]:
        """Return the place where calls are made, and the function that counts one on the bar."""
        assert self._session is not None
        if self._opened is None:
            place = self._session.enter_context(connected(settings.workers))
            if isinstance(place, int) and place > 1:
                place = self._session.enter_context(pool(place))
            total = None if settings.max_calls is None else int(settings.calls_left)
            self._opened = place, self._session.enter_context(bar(label if settings.progress else None, total))
        return self._opened


class Ledger:
    """The values of a quantity at points, for as long as the cap on calls allows, less a `reserve`."""

    def __init__(self, space: Space, settings: Settings) -> None:
        self.scenario, self.settings, self.meter = space.scenario, settings, settings.meter
        quantity, fixed = space.quantity, tuple(self.scenario.fixed.items())
        axes = tuple((name, axis.tobytes()) for name, axis in quantity.axes.items())
        self.book = self.meter.books.setdefault((quantity.function, axes, tuple(self.scenario.variables), fixed), {})
        self.functions, self.cells, self.reserve = user_functions(quantity), math.prod(quantity.shape), 0.0
        self.meter.spent = max([self.meter.spent, *(function.first_calls for function in self.functions)])
        self.centre = space.centre() + 0.0
        if self.centre.tobytes() not in self.book:  # the function has been called there already, and remembers it
            self._enter([self.centre.tobytes()], self._here(self.centre[None]))

    def known(self) -> tuple[Array, Array]:
        """Return all points so far, and their values."""
        points = np.frombuffer(b"".join(self.book)).reshape(len(self.book), len(self.centre))
        return points, np.array(list(self.book.values()))

    def values(self, points: Array) -> Array:
        """Return the values as (points, cells), with NaN for those that the cap leaves out. The first come first."""
        keys = [point.tobytes() for point in points + 0.0]
        new = [key for key in dict.fromkeys(keys) if key not in self.book]
        while new and (allowed := self.settings.calls_left - self.reserve) >= 1:
            batch, new = new[: int(min(allowed, len(new)))], new[int(min(allowed, len(new))) :]
            self._call(batch)
        missing = np.full(self.cells, np.nan)
        return np.array([self.book.get(key, missing) for key in keys]).reshape(len(keys), self.cells)

    def _call(self, keys: list[bytes]) -> None:
        seconds = max((function.seconds for function in self.functions), default=0)
        label = f"calls of {self.scenario.quantity.name}" if seconds > NOTICEABLE else None
        place, advance = self.meter.opened(self.settings, label)
        size = int(np.clip(_TASK_SECONDS / max(seconds, 1e-9), 1, _MOST_IN_TASK))
        if place != 1:
            size = min(size, len(keys) // 16 + 1)
        points = np.frombuffer(b"".join(keys)).reshape(len(keys), len(self.centre))
        tasks = [points[start : start + size] for start in range(0, len(keys), size)]
        work = self._here if place == 1 else partial(_plain_values, self.scenario)
        for index, values in completed(work, tasks, workers=place):
            self._enter(keys[index * size : (index + 1) * size], values)
            self.meter.spent += 0 if place == 1 else len(values)
            for _ in values if label else ():
                advance()

    def _here(self, points: Array) -> Array:
        """Make calls in this process, where those that a function remembers cost nothing."""
        before = [function.calls for function in self.functions]
        try:
            return _plain_values(self.scenario, points)
        finally:
            made = (function.calls - calls for function, calls in zip(self.functions, before, strict=True))
            self.meter.spent += max(made, default=len(points))

    def _enter(self, keys: list[bytes], values: Array) -> None:
        self.book.update(zip(keys, values, strict=True))


def _plain_values(scenario: Scenario, points: Array) -> Array:
    with plainly():
        return scenario.on_grid(points)[0].reshape(len(points), -1)

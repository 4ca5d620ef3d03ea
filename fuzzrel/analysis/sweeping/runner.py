"""Running a sweep: in parallel, past failures, and on from where it stopped."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from fuzzrel.analysis.sweeping import scenarios
from fuzzrel.analysis.sweeping.scenarios import Scenario, Subject
from fuzzrel.analysis.sweeping.table import BOOKKEEPING, FIGURES, Row, Sweep
from fuzzrel.errors import FuzzrelError, FuzzrelWarning, LimitError, ModelError
from fuzzrel.numerics import is_number
from fuzzrel.solvers.executors import Workers, completed
from fuzzrel.uncertainty.cuts import levels

MOST_ROWS = 2_000_000
_SAVE_SECONDS = 1  # the least time between two saves, which also take at most a tenth of the time
_BLANK = ("quantity", "state", "time", "alpha", "method", *FIGURES)
_REAL = ("time", "alpha", "lower", "upper", "outer_lower", "outer_upper")  # a CSV file does not tell 1.0 from 1
_Outcome: TypeAlias = list[Row] | str


class Store(Protocol):
    """Where the rows of a sweep are kept as it goes. `fuzzrel.io.Checkpoint` is the one for files."""

    model: str | None
    """What identifies the model, if the store knows."""

    def load(self) -> list[Row]: ...

    def save(self, rows: Sequence[Row]) -> None: ...


def sweep(
    subject: Subject,
    vary: Mapping[str, Iterable[Any]] | Iterable[Scenario],
    *,
    alphas: ArrayLike | None = None,
    checkpoint: Store | None = None,
    workers: Workers = 1,
    progress: bool = False,
) -> Sweep:
    """Compute a result, or a list of them, at each point of a grid or in each of a list of scenarios.

    A name in `vary` is one of the result's `parameters`, whose values may be crisp or uncertain; one of its axes, such
    as "time"; or "spread", which turns crisp rates and probabilities into triangles. To vary anything else, such as
    a count, let `subject` be a function that takes the names as keywords and returns results or numbers. The name
    "scenario" is a label, and changes nothing.

    A point that fails gets a row with its `error`, and a warning. A `checkpoint` keeps the rows as they come, and a
    later call with it computes only the points that are missing or failed. It refuses rows from another model.

    "spread" acts on crisp probabilities, and on crisp inputs whose place is called a rate. A varied name that is also a
    column, such as "alpha", gains an underscore. A point that kills every process it is given to counts as failed. An
    executor or Dask client given as `workers` is left open.

    >>> from fuzzrel import Interval, propagate
    >>> load = propagate(lambda flow, density: flow * density, flow=2.0, density=Interval(0.9, 1.1))
    >>> table = sweep(load, {"flow": [10, 20]}, alphas=[0])
    >>> [(row["flow"], row["lower"], row["upper"]) for row in table.rows()]
    [(10, 9.0, 11.0), (20, 18.0, 22.0)]
    """
    points = scenarios.points(vary)
    names = list(dict.fromkeys(name for point in points for name in point))
    scenarios.check_names(subject, names)
    wanted = None if alphas is None else levels(alphas).ravel().tolist()
    known = checkpoint.model if checkpoint else None
    ledger = _Ledger(points, names, scenarios.digest(known or scenarios.fingerprint(subject), wanted))
    compute = partial(_compute, subject, wanted, MOST_ROWS // len(points))
    if checkpoint:
        ledger.resume(checkpoint)
        if ledger.done and not known and not ledger.agrees(last := max(ledger.done), compute(points[last])):
            raise _changed(checkpoint)
    pending = [index for index in range(len(points)) if index not in ledger.done]
    label = "sweep" if progress else None
    stream = completed(compute, [points[i] for i in pending], workers=workers, progress=label, lost=str)
    due = 0.0
    try:
        with closing(stream):
            for place, outcome in stream:
                ledger.enter(pending[place], outcome)
                if checkpoint and (start := time.monotonic()) >= due and len(ledger.done) > len(ledger.errors):
                    checkpoint.save(ledger.table().rows())
                    due = time.monotonic() + max(_SAVE_SECONDS, 9 * (time.monotonic() - start))
    finally:
        if checkpoint and len(ledger.done) > len(ledger.errors):
            checkpoint.save(ledger.table().rows())
    _report(points, ledger.errors)
    return ledger.table()


def _compute(subject: Subject, alphas: list[float] | None, most: int, point: Scenario) -> _Outcome:
    """Return the rows of one point, or what went wrong."""
    try:
        results = scenarios.at_point(subject, point)
        count = sum(math.prod(result.shape) * len(result._levels(alphas)) for result in results)
        if count <= most:
            return [row for result in results for row in result.rows(alphas)] or "the function returned no result"
    except Exception as error:  # the user's own code may raise anything, and the other points must go on
        return str(error) if isinstance(error, FuzzrelError) else f"{type(error).__name__}: {error}"
    fix = f"would take the sweep above the limit of {MOST_ROWS:,}; use fewer points, times or levels"
    raise LimitError("rows of a point", count, fix)


def _report(points: Sequence[Scenario], errors: Mapping[int, str]) -> None:
    if not errors:
        return
    first = min(errors)
    where = ", ".join(f"{name} = {_cell(value)}" for name, value in points[first].items())
    if len(errors) == len(points):
        raise ModelError("every point failed; the first", None, f"at {where}: {errors[first]}")
    message = f"{len(errors):,} of {len(points):,} points failed; the first, at {where}: {errors[first]}"
    warnings.warn(message, FuzzrelWarning, stacklevel=3)


def _changed(store: Store) -> ModelError:
    fix = "holds the rows of another model, or of other settings; write to another file, or restart the sweep"
    return ModelError(str(store), None, fix)


def _cell(value: Any) -> Any:
    """Return a value as a table can hold it."""
    if value is None or isinstance(value, str | int | float):
        return value
    return float(value) if is_number(value) else scenarios.text(value)


def _key(point: Scenario) -> str:
    """Know a point by its values rather than its place, so that a grid can grow between two runs."""
    return scenarios.digest(sorted((name, scenarios.described(value)) for name, value in point.items()))


class _Ledger:
    """The rows of each point that is done."""

    def __init__(self, points: Sequence[Scenario], names: Sequence[str], model: str) -> None:
        self.columns = {name: f"{name}_" if name in FIGURES + BOOKKEEPING else name for name in names}
        self.cells = [{self.columns[name]: _cell(point.get(name)) for name in names} for point in points]
        self.model, self.keys = model, [_key(point) for point in points]
        self.done: dict[int, list[Row]] = {}
        self.errors: dict[int, str] = {}
        self.resumed = 0

    def enter(self, index: int, outcome: _Outcome) -> None:
        """Record the rows of a point, or one row for its error."""
        if isinstance(outcome, str):
            self.errors[index], outcome = outcome, [dict.fromkeys(_BLANK)]
        cells = self.cells[index]
        given = {column: cell for column, cell in cells.items() if cell is not None}
        notes = {"error": self.errors.get(index), "point": self.keys[index], "point_rows": len(outcome)}
        self.done[index] = [cells | row | given | notes | {"model": self.model} for row in outcome]

    def table(self) -> Sweep:
        """Return all rows, in the order of the points."""
        rows = [row for index in sorted(self.done) for row in self.done[index]]
        return Sweep(rows, list(self.columns.values()), self.resumed)

    def resume(self, store: Store) -> None:
        """Take over the points that are whole and without error."""
        saved: dict[Any, list[Row]] = {}
        for row in store.load():
            if row.get("model") != self.model:
                raise _changed(store)
            saved.setdefault(row.get("point"), []).append(row)
        for index, key in enumerate(self.keys):
            if (rows := saved.get(key)) and len(rows) == rows[0].get("point_rows") and not rows[0].get("error"):
                self.enter(index, [row | {k: float(row[k]) for k in _REAL if is_number(row.get(k))} for row in rows])
        self.resumed = len(self.done)

    def agrees(self, index: int, outcome: _Outcome) -> bool:
        """Tell whether a point that was taken over has the same bounds when it is computed again."""
        if isinstance(outcome, str) or len(outcome) != len(self.done[index]):
            return False
        pairs = zip(outcome, self.done[index], strict=True)
        return all(math.isclose(new[end], old[end], rel_tol=1e-12) for new, old in pairs for end in ("lower", "upper"))

"""Two designs side by side: their difference under the same unknowns, and how certain it is that one is better."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.analysis.decisions.certainty import Reach
from fuzzrel.analysis.decisions.difference import difference
from fuzzrel.analysis.decisions.matching import Matching
from fuzzrel.analysis.decisions.senses import is_benefit
from fuzzrel.errors import FuzzrelWarning, ModelError, choose_from, listed
from fuzzrel.numerics import Array, plain
from fuzzrel.propagation import presentation
from fuzzrel.propagation.batches import sampling_errors, simulates
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_TIE = 1e-13  # a difference below this share of the two values is rounding error
_NOISE = 2  # standard errors, within which a simulated difference counts as none
_MOST_WORDED = 12


class Certainty(NamedTuple):
    """How sure a claim is. With random inputs the first two are the least and the greatest probability of it."""

    necessity: Any
    possibility: Any
    credibility: Any


def compare(
    a: Any,
    b: Any,
    quantity: str | None = None,
    *,
    t: Any = None,
    better: str | None = None,
    apart: Collection[str] = (),
    names: tuple[str, str] = ("A", "B"),
) -> Comparison:
    """Compare two results, or a `quantity` of two models or opened files, by bounding a − b.

    An input with the same name and the same value in both is one unknown: whatever it is, it is that for both designs.
    One name with two values is a difference of design, and the two vary apart; so do the inputs named in `apart`, such
    as two pumps that only have the same data sheet. For models, the default is the chief quantity of `a`, at the times
    `t`. `better` is "higher" or "lower", where the name of the quantity does not say.

    >>> import fuzzrel as fr
    >>> def pumps(count):
    ...     life = fr.Exponential(fr.Parameter("rate", fr.Triangular(1e-4, 5e-4, 1e-3)))
    ...     return fr.parallel(*(fr.Component(f"pump {n}", life) for n in range(count))).reliability(1000)
    >>> found = compare(pumps(2), pumps(1))
    >>> found.winner, found.matched
    ('A', ['rate'])
    >>> print("{:.4f} to {:.4f}".format(*found.difference.cut(0)))
    0.0861 to 0.2500
    """
    if better not in (None, "higher", "lower"):
        raise ModelError("better", better, 'must be "higher" or "lower"')
    if len(names) != 2 or names[0] == names[1]:
        raise ModelError("names", names, 'must be two different names, such as ("old", "new")')
    first, second = same_question(a, b, quantity, t)
    benefit = is_benefit(first.name) if better is None else better == "higher"
    return Comparison(first, second, benefit, [apart] if isinstance(apart, str) else apart, names)


class Comparison:
    """What `compare` finds. Its text is the verdict, and `difference` is a − b as a result like any other.

    Of the inputs, `matched` names the unknowns that the two share, `differing` gives both values of each name that
    they do not share, and `unmatched` names, for each design, those that only it has. In `difference`, a differing
    input is there twice, as in "mttr (A)" and "mttr (B)".
    """

    def __init__(
        self, a: Result, b: Result, benefit: bool | None, apart: Collection[str], names: tuple[str, str]
    ) -> None:
        self.a, self.b, self.names, self._benefit = a, b, names, benefit
        matching, uncertain = Matching(a._space, b._space, names, apart), set(a._space.uncertain)
        self.difference: Result = difference(a, b, matching)
        self.matched = [a._space.names[variable] for variable in matching.pairs if variable in uncertain]
        self.differing = matching.differing
        self.unmatched = dict(zip(names, matching.only, strict=True))
        if unnamed := [name for name in self.matched if " #" in name]:
            text = f"{listed(unnamed)}: matched by order alone; name each part, or give each input a Parameter"
            warnings.warn(text, FuzzrelWarning, stacklevel=3)

    def certainty(self, name: str | None = None) -> Certainty:
        """Tell how sure it is that the design of this `name`, by default the first, is strictly the better.

        Where it is not known which way is better, that is the higher.
        """
        if name is not None and name not in self.names:
            raise ModelError("name", name, choose_from(name, self.names))
        side = self._side_of(name or self.names[0])
        necessity, possibility = np.round(1 - self._reaches[-side][1], 15), self._reaches[side][0]
        return Certainty(plain(necessity), plain(possibility), plain((necessity + possibility) / 2))

    @property
    def winner(self) -> str | None:
        """The name of the design that is better whatever the inputs are, at every time; None if neither is."""
        return next((name for name in self.names if np.all(self.certainty(name).necessity == 1)), None)

    def rows(self, alphas: ArrayLike | None = None) -> list[dict[str, Any]]:
        """Return the rows of the difference, with the bounds of each design and the certainty that it is better."""
        levels = max((side._levels(alphas) for side in (self.a, self.b)), key=len)
        sides = [self._side_rows(index, levels) for index in range(2)]
        return [row | a | b for row, a, b in zip(self.difference.rows(levels), *sides, strict=True)]

    def to_frame(self, alphas: ArrayLike | None = None) -> pandas.DataFrame:
        """Return the `rows` as a pandas table."""
        import pandas

        return pandas.DataFrame(self.rows(alphas))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the difference, with a line at 0."""
        from fuzzrel.plotting.style import INK, literal

        ax = self.difference.plot(ax)
        name = self.difference.name.replace("_", " ")
        along_x = ax.get_xlabel() == name
        (ax.axvline if along_x else ax.axhline)(0, color=INK, linestyle="--", linewidth=0.9)
        (ax.set_xlabel if along_x else ax.set_ylabel)(literal(f"{name}, {self.names[0]} − {self.names[1]}"))
        return ax

    def __repr__(self) -> str:
        cells = presentation.places(self.difference)
        shown = range(len(cells)) if len(cells) <= _MOST_WORDED else [len(cells) // 2, len(cells) - 1]
        return "\n".join([*(self._verdict(cell, cells[cell]) for cell in shown), *self._caveats(), *self._inputs()])

    def _side_of(self, name: str) -> int:
        """Return the sign of the difference where this design is the better."""
        return 1 if (name == self.names[0]) == (self._benefit is not False) else -1

    def _side_rows(self, index: int, levels: Array) -> list[dict[str, Any]]:
        key, shape = "ab"[index], self.difference.shape
        side = self._aligned((self.a, self.b)[index])
        ends = [end.reshape(len(levels), -1).T for end in side._cuts(levels)]
        lower, upper = (np.broadcast_to(end, (int(np.prod(shape)), len(levels))).tolist() for end in ends)
        necessity, possibility, credibility = (np.ravel(x).tolist() for x in self.certainty(self.names[index]))
        return [
            {f"{key}_lower": low, f"{key}_upper": high, f"{key}_necessity": necessity[cell]}
            | {f"{key}_possibility": possibility[cell], f"{key}_credibility": credibility[cell]}
            for cell in range(len(lower))
            for low, high in zip(lower[cell], upper[cell], strict=True)
        ]

    def _aligned(self, side: Result) -> Result:
        """Return a side with the named rows of the difference."""
        for axis, names in self.difference._space.quantity.labels.items():
            if np.ndim(places := side.axes.get(axis, 0)):
                side = side._on(**{axis: places[side._place(axis, list(names))]})
        return side

    @cached_property
    def _tie(self) -> Array:
        """The greatest difference that may be mere rounding or sampling error."""
        a, b = (np.nan_to_num(np.abs(self._aligned(side).nominal()), posinf=0) for side in (self.a, self.b))
        rounding = np.maximum(_TIE * np.maximum(a, b), 1e-300)
        return np.broadcast_to(np.maximum(rounding, _NOISE * self._error_near_0()), self.difference.shape)

    def _error_near_0(self) -> Array:
        """Return the standard error of a simulated difference where it is least: at an end, or else at the centre."""
        whole, space = self.difference, self.difference._space
        if not simulates(space.quantity):
            return np.zeros(())
        errors = sampling_errors(space.scenario, space.centre()[None])[1][0]
        if whole.shape or whole.random or whole.crisp or whole.cut(0).lower < 0 < whole.cut(0).upper:
            return errors
        nearest = whole.witness(0)[whole.cut(0).lower < 0]
        return sampling_errors(space.scenario, np.array([list(nearest.values())]))[1][0]

    @cached_property
    def _reaches(self) -> dict[int, tuple[Array, Array]]:
        """For above 0 (1) and below it (−1), the possibility that the difference is there, and there or at 0."""
        possibility = Reach(self.difference).possibility
        beyond = {side: possibility(side, side * self._tie) for side in (1, -1)}
        return {side: (beyond[side], possibility(side, -side * self._tie)) for side in (1, -1)}

    def _verdict(self, cell: int, place: dict[str, Any]) -> str:
        whole, number = self.difference, presentation.number
        low, high, least, most, _ = (np.ravel(part)[cell].item() for part in whole.bounds(0))
        where = presentation.label_of(whole._space.quantity.labels, place)
        subject = f"{self.names[0]} − {self.names[1]} in {whole.name.replace('_', ' ')}"
        subject += f" ({where})" if where else ""
        subject += ", on average," if whole.random else ""
        if number(low) == number(high):
            return f"{self._claim(cell, least, most)}: {subject} is {number(low)}."
        text = f"{self._claim(cell, least, most)}: {subject} lies between {number(low)} and {number(high)}"
        if whole.random or not np.any(np.diff(whole.cut([0, 1]), axis=1)):
            return f"{text}."
        usual = np.ravel(whole.nominal())[cell].item()
        return f"{text}, and is most plausibly {number(usual if abs(usual) > self._tie.flat[cell] else 0.0)}."

    def _claim(self, cell: int, least: float, most: float) -> str:
        """Word which design is better in one cell, whose difference surely lies between `least` and `most`."""
        good, bad = ("higher", "lower") if self._benefit is None else ("better", "worse")
        sure = {name: Certainty(*(np.ravel(x)[cell].item() for x in self.certainty(name))) for name in self.names}
        name, rival = sorted(self.names, key=lambda name: -sure[name].credibility)
        necessity, possibility, credibility = sure[name]
        if possibility == 0:
            return f"Neither is {good}, within the sampling error" if self._sampled else f"Neither is {good}"
        if self.difference.random:
            ends = dict.fromkeys(f"{chance:.3g}" for chance in (necessity, possibility))
            return f"{name} is {good} with a probability of {' to '.join(ends)}"
        tie, gap = self._tie.flat[cell], least if self._side_of(name) > 0 else -most
        if necessity == 1 and not np.any(np.diff(self.difference.cut(0), axis=0)) and not gap > 0:
            return f"{name} is {good}"
        if necessity == 1 and gap > 0:
            return f"{name} is surely {good}"
        if necessity == 1:
            return f"{name} is {f'never {bad}, and ' if gap >= -tie else ''}{good} in every case found"
        if sure[rival].possibility == 0:
            return f"{name} is never {bad}" if gap >= -tie else f"{name} is {bad} in no case found"
        if credibility == sure[rival].credibility:
            return f"Either may be {good}"
        return f"{name} is {good} with a credibility of {presentation.number(credibility, 3)}"

    @cached_property
    def _sampled(self) -> list[dict[str, Any]]:
        """The rows of the support that rest on a sample."""
        return [row for row in self.difference.rows([0]) if row.get("samples")]

    def _caveats(self) -> list[str]:
        whole = self.difference
        if rows := self._sampled:
            error = max(row["sampling_error"] for row in rows)
            return [
                f"This is an estimate from {rows[0]['samples']:,} samples, with a standard error of up to {error:.2g}."
            ]
        if np.all(whole.bounds(0).proved):
            return []
        return ["The range of the difference is the widest that was found; it is not proved."]

    def _inputs(self) -> list[str]:
        values = [f"{name} ({_worded(a)} against {_worded(b)})" for name, (a, b) in self.differing.items()]
        kinds = {"The same unknown in both": self.matched, "Different, or kept apart": values}
        kinds |= {f"Only in {name}": own for name, own in self.unmatched.items()}
        return [f"{kind}: {listed(names, _MOST_WORDED)}." for kind, names in kinds.items() if names]


def _worded(value: Any) -> str:
    return presentation.number(value) if isinstance(value, float) else repr(value)


def same_question(a: Any, b: Any, quantity: str | None, t: Any) -> tuple[Result, Result]:
    """Ask two models, or two opened files, the same question. A result is its own answer."""
    units = [getattr(subject, "time_unit", "") for subject in (a, b)]
    if all(units) and units[0].lower().rstrip("s") != units[1].lower().rstrip("s"):
        raise ModelError("time_unit", units, "differs between the two, so their times and rates do too; use one unit")
    if isinstance(a, Result) and isinstance(b, Result) and (quantity is not None or t is not None):
        raise ModelError("quantity" if t is None else "t", quantity if t is None else t, "goes with models only")
    for given in (x for x in (a, b) if isinstance(x, Result)):
        quantity, t = quantity or given.name, given.axes.get("time") if t is None else t
    if t is None:
        t = next((x.times for x in (a, b) if getattr(x, "times", None) is not None), None)
    first = _result("a", a, quantity, t)
    second = _result("b", b, quantity or _chief(a, first), t)
    for result in (first, second):
        if not result._nested:
            raise ModelError("method", result._space.quantity.method, "gives cuts only; compare by the default method")
    return first, second


def _chief(subject: Any, result: Result) -> str | None:
    """Return the name under which a model was asked for a result, if that is the result's own."""
    known = subject.quantities if hasattr(subject, "results") else subject.questions()
    return result.name if result.name in known else next(iter(known))


def _result(field: str, subject: Any, quantity: str | None, t: Any) -> Result:
    if isinstance(subject, Result):
        return subject
    if hasattr(subject, "results"):
        return subject.results(quantity or (), t=t, method="extension")[0]
    if not hasattr(subject, "questions"):
        raise ModelError(field, subject, "must be a result, a model, or a file opened by read_model")
    questions = subject.questions(curves=t is not None and bool(np.isfinite(time_axis(t)).any()))
    usual = (name for name, x in questions.items() if (x.usual() if callable(x.usual) else x.usual))
    if (quantity := quantity or next(usual, next(iter(questions)))) not in questions:
        raise ModelError("quantity", quantity, f"is not given by {field}; {choose_from(quantity, questions)}")
    question = questions[quantity]
    return question.ask(t) if question.timed else question.ask()

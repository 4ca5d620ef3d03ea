"""Numbers, uncertain values, formulas and lifetimes as a model file writes them."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.estimation.confidence import CONFIDENCE, fit_rate
from fuzzrel.io.conversions import has_tail, scaled, the_rest
from fuzzrel.io.formulas import Formula
from fuzzrel.io.keys import call, within
from fuzzrel.io.measures import FileUnits, Measured
from fuzzrel.io.units import NONE, POWER, RATE, TIME, Dimension, find_unit
from fuzzrel.io.value_tables import (
    belief_structure,
    correlate,
    correlated_names,
    distribution,
    expert_opinions,
    fuzzy_shape,
)
from fuzzrel.models import lifetimes
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.plant import Handbook
from fuzzrel.numerics import finite, is_number
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.propagation.result import Result
from fuzzrel.uncertainty.cuts import Uncertain
from fuzzrel.uncertainty.distribution import is_distribution
from fuzzrel.uncertainty.fuzzy import FuzzyNumber, Interval, Trapezoidal, Triangular
from fuzzrel.uncertainty.values import as_value, nominal, support, with_spread

_SHAPES: dict[int, Callable[..., Any]] = {2: Interval, 3: Triangular, 4: Trapezoidal}
_FAMILIES: dict[str, Callable[..., Lifetime]] = {
    "exponential": lifetimes.Exponential,
    "weibull": lifetimes.Weibull,
    "gamma": lifetimes.Gamma,
    "lognormal": lifetimes.Lognormal,
    "fixed": lifetimes.Fixed,
    "mixture": lifetimes.Mixture,
}
_SCALES = ("scale", "mean", "median", "duration", "loc")  # the keys of a law that are of its own dimension
_NOTES = ("label", "source", "unit", "shown_unit")
_MOST_NESTING = 20
_MOST_STEPS = 50  # from one parameter to the next


class Reader:
    """Turns what a file says into values for a model. Each method takes the key, for errors, and what stands there.

    `laws` are the tables of further laws, by name. `nested` opens another model, given a path or its tables.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        path: Path,
        spread: float = 0,
        *,
        units: FileUnits = FileUnits(),  # noqa: B008
        laws: Mapping[str, Any] | None = None,
        nested: Callable[..., Any] | None = None,
        folder: str = "",
        correlations: Mapping[str, float] | None = None,
    ) -> None:
        with_spread(1, spread)
        self.sources, self.spread, self.units = [path], spread, units
        self.folder, self.nested = path.parent / folder, nested
        self.seen: dict[str, Any] | None = None
        """If set, it gathers the value of each key, each an object of its own."""
        self._given, self._laws = parameters, laws or {}
        self._correlations = correlations or {}
        self._caps: dict[str, float] = {}
        self._widened: dict[str, float] = {}
        self._read_parameters()

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The file's parameters, by name."""
        return {name: self._parameters[name].value for name in self._given}

    @property
    def hours(self) -> float | None:
        """The hours in the file's unit of time, if that is a known one."""
        unit = find_unit(self.units.time)
        return unit.size if unit and unit.dimension == TIME else None

    def unspread(self) -> Reader:
        """Return a reader of the same file on which the spread does not act."""
        twin = copy.copy(self)
        twin.spread = 0
        return twin

    # Values

    def value(self, field: str, given: Any, wanted: Dimension | None = None) -> Any:
        """Read a number, a list of two to four, a formula, or a table for another kind of value."""
        return self._place(field, given, wanted)

    def number(self, field: str, given: Any) -> Any:
        """Read a value that has no dimension."""
        return self._place(field, given, NONE)

    def time(self, field: str, given: Any) -> Any:
        """Read a time."""
        return self._place(field, given, TIME)

    def performance(self, field: str, given: Any) -> Any:
        """Read an output or a demand. It may be in per cent, if the file's are."""
        own = find_unit(self.units.performance)
        if own is None or own.dimension == POWER:
            return self._place(field, given, POWER if self.units.performance else None)
        return self.in_unit(field, given, self.units.performance)

    def in_unit(self, field: str, given: Any, unit: str) -> Any:
        """Read the value of a key that has a unit of its own, which a bare number is in."""
        found = self._measured(field, given)
        if not found.stated:
            return self._place(field, given, None)
        own = self.units.measure(field, unit)
        if found.unknowns or found.dimension != own.dimension:
            raise ModelError(field, given, f"must be in {unit}; give a unit to each of its parts, or to none")
        return found.value if own.value == 1 else scaled(found.value, 1 / own.value)

    def constant(self, field: str, given: Any, wanted: Dimension | None = None) -> float:
        """Read a value that must be exact."""
        low, high = support(self._place(field, given, wanted))
        if low != high:
            raise ModelError(field, given, "must be one exact number, as it sets the form of the model")
        return float(low)

    def rate(self, field: str, given: Any, wanted: Dimension | None = RATE) -> Any:
        """Read a rate, or another value that the spread acts on."""
        return self._place(field, given, wanted, most=math.inf)

    def mean_time(self, field: str, given: Any) -> Any:
        """Read a time that the spread acts on."""
        return self.rate(field, given, TIME)

    def probability(self, field: str, given: Any) -> Any:
        """Read a value that the spread acts on, up to 1. A distribution whose tail passes 1 is cut off there."""
        value = self._place(field, given, NONE, most=1)
        if not has_tail(value) or support(value)[1] <= 1 or nominal(value) > 1:
            return value
        return np.minimum(value if isinstance(value, Result) else Parameter(_input_name(field), value), 1)

    def shares(self, places: Mapping[str, Any]) -> dict[str, Any]:
        """Read values, by key, that a model holds to a sum of 1. One may be a formula for what the others leave."""
        shares = {field: self.number(field, given) for field, given in places.items()}
        if (rest := the_rest(shares)) is not None:
            shares[rest] = Interval(0, 1)
        return shares

    def spread_parameters(self) -> bool:
        """Spread the crisp parameters that have been read as rates or probabilities. Tell whether there were any."""
        if not self._caps:
            return False
        self._widened = dict(self._caps)
        self._read_parameters()
        return True

    def _place(self, field: str, given: Any, wanted: Dimension | None, most: float | None = None) -> Any:
        found = self._measured(field, given)
        if wanted is not None and not found.fits(wanted):
            raise ModelError(field, given, f"is {found.dimension}, where {wanted} belongs; check its units")
        value = found.value if most is None or not self.spread else self._spread(field, found, most)
        if isinstance(given, dict) and "value" in given and given.keys() - {"value", "unit"}:
            return self._noted(_input_name(field), given, found._replace(value=value))
        if self.seen is not None:
            value = self.seen[field] = value * 1.0 if is_number(value) else value
        return value

    def _spread(self, field: str, found: Measured, most: float) -> Any:
        """Spread a number. Of a formula, mark the parameters that make it a rate or a probability."""
        if not isinstance(found.value, Result):
            return with_spread(found.value, self.spread, most=most)
        parameters = {name: self._parameters[name] for name in found.crisp}
        if most == 1:
            names = [name for name, own in parameters.items() if own.dimension != TIME]
        else:
            pure = {name for name, own in parameters.items() if own.stated and own.dimension == NONE}
            names = [name for name in parameters if name not in pure | found.shares]
        for name in names:
            cap = most if isinstance(found.value, Parameter) or nominal(parameters[name].value) <= most else math.inf
            self._caps[name] = min(cap, self._caps.get(name, cap))
        if names or not found.value.crisp or not 0 < (size := float(found.value)) <= most:
            return found.value
        return found.value * Parameter(f"{_input_name(field)}.spread", with_spread(1.0, self.spread, most=most / size))

    def _measured(self, field: str, given: Any) -> Measured:
        if is_number(given):
            finite(field, given)
            return Measured(given, unknowns=1)
        if isinstance(given, str):
            if given in self._given:
                return self._parameter(given)
            if given not in self._formulas:
                self._formulas[given] = Formula(field, given, self.units, self._given, self._parameter).measured()
            return self._formulas[given]
        if isinstance(given, dict):
            with within(field):
                return self._with_unit(field, given) if "value" in given else self._table(field, given)
        if isinstance(given, Uncertain) or is_distribution(given):
            return Measured(as_value(field, given), unknowns=1)
        return self._shape(field, given)

    def _shape(self, field: str, given: Any) -> Measured:
        listed = isinstance(given, list) and len(given) in _SHAPES
        points = [self._measured(field, x) for x in given if is_number(x) or isinstance(x, str)] if listed else []
        if not listed or len(points) < len(given) or not all(is_number(point.value) for point in points):
            fix = "must be a number, [low, high], [low, mode, high], [a, b, c, d], a parameter or a formula"
            raise ModelError(field, given, fix)
        if len({(point.stated, point.dimension) for point in points if point.value}) > 1:
            raise ModelError(field, given, "needs units of one kind for all its numbers, or for none")
        try:
            shape = _SHAPES[len(given)](*(point.value for point in points))
        except ModelError as error:
            raise ModelError(field, given, error.fix) from None
        return max(points, key=lambda point: point.stated)._replace(value=shape)

    def _with_unit(self, field: str, given: dict[str, Any]) -> Measured:
        """Read a table that gives a `value` its unit, label or source."""
        for key, text in given.items():
            if key != "value" and key not in _NOTES:
                raise ModelError(key, None, f"is not a key here; {choose_from(key, ['value', *_NOTES])}")
            if key != "value" and not isinstance(text, str):
                raise ModelError(key, text, "must be a text in quotes")
        if isinstance(given["value"], dict) and "value" in given["value"]:
            raise ModelError("value", given["value"], "has a value of its own; write the two tables as one")
        found = self._measured(f"{field}.value", given["value"])
        if not given.get("unit"):
            return found
        unit = self.units.measure(f"{field}.unit", given["unit"])
        if not found.stated and isinstance(found.value, Result) and unit.value != 1:
            fix = "cannot be told from that of the parameters in the formula; give them the units instead"
            raise ModelError("unit", given["unit"], fix)
        if not found.fits(unit.dimension):
            raise ModelError("unit", given["unit"], f"is that of {unit.dimension}, and the value is {found.dimension}")
        value = found.value if found.stated or unit.value == 1 else scaled(found.value, unit.value)
        return found._replace(value=value, dimension=unit.dimension, stated=True, unknowns=0, literal=False)

    def _table(self, field: str, given: dict[str, Any]) -> Measured:
        """Read an uncertain value of the kind that one of its keys names."""
        if notes := {key: given[key] for key in _NOTES if key in given}:
            return self._with_unit(field, {"value": {key: x for key, x in given.items() if key not in notes}, **notes})
        if "fuzzy" in given:
            return Measured(fuzzy_shape(given), unknowns=1)
        if "distribution" in given:
            return self._distribution(field, given)
        if "failures" in given and isinstance(given.get("exposure"), str):
            exposure = self.constant(f"{field}.exposure", given["exposure"], TIME)
            return Measured(call(fit_rate, {**given, "exposure": exposure}), RATE, stated=True)
        forms: dict[str, Callable[..., Any]] = {
            "alphas": FuzzyNumber.from_cuts,
            "intervals": belief_structure,
            "experts": expert_opinions,
            "failures": fit_rate,
            "p05": Handbook,
        }
        for key, form in forms.items():
            if key in given:
                return Measured(call(form, given), unknowns=1)
        if "opinions" in given:
            from fuzzrel.diagnosis.opinions import probability_from_words

            return Measured(call(probability_from_words, given), NONE, stated=True)
        keys = ", ".join(["value", "distribution", "fuzzy", "opinions", *forms])
        raise ModelError(field, given, f"is no kind of value; it needs one of the keys {keys}")

    def _distribution(self, field: str, given: dict[str, Any]) -> Measured:
        keys = {key: self._measured(f"{field}.{key}", x) for key, x in given.items() if key != "distribution"}
        value = distribution({**given, **{key: found.value for key, found in keys.items()}})
        sized = [found for key, found in keys.items() if found.stated and key in (*_SCALES, "low", "high", "std")]
        return Measured(value, sized[0].dimension, stated=True) if sized else Measured(value, unknowns=1)

    # Parameters

    def _read_parameters(self) -> None:
        self._parameters: dict[str, Measured] = {}
        self._formulas: dict[str, Measured] = {}
        self._open: list[str] = []
        if self._correlations:
            self._correlate()
        for name in self._given:
            self._parameter(name)

    def _correlate(self) -> None:
        """Read the parameters that are drawn together, before any formula uses them."""
        names = [name for name in correlated_names(self._correlations) if name in self._given]
        found = {name: self._measured(f"parameters.{name}", self._given[name]) for name in names}
        if early := self._parameters.keys() & found.keys():
            raise ModelError("correlations", min(early), "is a part of another correlated value; correlate the parts")
        values = {name: found[name].value if name in found else None for name in self._given}
        for name, value in correlate(values, self._correlations).items():
            parameter = self._noted(name, self._given[name], found[name]._replace(value=value))
            self._parameters[name] = found[name]._replace(value=parameter)

    def _parameter(self, name: str) -> Measured:
        if name in self._parameters:
            return self._parameters[name]
        field, given = f"parameters.{name}", self._given[name]
        if name in self._open:
            cycle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise ModelError(field, cycle, "is a cycle; give one of these parameters a value of its own")
        if len(self._open) > _MOST_STEPS:
            raise LimitError(field, None, f"is reached through more than {_MOST_STEPS} others; define it above them")
        self._open.append(name)
        found = self._measured(field, given)
        self._open.pop()
        if is_number(found.value):
            value = with_spread(found.value, self.spread, most=self._widened.get(name, 0))
            found = found._replace(value=value, crisp=frozenset([name]), unknowns=int(not found.stated))
        with within(field, own_name=False):
            self._parameters[name] = found._replace(value=self._noted(name, given, found), depth=found.depth + 1)
        return self._parameters[name]

    def _noted(self, name: str, given: Any, found: Measured) -> Parameter:
        notes = given if isinstance(given, dict) else {}
        unit = notes.get("shown_unit") or (self.units.called(found.dimension) if found.stated else "")
        return Parameter(name, found.value, label=notes.get("label", ""), source=notes.get("source", ""), unit=unit)

    # Laws

    def duration(self, field: str, given: Any, depth: int = 0) -> Any:
        """Read the time of a repair or the like: a law, or a value for the mean of an exponential one."""
        if isinstance(given, dict) and "law" in given:
            return self.lifetime(field, given, depth)
        return self.time(field, given)

    def lifetime(self, field: str, given: Any, depth: int = 0, of: Dimension | None = TIME) -> Lifetime:
        """Read a table with the name of a `law` and its parameters. A continuous family of scipy.stats will do too.

        It is the law `of` a time, unless another dimension is named.
        """
        if not isinstance(given, dict) or not isinstance(given.get("law"), str):
            raise ModelError(field, given, 'must name a law, as { law = "weibull", shape = 2, scale = 1000 } does')
        if depth > _MOST_NESTING:
            raise LimitError(field, None, f"nests laws more than {_MOST_NESTING} deep; flatten them")
        name = given["law"].lower()
        with within(field):
            if "records" in given:
                return call(self._fitted, given)
            if (table := self._laws.get(name.replace("_", "-"))) is not None:
                return table.checked(given, field).build(field, self, depth)
            arguments = {key: self._argument(field, key, x, depth, of) for key, x in given.items() if key != "law"}
            if name in _FAMILIES:
                return call(_FAMILIES[name], arguments)
            from scipy import stats

            if not isinstance(family := vars(stats).get(given["law"]), stats.rv_continuous):
                known = choose_from(given["law"], [*_FAMILIES, *self._laws])
                raise ModelError("law", given["law"], f"{known}, or a family of scipy.stats")
            return Lifetime.from_scipy(family, **arguments)

    def _argument(self, law: str, key: str, given: Any, depth: int, of: Dimension | None) -> Any:
        field = f"{law}.{key}"
        if key == "rate":
            return self.rate(field, given, RATE if of == TIME else None)
        if key not in ("laws", "weights"):
            return self.value(field, given, of if key in _SCALES else NONE)
        if not isinstance(given, list):
            raise ModelError(field, given, "must be a list")
        places = [(f"{field}[{index}]", entry) for index, entry in enumerate(given)]
        if key == "laws":
            return [self.lifetime(*place, depth + 1, of) for place in places]
        return list(self.shares(dict(places)).values())

    def _fitted(
        self,
        law: str,
        records: Any,
        confidence: Any = CONFIDENCE,
        fixed: Any = None,
        columns: Any = None,
        sheet: Any = None,
        where: Any = None,
    ) -> Lifetime:
        """Fit a law to the table of failure records that the file names."""
        from fuzzrel.io.records import Records

        if not isinstance(records, str):
            raise ModelError("records", records, "must be the name of a .csv or .xlsx file, in quotes")
        sheet = None if sheet is None else str(sheet)
        table = Records(self.path(records), columns=columns, sheet=sheet, where=where, time_unit=self.units.time)
        return table.fit(law.lower(), fixed=fixed, confidence=confidence)

    def path(self, given: str) -> Path:
        """Return the place of a table that the file names, taken from the file's own folder."""
        path = self.folder / given
        if path not in self.sources:
            self.sources.append(path)
        return path


def _input_name(field: str) -> str:
    """Name an input after its key, less the section that it stands in."""
    return field.partition(".")[2] or field

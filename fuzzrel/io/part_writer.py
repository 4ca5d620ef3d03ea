"""Turning a model into the tables of a file of parts, from the calls that its parts remember."""

from __future__ import annotations

import inspect
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.io.kinds.parts import TAGS
from fuzzrel.io.makers import name_of, quantity
from fuzzrel.io.model_file import Origin
from fuzzrel.io.value_writer import formula_text, scipy_form, written
from fuzzrel.models import structure
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.fault_trees import Gate
from fuzzrel.models.lifetimes import OnDemand
from fuzzrel.numerics import is_number
from fuzzrel.propagation.algebra import Formula
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Recipe, Remembered, recipe_of
from fuzzrel.uncertainty import MassFunction
from fuzzrel.uncertainty.cuts import Uncertain
from fuzzrel.uncertainty.distribution import Distribution

_OWN_PARTS = "a file holds the package's own parts, values and formulas"


class _Call:
    """An object of the model, which is written once however often it is used."""

    def __init__(self, name: str, table: dict[str, Any]) -> None:
        self.name, self.table, self.uses = name, table, 0


class PartWriter:
    """Gathers the parameters and parts of one file, which is to stand in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._parameters: dict[str, Any] = {}
        self._declared: dict[int, tuple[Parameter, bool]] = {}
        self._calls: dict[int, tuple[Any, _Call]] = {}  # by id, with the object, so that the id is not used again

    def tables(self, model: Any, recipe: Recipe | None = None) -> dict[str, Any]:
        """Return the tables of a model, which is made by its own recipe unless another is given."""
        root = _Call("model", self._made(model, recipe or recipe_of(model), getattr(model, "name", "") or "model"))
        calls = [call for _, call in self._calls.values() if call.name or call.uses > 1 or _holds_calls(call.table)]
        keys, counts = {}, Counter[str]()
        for call in [*calls, root]:
            key = name = call.name or call.table.get("call", "model").rpartition(".")[2].lower()
            while counts[key]:
                counts[name] += 1
                key = f"{name} {counts[name]}"
            keys[call], counts[key] = key, 1
        parts = {key: _resolved(call.table, keys) for call, key in keys.items()}
        return {"kind": "parts", **({"parameters": self._parameters} if self._parameters else {}), "parts": parts}

    def of_file(self, origin: Origin) -> dict[str, Any]:
        """Return the tables of a file as they were read, with its settings, and with paths from the new folder."""
        tables = _plain(origin.tables, "settings")
        if origin.foreign:
            return {key: x for key, x in tables.items() if x} | {"files": [*map(self._path, tables["files"])]}
        tables.pop("folder", None)
        if origin.folder is not None and (folder := self._path(origin.folder)) != ".":
            tables["folder"] = folder
        return tables

    def _path(self, path: Any) -> str:
        try:
            return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(self._folder))).as_posix()
        except ValueError:  # on another drive
            return Path(path).as_posix()

    def _item(self, item: Any, field: str) -> Any:
        if isinstance(item, str | bool | np.bool_):
            return bool(item) if isinstance(item, bool | np.bool_) else str(item)
        if item is None:
            return {"none": True}
        if is_number(item):
            return int(item) if isinstance(item, int | np.integer) else float(item)
        if (probability := _of_event(item, field)) is not None:
            return self._item(probability, field)
        if isinstance(item, Remembered) or is_dataclass(item) or scipy_form(item):
            return self._call(item, field)
        if isinstance(item, MassFunction) and set(item.frame) == {True, False}:
            return self._item(item.interval(True), field)
        if isinstance(item, Uncertain):
            value = self._value(item, field)
            return self._call(item, field) if value is None else {"value": value}
        return self._container(item, field)

    def _container(self, item: Any, field: str) -> Any:
        if isinstance(item, Mapping):
            if all(isinstance(key, str) for key in item) and TAGS.isdisjoint(item):
                return {str(key): self._item(x, f"{field}.{key}") for key, x in item.items()}
            return {"pairs": [[self._item(key, field), self._item(x, f"{field}.{key}")] for key, x in item.items()]}
        if hasattr(item, "__array__") and np.asarray(item).dtype.kind in "biuf":
            return {"array": np.asarray(item).tolist()}
        if isinstance(item, Sequence | set | frozenset | np.ndarray):
            items = [self._item(x, field) for x in item]
            return {"tuple": items} if isinstance(item, tuple) else items
        raise _refusal(field, item)

    def _value(self, value: Any, field: str) -> Any:
        """Return what `Reader.value` reads back, or None."""
        if isinstance(value, Parameter):
            return value.name if self._declare(value) else None
        text = formula_text(value, self._declare) if isinstance(value, Formula) else None
        return text[0] if text and text[0] not in self._parameters else written(value, field)

    def _declare(self, parameter: Parameter) -> bool:
        """Enter a parameter under [parameters], if its value has a form there."""
        if id(parameter) not in self._declared:
            name, value = parameter.name, None if parameter._space.changes else parameter.value
            if (entry := self._value(value, name)) is not None:
                notes = {"label": parameter.label, "source": parameter.source, "shown_unit": parameter.unit}
                if any(notes.values()):
                    entry = {"value": entry, **{key: text for key, text in notes.items() if text}}
                if _bare(self._parameters.setdefault(name, entry)) != _bare(entry):
                    raise ModelError(name, value, "is the name of two parameters with different values; rename one")
            self._declared[id(parameter)] = parameter, entry is not None
        return self._declared[id(parameter)][1]

    def _call(self, item: Any, field: str) -> _Call:
        if id(item) not in self._calls:
            name = getattr(item, "name", "") if isinstance(item, Remembered) else ""
            table = self._table(item, name or field)
            self._calls[id(item)] = item, _Call(name, table)
        call = self._calls[id(item)][1]
        call.uses += 1
        return call

    def _table(self, item: Any, field: str) -> dict[str, Any]:
        """Return the call that makes an object."""
        if isinstance(item, Remembered):
            return self._made(item, recipe_of(item), field)
        if isinstance(item, Gate):
            return self._made(item, Recipe(Gate, (item.operator, *item.limits, *item.inputs), {}, 0), field)
        if is_dataclass(item) and not isinstance(item, type):
            given = {x.name: getattr(item, x.name) for x in fields(item) if x.init}
            return self._made(item, Recipe(type(item), (), given, 0), field)
        if form := scipy_form(item.law if isinstance(item, Distribution) else item):
            arguments = {} if form[1] is None else {"arguments": self._item(form[1], field)}
            return {"call": f"scipy.{form[0]}", **arguments}
        if isinstance(item, Result) and item._space.changes:
            raise ModelError(field, item.name, "was changed by given(), which is not saved; build it with those values")
        if isinstance(item, Parameter):
            notes = {"label": item.label, "source": item.source, "unit": item.unit}
            return self._made(item, Recipe(Parameter, (item.name, item.value), notes, 0), item.name)
        function: Any = getattr(item, "_function", None) or getattr(item, "_operation", None)
        if isinstance(function, np.ufunc) and function in [vars(np).get(function.__name__)]:
            return {"call": f"numpy.{function.__name__}", "operands": [self._item(x, field) for x in item._operands]}
        if isinstance(item, Result):
            return self._made(item, _as_question(item, field), field)
        raise _refusal(field, item)

    def _made(self, item: Any, recipe: Recipe | None, field: str) -> dict[str, Any]:
        if recipe is None:
            fix = (
                "cannot be saved, as it is a copy, or does not remember how it was made; save the model as it was built"
            )
            raise ModelError(field, type(item).__name__, fix)
        first = recipe.arguments[0] if recipe.arguments else None
        if isinstance(first, Structure) and first.gate in ("series", "parallel"):  # made by another part
            options = {"count": list(first.counts), "composition": first.composition, "name": first.name}
            return self._made(item, Recipe(getattr(structure, first.gate), first.parts, options, 0), field)
        if isinstance(first, Origin):
            return self.of_file(first) if first.foreign else {"tables": self.of_file(first)}
        if (name := name_of(recipe.maker, first)) is None:
            raise ModelError(field, recipe.maker.__qualname__, f"cannot be saved; {_OWN_PARTS}")
        table = {"call": name}
        for key, argument in _by_key(recipe).items():
            table[key] = self._item(argument, f"{field}.{key}")
        return table


def _by_key(recipe: Recipe) -> dict[str, Any]:
    """Name the arguments of a call, less those that are left at None or ""."""
    signature, named = inspect.signature(recipe.maker), {}
    for key, argument in signature.bind(*recipe.arguments, **recipe.keywords).arguments.items():
        own = signature.parameters[key]
        if own.kind is own.VAR_KEYWORD:
            named.update(argument)
        elif own.kind is own.VAR_POSITIONAL:
            named[key] = list(argument)
        elif key != "cls" and not (argument is own.default and argument in (None, "")):
            named["of" if key == "self" else key] = argument
    return named


def _of_event(item: Any, field: str) -> Any:
    """Return the probability of a basic event that was named after its key once it had been made."""
    recipe = recipe_of(item)
    if recipe and recipe.maker is OnDemand and field.endswith(f".events.{item._input.name}"):
        return recipe.keywords.get("unreliability")
    return None


def _as_question(result: Result, field: str) -> Recipe:
    """Return a result as a quantity that its model declares, if asking for that gives the same."""
    model, time = result._space.quantity.model, result.axes.get("time")
    arguments = (model, result.name, time, result.parameters.get("demand"))
    if isinstance(model, Remembered):
        with suppress(ModelError, TypeError):
            again = quantity(*arguments)
            if not again.shape and again.parameters == result.parameters and again.nominal() == result.nominal():
                return Recipe(quantity, arguments, {}, 0)
    fix = "cannot be saved; it comes of a Python function, or is not a quantity that its model gives by name and time"
    raise ModelError(field, result.name, fix)


def _refusal(field: str, item: Any) -> ModelError:
    if function := next(filter(callable, [item, *getattr(item, "__dict__", {}).values()]), None):
        name = getattr(function, "__name__", type(function).__name__)
        return ModelError(field, name, f"is a Python callable, and cannot be saved; {_OWN_PARTS}")
    return ModelError(field, type(item).__name__, f"cannot be saved; {_OWN_PARTS}")


def _bare(entry: Any) -> Any:
    return entry["value"] if isinstance(entry, dict) and "value" in entry else entry


def _plain(item: Any, field: str) -> Any:
    """Copy the tables of a file, with the values that were set from Python written out."""
    if isinstance(item, Mapping):
        return {key: _plain(x, key) for key, x in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(x, field) for x in item]
    if isinstance(item, str | bool):
        return item
    if (value := written(Distribution(field, item) if scipy_form(item) else item, field)) is None:
        raise _refusal(field, item)
    return value


def _holds_calls(item: Any) -> bool:
    if isinstance(item, dict):
        return "tables" in item or any(map(_holds_calls, item.values()))
    return any(map(_holds_calls, item)) if isinstance(item, list) else isinstance(item, _Call)


def _resolved(item: Any, keys: Mapping[_Call, str]) -> Any:
    """Put the key of each part in its place, or its whole table if it has no key."""
    if isinstance(item, _Call):
        return {"part": keys[item]} if item in keys else _resolved(item.table, keys)
    if isinstance(item, dict):
        return {key: _resolved(x, keys) for key, x in item.items()}
    return [_resolved(x, keys) for x in item] if isinstance(item, list) else item

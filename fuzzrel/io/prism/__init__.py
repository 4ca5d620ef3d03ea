"""Continuous-time chains in the PRISM language, and their properties."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError, choose_from
from fuzzrel.io.files import read_text
from fuzzrel.io.model_file import ModelFile
from fuzzrel.io.prism.model import PrismChain
from fuzzrel.io.prism.properties import Property, PropertyReader
from fuzzrel.io.prism.roles import RATE, STRUCTURE, roles, shares
from fuzzrel.io.prism.scope import Scope
from fuzzrel.io.prism.syntax import ModelReader, Program, Reader, Written
from fuzzrel.numerics import is_number
from fuzzrel.uncertainty.values import with_spread

_MOST_BYTES = 2_000_000


def prism_file(paths: Sequence[Path], *, spread: float = 0, settings: Mapping[str, Any] | None = None) -> ModelFile:
    """Read one model (.prism or .sm) with any lists of properties (.props or .csl).

    `settings` give constants their values, in place of any in the files. A ``const double`` that stands in rates and
    rewards alone is a parameter, and may be uncertain; `spread` acts on those in rates alone. One that is a formula of
    such constants follows them, and one that is taken from 1, such as a coverage, is spread no further than 1.
    """
    with_spread(1, spread)
    model, program, properties = _read(paths)
    given = _applied(settings or {}, program)
    used = roles(program, properties.values(), given)
    free = {name for name, own in used.items() if STRUCTURE not in own}
    ceilings = dict.fromkeys(shares(program), 1.0)
    spreading = {name: ceilings.get(name, math.inf) for name, own in used.items() if own == {RATE}}
    if spread and not spreading:
        text = f"{model.name}: the spread changes nothing, as no const double is used in rates alone"
        warnings.warn(text, FuzzrelWarning, stacklevel=2)
    scope = Scope(program, given, free, spreading, spread)
    try:
        try:
            chain = PrismChain(model.stem, scope, properties)
        except LimitError as error:
            needed = {name for name in free if (spread and name in spreading) or not is_number(given.get(name, 0))}
            if "formulas" not in error.fix or needed:
                raise
            chain = PrismChain(model.stem, scope.plain(), properties)
    except ModelError as error:
        raise error.located(source=str(model)) from None
    if not (questions := chain.questions()):
        raise ModelError("the model", None, "has no labels or rewards to report; give a file of properties", str(model))
    return ModelFile(chain, questions, model.stem, sources=(model, *(path for path in paths if path != model)))


def prism_constants(paths: Sequence[Path]) -> list[str]:
    """Return the names of the constants in a model and its properties."""
    with warnings.catch_warnings(action="ignore"):  # they are given when it is opened
        return list(_read(paths)[1].constants)


def _read(paths: Sequence[Path]) -> tuple[Path, Program, dict[str, Property]]:
    models = [path for path in paths if path.suffix.lower() in (".prism", ".sm")]
    if len(models) != 1:
        fix = "must be one model, ending in .prism or .sm, and any lists of properties, ending in .props or .csl"
        raise ModelError("files", [str(path) for path in paths], fix)
    program, properties = Program(), dict[str, Property]()
    ModelReader(read_text(models[0], most=_MOST_BYTES), str(models[0]), program).read()
    for path in paths:
        if path not in models:
            before = len(properties)
            PropertyReader(read_text(path, most=_MOST_BYTES), str(path), program).read(properties)
            if len(properties) == before:
                warnings.warn(f"{path} holds no property", FuzzrelWarning, stacklevel=3)
    return models[0], program, properties


def _applied(settings: Mapping[str, Any], program: Program) -> dict[str, Any]:
    """Make each setting that is a text, such as "1/500", the definition of its constant. Return the others."""
    for name, value in settings.items():
        if name not in program.constants:
            raise ModelError("--set", name, f"is not a constant of the model; {choose_from(name, program.constants)}")
        if isinstance(value, str):
            reader = Reader(value, f"--set {name}", program)
            program.constants[name] = program.constants[name]._replace(value=Written(reader.whole(), reader))
    return {name: value for name, value in settings.items() if not isinstance(value, str)}

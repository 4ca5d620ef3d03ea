"""Saving a model as a file that `load` reads back."""

from __future__ import annotations

import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError
from fuzzrel.io.files import FilePath, check_output, write_atomically
from fuzzrel.io.loading import FORMATS, MOST_MODEL_BYTES, read_tables
from fuzzrel.io.model_file import FORMAT, ModelFile, Origin
from fuzzrel.io.part_writer import PartWriter
from fuzzrel.io.rule_writer import is_rule_base, rule_tables
from fuzzrel.io.toml_text import toml_text
from fuzzrel.recipes import Remembered, recipe_of
from fuzzrel.uncertainty.values import support


def save(model: Any, path: FilePath) -> None:
    """Write a model, or a `ModelFile` with its title, unit and analysis, as TOML or, by its ending, as JSON.

    A model from a model file keeps that file's form, with its settings and spread. It still needs the tables that the
    file names, as one from another format may need its files. A model built in Python becomes a file of the kind
    "parts". Parameters stay shared, and inputs keep their names. A Python callable, a class of your own, and a copied
    or unpickled part are refused by name. The text is read back before it is written, whole or not at all.
    """
    target = Path(path)
    if target.suffix.lower() in FORMATS:
        fix = "would be read as another format; end its name in .toml or .json, or use write_open_psa"
        raise ModelError(str(path), None, fix)
    check_output(path)
    try:
        text, again = _text(model, target)
    except RecursionError:
        raise LimitError(
            "model", None, "nests too deeply to be saved; join the parts of one gate in one call"
        ) from None
    write_atomically(path, text, inputs=again.sources[1:])


def _text(subject: Any, path: Path) -> tuple[str, ModelFile]:
    """Return the text of a model, and what is read back from it."""
    opened = subject if isinstance(subject, ModelFile) else None
    model = opened.model if opened else subject
    recipe = recipe_of(model)
    origin, own = recipe.arguments if recipe and _is_loaded(recipe.arguments) else (None, recipe)
    if origin and not origin.foreign:
        return _written(PartWriter(path.parent).of_file(origin), opened, path)
    if is_rule_base(model):
        return _written(rule_tables(model), opened, path)
    if not isinstance(model, Remembered):
        raise ModelError("model", type(model).__name__, "is no model of the package; results go to write_results")
    try:
        text, again = _written(PartWriter(path.parent).tables(model, own), opened, path)
        _check_same(opened or ModelFile(model, getattr(model, "questions", dict)()), again)
    except ModelError:
        if origin is None:
            raise
        note = f"{path} names the files that the model was read from, and cannot be opened without them"
        text, again = _written(PartWriter(path.parent).tables(model), opened, path)
        warnings.warn(note, FuzzrelWarning, stacklevel=3)
    return text, again


def _is_loaded(arguments: tuple[Any, ...]) -> bool:
    return bool(arguments) and isinstance(arguments[0], Origin)


def _written(tables: dict[str, Any], opened: ModelFile | None, path: Path) -> tuple[str, ModelFile]:
    tables = {"format": FORMAT, **tables}
    if opened:
        _add_analysis(tables, opened)
    as_json = path.suffix.lower() == ".json"
    text = json.dumps(tables, indent=1, ensure_ascii=False) + "\n" if as_json else toml_text(tables)
    if len(text.encode(errors="replace")) > MOST_MODEL_BYTES:
        raise LimitError("model", None, f"would take more than the {MOST_MODEL_BYTES / 1e6:g} MB of a model file")
    try:
        with warnings.catch_warnings(action="ignore"):
            return text, read_tables(text, path)
    except ModelError as error:
        fix = f"cannot be saved, as it would not be read back: it {error.fix}"
        raise ModelError(error.field, error.value, fix) from None


def _add_analysis(tables: dict[str, Any], opened: ModelFile) -> None:
    """Enter what a `ModelFile` says beside its model, where its own file does not say the same."""
    tables.update({key: text for key in ("title", "time_unit") if (text := getattr(opened, key))})
    stated: Any = opened._document.analysis.grids() if hasattr(opened._document, "analysis") else (None, None)
    for key, own in zip(("times", "alphas"), stated, strict=True):
        if (grid := getattr(opened, key)) is not None and not np.array_equal(grid, own):
            listed = grid.tolist() if isinstance(grid, np.ndarray) else grid
            tables["analysis"] = {**tables.get("analysis", {}), key: listed}


def _check_same(first: ModelFile, again: ModelFile) -> None:
    """Refuse a file whose model has other quantities or inputs, as it has if it was changed after it was made."""
    if not set(first.quantities) <= set(again.quantities) or _inputs(first) != _inputs(again):
        fix = "cannot be saved, as it would be read back with other inputs; save it as it was built"
        raise ModelError("model", getattr(first.model, "name", None) or None, fix)


def _inputs(opened: ModelFile) -> dict[str, list[str]]:
    """Return the ends of each input of the first quantity that can be asked for."""
    for name in opened.quantities[:3]:
        with warnings.catch_warnings(action="ignore"), suppress(ModelError):
            values = opened.results(name, t=1.0)[0].parameters
            return {key: [f"{end:.6g}" for end in support(value)] for key, value in values.items()}
    return {}

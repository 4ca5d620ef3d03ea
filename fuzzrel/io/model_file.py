"""Opening a model file, and the questions that commands put to its model."""

from __future__ import annotations

import importlib
import inspect
import json
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.io import kinds
from fuzzrel.io.files import FilePath, read_bytes, read_text

if TYPE_CHECKING:
    from fuzzrel.models.core.questions import Question
    from fuzzrel.propagation.result import Result

FORMAT = 1
MOST_MODEL_BYTES = 8_000_000
_FORMATS = {  # the package under `fuzzrel.io` that reads each ending, by its function of the same name with "_file"
    **dict.fromkeys([".prism", ".sm", ".props", ".csl"], "prism"),
    **dict.fromkeys([".csv", ".xlsx"], "equipment"),
    ".dft": "galileo",
    ".xml": "open_psa",
}
_KEY = re.compile(r"\s*+(?:\[([^\[\],]++)\]\s*+(?:#|$)|([^#=\[{]++)=)")
_LONG_KEY = re.compile(r"^[^.=\n]*+(?:\.[^.=,\n]*+){100}|[{,][^.=,{\n]*+(?:\.[^.=,{\n]*+){100}", re.MULTILINE)


@dataclass(frozen=True)
class ModelFile:
    """A model with what its file says about it: a title, the unit of time, and the times and levels to analyse.

    `sources` lists the file and the tables that it names.
    """

    model: Any
    _questions: Mapping[str, Question]
    title: str = ""
    time_unit: str = ""
    times: Any = None
    alphas: Any = None
    sources: Sequence[Path] = ()
    _document: Any = None

    @property
    def quantities(self) -> list[str]:
        """The names of the quantities that can be asked for."""
        return list(self._questions)

    @property
    def digest(self) -> str:
        """The SHA-256 hash of the sources, one after the other."""
        import hashlib

        return hashlib.sha256(b"".join(read_bytes(path) for path in self.sources)).hexdigest()

    def unit(self, quantity: str) -> str:
        """Return the unit of a quantity, or "" if it has none or the file names none."""
        unit = self._questions[quantity].unit if quantity in self._questions else ""
        return "" if "{time}" in unit and not self.time_unit else unit.replace("{time}", self.time_unit)

    def results(
        self, quantities: str | Iterable[str] = (), *, t: Any = None, method: str | None = None
    ) -> list[Result]:
        """Return the named quantities, or the usual ones, at the times `t` or else at those of the file."""
        analysis = getattr(self._document, "analysis", None)
        names = [quantities] if isinstance(quantities, str) else list(quantities) or getattr(analysis, "quantities", [])
        names = names or [name for name, q in self._questions.items() if (q.usual() if callable(q.usual) else q.usual)]
        for name in names:
            if name not in self._questions:
                raise ModelError("quantity", name, choose_from(name, self._questions))
        method = method or getattr(analysis, "method", None)
        methods = dict.fromkeys(["extension", *(known for q in self._questions.values() for known in q.methods)])
        if method is not None and method not in methods:
            raise ModelError("method", method, choose_from(method, methods))
        try:
            return [
                self._ask(self._questions[name], self.times if t is None else t, method)
                for name in dict.fromkeys(names)
            ]
        except ModelError as error:
            raise error.located(source=str(self.sources[0]) if self.sources else None) from None

    @staticmethod
    def _ask(question: Question, t: Any, method: str | None) -> Result:
        return question.ask(*[t] * question.timed, **({"method": method} if method in question.methods else {}))


def load(
    path: FilePath, *more: FilePath, spread: float = 0, settings: Mapping[str, Any] | None = None, **options: Any
) -> Any:
    """Return the model in a TOML or JSON model file, or in the files of another format, known by their endings.

    `spread` turns each crisp rate or probability x into the triangle (x(1 − spread), x, x(1 + spread)). `settings`
    replace parameters, inputs or constants by name. The `options` are those of the format, such as `top` and `deviates`
    for Open-PSA.
    """
    return read_model(path, *more, spread=spread, settings=settings, **options).model


def read_model(
    path: FilePath, *more: FilePath, spread: float = 0, settings: Mapping[str, Any] | None = None, **options: Any
) -> ModelFile:
    """Like `load`, but return the model together with the rest of its file."""
    paths = [Path(each) for each in (path, *more)]
    formats = {_FORMATS.get(each.suffix.lower()) for each in paths}
    if len(formats) > 1 or (more and formats == {None}):
        fix = "cannot be read together; a model is one TOML or JSON file, or several files of one other format"
        raise ModelError("files", [str(each) for each in paths], fix)
    if (name := formats.pop()) is None:
        return _read_own(paths[0], spread, settings or {}, options)
    return _read_foreign(name, paths, spread, settings or {}, options)


def _read_foreign(
    name: str, paths: Sequence[Path], spread: float, settings: Mapping[str, Any], options: Mapping[str, Any]
) -> ModelFile:
    from fuzzrel.io.values import Reader

    read = getattr(importlib.import_module(f"fuzzrel.io.{name}"), f"{name}_file")
    known = inspect.signature(read).parameters
    if "settings" not in known:
        _check_options({**settings, **options}, (), paths[0])
        return read(paths[0], spread=spread)
    _check_options(options, known, paths[0])
    reader = Reader({}, paths[0])
    values = {key: reader.value(key, x) if isinstance(x, list | dict) else x for key, x in settings.items()}
    return read(paths, spread=spread, settings=values, **options)


def _check_options(options: Mapping[str, Any], known: Container[str], path: Path) -> None:
    for option, value in options.items():
        if option not in known:
            raise ModelError(option, value, "has no meaning for this kind of file; leave it out", str(path))


def _read_own(path: Path, spread: float, settings: Mapping[str, Any], options: Mapping[str, Any]) -> ModelFile:
    from fuzzrel.io.settings import apply_settings
    from fuzzrel.io.values import Reader

    text = read_text(path, most=MOST_MODEL_BYTES)
    try:
        data = _parse(text, as_json=Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{"))
        schema = kinds.schema_of(data.get("kind", kinds.DEFAULT))
        _check_options(options, {"top"} & schema.model_fields.keys(), path)
        apply_settings(data, settings)
        document = schema.checked({**data, **options})
        reader = Reader(document.parameters, Path(path), spread)
        model, questions = document.build(reader)
        if reader.spread_parameters():
            model, questions = document.build(reader)
        times, alphas = document.analysis.grids()
    except ModelError as error:
        line = _line_of(error.field, text)
        raise error.located(source=f"{path}, line {line}" if line else str(path)) from None
    opened = ModelFile(model, questions, document.title, document.time_unit, times, alphas)
    return replace(opened, sources=tuple(reader.sources), _document=document)


def _parse(text: str, *, as_json: bool) -> dict[str, Any]:
    import tomllib

    if not as_json and _LONG_KEY.search(text):  # the time to read a dotted key grows as the square of its length
        raise LimitError("a key", None, "has more than 100 dots; no model needs that")
    try:
        data = json.loads(text, object_pairs_hook=_once_each) if as_json else tomllib.loads(text)
    except ModelError:
        raise
    except RecursionError:
        raise LimitError("the file", None, "nests lists or tables too deeply; no model needs that") from None
    except ValueError as error:
        hint = "" if as_json else '; texts, and keys such as "up -> down", need straight quotes'
        raise ModelError(f"not valid {'JSON' if as_json else 'TOML'}", None, f"{error}{hint}") from None
    if not isinstance(data, dict) or not data:
        raise ModelError("the file", None, "holds no model; `fuzzrel example` writes one to start from")
    if data.get("format", FORMAT) != FORMAT or data.get("format") is True:
        hint = (
            "write the number without quotes"
            if isinstance(data["format"], str)
            else "a later one needs a later fuzzrel"
        )
        raise ModelError("format", data["format"], f"this version reads format {FORMAT}; {hint}")
    return data


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(key, None, "is given twice in one table; remove one")
        table[key] = value
    return {key: value for key, value in table.items() if value is not None}  # null stands for a key left out


def _line_of(field: str, text: str) -> int | None:
    """Return the line of a TOML text that holds the longest start of a dotted key."""
    table, found, length = "", None, 0
    for number, line in enumerate(text.split("\n"), start=1):
        if match := _KEY.match(line):
            key = re.sub("[\"']", "", match[1] or match[2]).strip()
            table, key = (f"{key}.", key) if match[1] else (table, table + key)
            if len(key) > length and f"{field}.".startswith((f"{key}.", f"{key}[")):
                found, length = number, len(key)
    return found

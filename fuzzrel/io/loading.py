"""Opening a model: a model file, or the files of another format."""

from __future__ import annotations

import importlib
import inspect
import json
import re
import tomllib
import warnings
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.io.files import FilePath, read_text
from fuzzrel.io.keys import is_under, line_of
from fuzzrel.io.measures import FileUnits
from fuzzrel.io.model_file import FORMAT, ModelFile, Origin
from fuzzrel.io.settings import Inputs, apply_settings
from fuzzrel.recipes import recipe_of, remember

if TYPE_CHECKING:  # the schemas are slow to import, and other formats do without them
    from fuzzrel.io.sections import Document, Section
    from fuzzrel.io.values import Reader

MOST_MODEL_BYTES = 8_000_000
FORMATS = {  # the package under `fuzzrel.io` that reads each ending, by its function of the same name with "_file"
    **dict.fromkeys([".prism", ".sm", ".props", ".csl"], "prism"),
    **dict.fromkeys([".csv", ".xlsx"], "equipment"),
    ".dft": "galileo",
    ".xml": "open_psa",
}
_MOST_INSIDE = 10  # models, one inside the other
_MOST_OPENED = 1000
_LONG_KEY = re.compile(r"^[^.=\n]*+(?:\.[^.=,\n]*+){100}|[{,][^.=,{\n]*+(?:\.[^.=,{\n]*+){100}", re.MULTILINE)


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
    opened = _Opening([]).files([Path(each) for each in (path, *more)], spread, settings or {}, options)
    if hasattr(opened.model, "__dict__"):
        remember(opened.model, load, (opened._origin, recipe_of(opened.model)), {})
    return opened


def constants_of(paths: Sequence[Path]) -> list[str]:
    """Return the constants of a format that has them: names that may need a setting before the files can be opened."""
    if {FORMATS.get(path.suffix.lower()) for path in paths} != {"prism"}:
        return []
    from fuzzrel.io.prism import prism_constants

    return prism_constants(paths)


def read_tables(text: str, path: Path) -> ModelFile:
    """Open the text of a model file as if it stood at `path`."""
    return _Opening([]).text(text, path, 0, {}, {})


@dataclass(frozen=True)
class _Opening:
    """The reading of a model, which may hold others."""

    inner: list[Path]
    """Every model that has been opened inside the outermost."""
    depth: int = 0

    def files(
        self, paths: Sequence[Path], spread: float, settings: Mapping[str, Any], options: Mapping[str, Any]
    ) -> ModelFile:
        formats = {FORMATS.get(path.suffix.lower()) for path in paths}
        if len(formats) > 1 or (len(paths) > 1 and formats == {None}):
            fix = "cannot be read together; a model is one TOML or JSON file, or several files of one other format"
            raise ModelError("files", [str(path) for path in paths], fix)
        if (name := formats.pop()) is None:
            opened = self.text(read_text(paths[0], most=MOST_MODEL_BYTES), paths[0], spread, settings, options)
        else:
            opened = _read_foreign(name, paths, spread, settings, options)
        return replace(opened, _changes={**settings, **options})

    def text(
        self, text: str, path: Path, spread: float, settings: Mapping[str, Any], options: Mapping[str, Any]
    ) -> ModelFile:
        replaced: list[str] = []
        try:
            data = _parse(text, as_json=path.suffix.lower() == ".json" or text.lstrip().startswith("{"))
            schema = _schema_of(data)
            _check_options(options, {"top"} & schema.model_fields.keys(), path)
            data.update(options)
            if settings:
                replaced = apply_settings(data, settings, lambda: self._inputs(data, path), [*_open_keys(schema)])
            return self.tables(data, path, spread)
        except RecursionError:
            raise LimitError("the file", None, "nests too deeply; no model needs that", str(path)) from None
        except ModelError as error:
            if any(is_under(error.field, key) for key in replaced):
                raise error.located(source=f"{path}, as set") from None
            line = line_of(error.field, text)
            raise error.located(source=f"{path}, line {line}" if line else str(path)) from None

    def tables(self, data: dict[str, Any], path: Path, spread: float, seen: dict[str, Any] | None = None) -> ModelFile:
        document = _schema_of(data).checked(data)
        reader = self._reader(document, path, 0 if seen is not None else spread or document.spread)
        reader.seen = seen
        document = document.with_times(reader)
        model, questions = document.build(reader)
        if reader.spread_parameters():
            model, questions = document.build(reader)
        times, alphas = document.analysis.grids()
        kept = {**data, "spread": reader.spread} if reader.spread else data
        origin = Origin(kept, reader.folder.absolute() if reader.sources[1:] else None)
        opened = ModelFile(model, questions, document.title, document.time_unit, times, alphas)
        return replace(opened, sources=tuple(reader.sources), _document=document, _origin=origin)

    def _reader(self, document: Document, path: Path, spread: float) -> Reader:
        from fuzzrel.io.law_tables import LAWS
        from fuzzrel.io.values import Reader

        opened: dict[str, ModelFile] = {}

        def nested(given: Any, settings: Any = None, options: Any = None, own_spread: float = 0) -> ModelFile:
            """Open the files or the tables of a model inside this one. Named twice, it is one model."""
            key = repr((given, settings, options, own_spread))
            if key not in opened:
                inside = self._inside(path)
                if isinstance(given, dict):
                    opened[key] = inside.tables(given, reader.folder / path.name, spread)
                else:
                    opened[key] = inside.files(
                        [*map(reader.path, given)], spread or own_spread, settings or {}, options or {}
                    )
                reader.sources += [source for source in opened[key].sources[1:] if source not in reader.sources]
            return opened[key]

        units = document.units_of_values()
        reader = Reader(
            document.parameters,
            path,
            spread,
            units=units,
            laws=LAWS,
            nested=nested,
            folder=document.folder,
            correlations=document.correlations,
        )
        return reader

    def _inside(self, path: Path) -> _Opening:
        self.inner.append(path)
        if self.depth >= _MOST_INSIDE or len(self.inner) > _MOST_OPENED:
            raise LimitError("file", None, "holds itself, or too many models inside each other; flatten them")
        return replace(self, depth=self.depth + 1)

    def _inputs(self, data: dict[str, Any], path: Path) -> Inputs:
        """Find the key behind each input, by following the file's values into its usual results."""
        seen: dict[str, Any] = {}
        values: dict[str, Any] = {}
        with warnings.catch_warnings(action="ignore"), suppress(ModelError):  # the settings may be what mends it
            opened = self.tables(data, path, 0, seen)
            for name in opened._usual():
                with suppress(ModelError):
                    values |= opened.results(name, t=1.0 if opened.times is None else None)[0].parameters
        keys = {id(value): key for key, value in seen.items()}
        return {name: keys.get(id(value)) for name, value in values.items()}


def _schema_of(data: Mapping[str, Any]) -> type[Document]:
    from fuzzrel.io import kinds

    return kinds.schema_of(data.get("kind", kinds.DEFAULT))


def _open_keys(section: type[Section], start: str = "") -> Iterator[str]:
    """List the keys of a schema, and those of its tables that have fixed names."""
    from fuzzrel.io.sections import Section

    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from _open_keys(field.annotation, f"{start}{name}.")
        else:
            yield start + name


def _read_foreign(
    name: str, paths: Sequence[Path], spread: float, settings: Mapping[str, Any], options: Mapping[str, Any]
) -> ModelFile:
    read = getattr(importlib.import_module(f"fuzzrel.io.{name}"), f"{name}_file")
    _check_options(options, inspect.signature(read).parameters, paths[0])
    opened = read(paths, spread=spread, settings=_values(settings, paths[0]), **options)
    named = {"files": [str(path.absolute()) for path in paths], "settings": dict(settings), "options": dict(options)}
    return replace(opened, _origin=Origin({**named, "spread": spread}, None, foreign=True))


def _values(settings: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Read the settings for a file of another format, in hours. A text that starts with a letter stays as it is."""
    if not settings:
        return {}
    from fuzzrel.io.values import Reader

    reader = Reader({}, path, units=FileUnits("hour"))
    return {
        name: reader.value(name, given) if isinstance(given, list | dict) or _is_amount(given) else given
        for name, given in settings.items()
    }


def _is_amount(given: Any) -> bool:
    return isinstance(given, str) and re.match(r"[-+.(0-9]", given) is not None


def _check_options(options: Mapping[str, Any], known: Container[str], path: Path) -> None:
    for option, value in options.items():
        if option not in known:
            raise ModelError(option, value, "has no meaning for this kind of file; leave it out", str(path))


def _parse(text: str, *, as_json: bool) -> dict[str, Any]:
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

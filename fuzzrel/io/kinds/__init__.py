"""The kinds of model file. Each module here is one, and holds its schema as the class `File`."""

from __future__ import annotations

import importlib
import pkgutil
from typing import Any

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.sections import DEFAULT_KIND, Document

DEFAULT = DEFAULT_KIND


def names() -> list[str]:
    """Return every kind, as a file spells it."""
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]


def schema_of(kind: Any) -> type[Document]:
    """Return the schema of one kind."""
    if kind not in names():
        raise ModelError("kind", kind, choose_from(kind, names()))
    return importlib.import_module(f"{__name__}.{kind.replace('-', '_')}").File

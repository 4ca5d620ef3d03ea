"""The JSON Schema of model files, for editors."""

from __future__ import annotations

from typing import Any

from fuzzrel.io import kinds
from fuzzrel.io.sections import DEFAULT_KIND


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a model file of any kind."""
    from pydantic.json_schema import models_json_schema

    schemas = {kind: kinds.schema_of(kind) for kind in kinds.names()}
    references, shared = models_json_schema([(schema, "validation") for schema in schemas.values()])
    cases = [
        {
            "if": {"properties": {"kind": {"const": kind}}, "required": [] if kind == DEFAULT_KIND else ["kind"]},
            "then": references[schema, "validation"],
        }
        for kind, schema in schemas.items()
    ]
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "fuzzrel model file", "type": "object"}
    return {**head, "properties": {"kind": {"enum": list(schemas)}}, "allOf": cases, **shared}

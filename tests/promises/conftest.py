import json
from functools import cache

import jsonschema
import pytest

VALIDATOR = jsonschema.Draft202012Validator
_check_schema = VALIDATOR.check_schema


@cache
def _check_text(text):
    _check_schema(json.loads(text))


@pytest.fixture(autouse=True)
def check_each_schema_once(monkeypatch):
    """`jsonschema.validate` checks the schema itself at every call, which takes over a second."""
    monkeypatch.setattr(VALIDATOR, "check_schema", lambda schema: _check_text(json.dumps(schema)))

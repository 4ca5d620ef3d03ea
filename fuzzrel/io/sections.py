"""What every model file has in common, and errors of form in the user's words."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema, model_validator

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.measures import FileUnits
from fuzzrel.io.units import TIME
from fuzzrel.numerics import whole
from fuzzrel.propagation.quantity import MOST_TIMES, time_axis
from fuzzrel.uncertainty.cuts import level_grid

if TYPE_CHECKING:
    from fuzzrel.io.values import Reader
    from fuzzrel.models.core.questions import Question

DEFAULT_KIND = "multi-state"

_NUMBERS = {"type": "array", "items": {"type": ["number", "string"]}, "minItems": 2, "maxItems": 4}
Value = Annotated[Any, WithJsonSchema({"anyOf": [{"type": ["number", "string", "object"]}, _NUMBERS]})]
"""A number or an uncertain value, which `Reader.value` checks."""
Law = Annotated[Any, WithJsonSchema({"type": "object", "required": ["law"], "properties": {"law": {"type": "string"}}})]
"""A lifetime, which `Reader.lifetime` checks."""
Count = Annotated[int, Field(ge=1), BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)]

_WANTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list",
    "string_type": "a text in quotes",
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
}


class Section(BaseModel):
    """A table of a model file. It takes no key that it does not know."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                raise ModelError(key, None, f"is not a key here; {choose_from(key, known)}")
        return data

    def one_of(self, field: str, keys: Sequence[str]) -> str:
        """Return the one of these keys that is given, or refuse the table that stands at `field`."""
        if len(given := [key for key in keys if getattr(self, key) is not None]) != 1:
            raise ModelError(field, given or None, f"needs exactly one of {', '.join(keys)}")
        return given[0]

    @classmethod
    def checked(cls, data: Any, field: str = "") -> Self:
        """Read a table, or refuse it by the key that is wrong. `field` is the table's own key."""
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            errors = [_worded(error, data, field) for error in failure.errors()[:100]]
        raise max(errors, key=lambda error: (error.field.startswith(errors[0].field), len(error.field)))


class Grid(Section):
    """Evenly spaced numbers."""

    start: float | str = 0
    stop: float | str
    count: Count

    def numbers(self) -> list[float]:
        """List them."""
        return np.linspace(float(self.start), float(self.stop), whole("count", self.count, most=MOST_TIMES)).tolist()


class Analysis(Section):
    """What a command computes unless its flags say otherwise."""

    times: list[float | str] | float | str | Grid | None = None
    alphas: list[float] | int | None = None
    quantities: list[str] = Field(default_factory=list)
    method: str | None = None
    epistemic: Literal["per-draw", "fixed"] = "per-draw"

    def grids(self) -> tuple[Any, Any]:
        """Return the times and the levels, each None if it is not given."""
        key = "times"
        try:
            times = self.times.numbers() if isinstance(self.times, Grid) else self.times
            if times is not None:
                time_axis(times)
            key = "alphas"
            return times, None if self.alphas is None else level_grid(self.alphas)
        except ModelError as error:
            raise error.located(field=f"analysis.{key}") from None


class Document(Section):
    """The keys of every kind of model file."""

    json_schema: str = Field("", alias="$schema")
    format: Literal[1] = 1
    kind: str = DEFAULT_KIND
    title: str = ""
    time_unit: str = ""
    spread: float = Field(0, ge=0, le=1)
    folder: str = ""
    parameters: dict[str, Value] = Field(default_factory=dict)
    correlations: dict[str, float] = Field(default_factory=dict)
    analysis: Analysis = Field(default_factory=Analysis)

    def units_of_values(self) -> FileUnits:
        """Return the units to which values are converted."""
        return FileUnits(self.time_unit, getattr(self, "performance_unit", ""))

    def with_times(self, reader: Reader) -> Self:
        """Return the document with numbers for those times of its analysis that have units."""
        times: Any = self.analysis.times
        if isinstance(times, Grid):
            ends = {end: moment(f"analysis.times.{end}", getattr(times, end), reader) for end in ("start", "stop")}
            if "steady" in ends.values():
                raise ModelError("analysis.times", "steady", "cannot be an end of a grid; list the times instead")
            times = times.model_copy(update=ends)
        elif isinstance(times, list):
            times = [moment("analysis.times", time, reader) for time in times]
        else:
            times = moment("analysis.times", times, reader)
        return self.model_copy(update={"analysis": self.analysis.model_copy(update={"times": times})})

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the model, and its quantities by name, the chief one first."""
        raise NotImplementedError


def moment(field: str, given: Any, reader: Reader) -> Any:
    """Read an exact time, which may have a unit or be "steady"."""
    return reader.constant(field, given, TIME) if isinstance(given, str) and given != "steady" else given


def _worded(error: Mapping[str, Any], data: Any, field: str) -> ModelError:
    """Turn one of pydantic's errors into the package's own."""
    for step in error["loc"]:  # the names of a union's branches stand among the keys
        if isinstance(data, dict) and step in data:
            field, data = f"{field}.{step}", data[step]
        elif isinstance(data, list) and isinstance(step, int):
            field, data = f"{field}[{step}]", data[step]
    if isinstance(own := error.get("ctx", {}).get("error"), ModelError):
        return own.located(field=f"{field}.{own.field}".strip("."))
    if error["type"] == "missing":
        return ModelError(f"{field}.{error['loc'][-1]}".strip("."), None, "is missing; add it")
    wanted = _WANTED.get(error["type"])
    fix = (
        f"must be {wanted}" if wanted else re.sub(r"^\w+ should", "must", error["msg"]).replace(" after validation", "")
    )
    return ModelError(field.strip("."), data, fix)

"""What `Result.with_options` sets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import finite, whole
from fuzzrel.propagation.engine import Options
from fuzzrel.propagation.ledger import Meter
from fuzzrel.solvers.executors import Workers, connected

_OF_ENGINE = ("tolerance", "budget", "samples", "seed")
_OF_ROUTE = {"epistemic": "per-draw", "max_calls": None, "monotone": False}
_NAMES = (*_OF_ENGINE, *_OF_ROUTE, "workers", "progress")


@dataclass(frozen=True, repr=False)
class Settings(Options):
    """The engine's options, and those that choose another route to the bounds."""

    epistemic: str = "per-draw"
    max_calls: int | None = None
    monotone: bool = False
    workers: Workers = 1
    progress: bool = True
    part: int | None = None
    """The one of a sample's independent parts that is to answer alone, so that their scatter can be seen."""
    meter: Meter = field(default_factory=Meter, compare=False)
    """The calls so far, which all results that come from one by indexing or by a formula share."""

    @property
    def costly(self) -> bool:
        """Whether calls are to be spared."""
        return self.max_calls is not None or self.monotone or self.workers != 1

    @property
    def calls_left(self) -> float:
        """How many more calls are allowed."""
        return float("inf") if self.max_calls is None else max(self.max_calls - self.meter.spent, 0)

    def changed(self, options: Mapping[str, Any]) -> Settings:
        """Return these settings with a user's options, or refuse one by name. A new cap starts a new count."""
        checked = {name: _checked(name, value) for name, value in options.items()}
        return replace(self, **checked, meter=self.meter.restarted() if "max_calls" in options else self.meter)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the workers behind: a copy in another process works there."""
        return {**vars(self), "workers": 1, "meter": Meter()}

    def __repr__(self) -> str:
        """Word what decides the answers. An unfinished sweep is known by this text."""
        names = [*_OF_ENGINE, *(name for name, usual in _OF_ROUTE.items() if getattr(self, name) != usual)]
        return f"Options({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def _checked(name: str, value: Any) -> Any:
    match name:
        case "tolerance":
            if value is not None and not 0 < finite(name, value) < 1:
                raise ModelError(name, value, "must lie between 0 and 1, as 1e-6 does, or be None for no proof")
        case "budget" | "samples" | "seed":
            return whole(name, value, least=0 if name == "seed" else 1)
        case "max_calls":
            return None if value is None else whole(name, value)
        case "epistemic":
            if value not in ("per-draw", "fixed"):
                raise ModelError(name, value, choose_from(value, ("per-draw", "fixed")))
        case "monotone" | "progress":
            if not isinstance(value, bool):
                raise ModelError(name, value, "must be True or False")
        case "workers":
            if not (isinstance(value, str) and ":" in value):  # an address is tried when it is needed
                with connected(value) as place:
                    return place if isinstance(place, int) else value
        case _:
            raise ModelError(name, value, f"is not an option; {choose_from(name, _NAMES)}")
    return value

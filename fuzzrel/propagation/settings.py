"""What `Result.with_options` sets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import finite, whole
from fuzzrel.propagation.engine import Options

_NAMES = ("tolerance", "budget", "samples", "seed")


@dataclass(frozen=True, repr=False)
class Settings(Options):
    """The engine's options, and those that choose another route to the bounds."""

    part: int | None = None
    """The one of a sample's independent parts that is to answer alone, so that their scatter can be seen."""

    def changed(self, options: Mapping[str, Any]) -> Settings:
        """Return these settings with a user's options, or refuse one by name."""
        return replace(self, **{name: _checked(name, value) for name, value in options.items()})

    def __repr__(self) -> str:
        """Word what decides the answers. An unfinished sweep is known by this text."""
        return f"Options({', '.join(f'{name}={getattr(self, name)!r}' for name in _NAMES)})"


def _checked(name: str, value: Any) -> Any:
    if name not in _NAMES:
        raise ModelError(name, value, f"is not an option; {choose_from(name, _NAMES)}")
    if name == "tolerance":
        if value is not None and not 0 < finite(name, value) < 1:
            raise ModelError(name, value, "must lie between 0 and 1, as 1e-6 does, or be None for no proof")
        return value
    return whole(name, value, least=0 if name == "seed" else 1)

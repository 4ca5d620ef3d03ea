"""Loads that come again and again, alone or two at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fuzzrel.errors import ModelError
from fuzzrel.models.stress_strength.laws import Joint, as_magnitude
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import RISING, Direction
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered


class Load(Remembered):
    """Independent peaks of one `law`, `rate` of them in each unit of time, at even intervals.

    The law is a `Gumbel` or a `Normal`, any lifetime or scipy distribution, or a value without scatter. The `duration`
    of a peak is needed only for `coinciding`.

    >>> from fuzzrel.models.stress_strength import Gumbel
    >>> snow = Load(Gumbel(15.2, 9.1), duration=21 / 365, name="snow")
    >>> wind = Load(Gumbel(21.9, 6.6), duration=0.5 / 365, name="wind")
    >>> print(f"{50 * snow.coinciding(wind).rate():.3f}")
    2.945
    """

    def __init__(self, law: Any, rate: Any = 1, *, duration: Any = None, name: str = "load") -> None:
        self.name, self.law = str(name), as_magnitude(str(name), law)
        self._rate = Input(f"{name}.rate", rate, POSITIVE)
        self._duration = None if duration is None else Input(f"{name}.duration", duration, NONNEGATIVE)
        self._timing: Mapping[Input, Direction] = {self._rate: RISING}
        self._parts: tuple[Load, ...] = (self,)

    def coinciding(self, other: Load, *, law: Any = None, model_cov: Any = 0, name: str = "") -> Load:
        """Return the load of this one and the `other` at once, which comes at the rate λ₁λ₂(d₁ + d₂) for short peaks.

        Unless its `law` is given, it is Gumbel with the summed means and variances. The parts' model factors are left
        out of that sum, and one of standard deviation `model_cov` is put on the whole.
        """
        if not isinstance(other, Load) or other is self:
            raise ModelError("other", other, "must be another Load")
        return _Coincidence(self, other, Joint(self.law, other.law, model_cov) if law is None else law, name)

    def rate(self) -> Result:
        """Return the number of peaks in a unit of time."""
        return Result(Quantity("rate", self.rate_at, self._timing))

    def rate_at(self, at: Point) -> Array:
        """Return the rate in its crisp, batched form."""
        return at(self._rate)

    def __repr__(self) -> str:
        return f"<Load {self.name!r}>"


class _Coincidence(Load):
    def __init__(self, first: Load, second: Load, law: Any, name: str) -> None:
        self._durations = []
        for part in (first, second):
            if part._duration is None:
                raise ModelError(f"{part.name}.duration", None, "is missing; a coincidence needs both durations")
            self._durations.append(part._duration)
        self.name, self._parts, self._duration = name or f"{first.name} and {second.name}", (first, second), None
        self.law = as_magnitude(self.name, law)
        self._timing = {**first._timing, **second._timing, **dict.fromkeys(self._durations, RISING)}

    def rate_at(self, at: Point) -> Array:
        return (
            self._parts[0].rate_at(at) * self._parts[1].rate_at(at) * (at(self._durations[0]) + at(self._durations[1]))
        )

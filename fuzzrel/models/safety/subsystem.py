"""Like channels under a vote, from the figures of a safety manual."""

from __future__ import annotations

import math
import re
import warnings
from functools import cached_property
from typing import Any

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.blocks import BlockDiagram, Component
from fuzzrel.models.core.part import Flows
from fuzzrel.models.fault_trees import PeriodicTest, Repairable
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.structure import k_of_n, series
from fuzzrel.numerics import Array, is_number, whole
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, PROBABILITY, Input, Point
from fuzzrel.propagation.quantity import Quantity, quantity_of
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered

MOST_CHANNELS = 50


class Subsystem(Remembered):
    """Channels of which M out of N must work, as the `voting` "2oo3" says. Any other figure may be uncertain.

    ======================= ===========================================================================================
    `dangerous_rate`        λD of one channel
    `diagnostic_coverage`   the share of that which diagnostics find at once; it is restored in the mean time `mttr`
    `test_interval`         the time between proof tests, after which a repair takes the mean time `mrt` (or `mttr`)
    `test_coverage`         the share of the undetected rate that a proof test can find. No test ever finds the rest,
                            which stays until the channel is renewed after its `mission_time`
    `beta`, `beta_detected` the shares of the undetected and of the detected rate that fail all channels together;
                            the second is half the first unless it is given
    `first_test`            the time of the first proof test, by default one interval
    ======================= ===========================================================================================

    Each share splits the rate. All channels are tested together, and each failure is repaired on its own.
    """

    def __init__(
        self,
        name: str,
        voting: str = "1oo1",
        *,
        dangerous_rate: Any,
        test_interval: Any,
        diagnostic_coverage: Any = 0,
        beta: Any = None,
        beta_detected: Any = None,
        test_coverage: Any = None,
        mission_time: Any = None,
        mttr: Any = None,
        mrt: Any = None,
        first_test: Any = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError("name", name, "must be text, such as 'sensors'")
        self.name, (self._needed, self._channels) = name, _read_voting(f"{name}.voting", voting)
        self.voting = f"{self._needed}oo{self._channels}"
        given = {
            "dangerous_rate": (dangerous_rate, NONNEGATIVE),
            "diagnostic_coverage": (diagnostic_coverage, PROBABILITY),
            "beta": (beta, PROBABILITY),
            "beta_detected": (beta_detected, PROBABILITY),
            "test_interval": (test_interval, POSITIVE),
            "test_coverage": (test_coverage, PROBABILITY),
            "mission_time": (mission_time, POSITIVE),
            "mttr": (mttr, POSITIVE),
            "mrt": (mrt, NONNEGATIVE if is_number(mrt) else POSITIVE),
            "first_test": (first_test, NONNEGATIVE),
        }
        needed = ("dangerous_rate", "test_interval")
        self._uses = {k: Input(f"{name}.{k}", *pair) for k, pair in given.items() if pair[0] is not None or k in needed}
        self._check()

    def _check(self) -> None:
        uses = self._uses
        if self._needed < self._channels and "beta" not in uses:
            fix = "is missing; common causes dominate redundant channels, so give it, or 0 to leave them out"
            raise ModelError(f"{self.name}.beta", None, fix)
        if "mttr" not in uses and uses["diagnostic_coverage"].support[1] > 0:
            raise ModelError(f"{self.name}.mttr", None, "is missing; give the mean time to restore a detected failure")
        if "mission_time" not in uses and "test_coverage" in uses and uses["test_coverage"].support[0] < 1:
            fix = "is missing; what no proof test finds stays until the channel is renewed, so say when that is"
            raise ModelError(f"{self.name}.mission_time", None, fix)
        if "mission_time" in uses and uses["mission_time"].support[0] < uses["test_interval"].support[1]:
            raise ModelError(uses["mission_time"].name, uses["mission_time"].given, "is shorter than the test interval")
        if (
            {"mission_time", "test_coverage"} <= uses.keys()
            and uses["mission_time"].crisp
            and uses["test_interval"].crisp
        ):
            tests = uses["mission_time"].support[0] / uses["test_interval"].support[0]
            if abs(tests - round(tests)) > 1e-6:
                message = (
                    f"{self.name}.mission_time is {tests:.4g} test intervals; a renewal between two tests is taken"
                )
                warnings.warn(f"{message} to remove only what no test finds", FuzzrelWarning, stacklevel=3)

    @cached_property
    def _diagram(self) -> BlockDiagram:
        """The vote of the channels, in series with what fails them all."""
        if self._channels == 1 or "beta" not in self._uses:
            return k_of_n(self._needed, self._channel("channel", None), count=self._channels, name=self.name)
        own = k_of_n(self._needed, self._channel("channel", False), count=self._channels)
        return series(own, self._channel("common cause", True), name=self.name)

    def _channel(self, label: str, common: bool | None) -> BlockDiagram:
        """Return the ways to fail of one channel on its own, of all by a `common` cause, or of one by any cause."""
        uses = self._uses
        repair = uses.get("mrt", uses.get("mttr"))
        options: dict[str, Any] = {"repair_rate": 1 / self._value(repair)} if repair and repair.support[1] > 0 else {}
        first: dict[str, Any] = {"first": self._value(uses["first_test"])} if "first_test" in uses else {}
        interval = self._value(uses["test_interval"])
        ways: dict[str, Lifetime] = {
            "undetected": PeriodicTest(self._rate("tested", common), interval, **options, **first)
        }
        if "test_coverage" in uses and "mission_time" in uses:
            ways["untested"] = PeriodicTest(
                self._rate("untested", common), self._value(uses["mission_time"]), **options
            )
        if "mttr" in uses:
            ways["detected"] = _Detected(self._rate("detected", common), 1 / self._value(uses["mttr"]))
        return series(Component(f"{self.name} {label}, {way}", part) for way, part in ways.items())

    def _rate(self, way: str, common: bool | None) -> Result:
        """Return a share of the dangerous rate. It is a product, so it moves one way with each factor."""
        uses = self._uses
        shares = [(uses["diagnostic_coverage"], way == "detected", 1.0)]
        if way != "detected" and "test_coverage" in uses and "mission_time" in uses:
            shares.append((uses["test_coverage"], way == "tested", 1.0))
        if common is not None and way == "detected":
            shares.append(
                (uses["beta_detected"], common, 1.0) if "beta_detected" in uses else (uses["beta"], common, 0.5)
            )
        elif common is not None:
            shares.append((uses["beta"], common, 1.0))

        def rate(at: Point) -> Array:
            factors = (scale * at(use) if itself else 1 - scale * at(use) for use, itself, scale in shares)
            return math.prod(factors, start=at(uses["dangerous_rate"]))

        inputs = {uses["dangerous_rate"]: RISING} | {use: RISING if itself else FALLING for use, itself, _ in shares}
        return Result(Quantity(f"{self.name}.{way}_rate", rate, inputs))

    @staticmethod
    def _value(use: Input) -> Result:
        return Result(quantity_of(use))

    def _simplified_at(self, at: Point) -> tuple[Any, Any]:
        """Return the PFDavg and the PFH by the formulas of IEC 61508-6, annex B, written for any vote."""
        x = {name: at(use) for name, use in self._uses.items()}
        coverage, mttr, found = x["diagnostic_coverage"], x.get("mttr", 0), x.get("test_coverage", 1)
        undetected, detected = x["dangerous_rate"] * (1 - coverage), x["dangerous_rate"] * coverage

        def hidden(order: int) -> Any:
            """Return the mean down time after an undetected failure that is the last of `order` in a period."""
            period = found * x["test_interval"] + (1 - found) * x.get("mission_time", 0)
            return period / (order + 1) + x.get("mrt", mttr)

        def down(order: int) -> Any:
            return (1 - coverage) * hidden(order) + coverage * mttr

        if self._needed == self._channels:
            return self._channels * x["dangerous_rate"] * down(1), self._channels * undetected
        beta, beta_detected = x["beta"], x.get("beta_detected", x["beta"] / 2)
        alone, spare = (1 - beta) * undetected + (1 - beta_detected) * detected, self._channels - self._needed
        before = math.perm(self._channels, spare + 1) * math.prod(alone * down(order + 1) for order in range(spare))
        common = beta * undetected * hidden(1) + beta_detected * detected * mttr
        return before * alone * down(spare + 1) + common, before * (1 - beta) * undetected + beta * undetected

    def __repr__(self) -> str:
        return f"<{self.name}: {self.voting}>"


class _Detected(Repairable):
    """A failure that diagnostics find. If it is the last, the plant is made safe, so the PFH leaves it out."""

    def flows_at(self, at: Point, time: Array) -> Flows:
        return {}


def _read_voting(field: str, voting: Any) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,4}) ?oo ?(\d{1,4})", str(voting).strip().lower())
    if not match or not 0 < int(match[1]) <= int(match[2]):
        raise ModelError(field, voting, 'must be M out of N, such as "1oo2" or "2oo3"')
    return int(match[1]), whole(field, int(match[2]), most=MOST_CHANNELS)

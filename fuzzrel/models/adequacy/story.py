"""What a fleet adds to a report."""

from __future__ import annotations

from functools import partial
from typing import Any

from fuzzrel.models.adequacy.calendar import HOURS, MONTHS
from fuzzrel.numerics import Array
from fuzzrel.plotting.section import Section


def when_risk_falls(risk: Array, months: Array) -> Section:
    """Describe the LOLE by month and hour of the day, and draw it for the `months` that the load spans."""
    month, hour = MONTHS[risk.sum(axis=1).argmax()], HOURS[risk.sum(axis=0).argmax()]
    text = [f"At the most plausible values, the risk is greatest in {month}, and in the hour from {hour}."]
    plots = [("The LOLE by hour of the day and month", partial(_heat_map, risk, months))]
    return Section("When the risk falls", text, plots=plots)


def _heat_map(risk: Array, months: Array, ax: Any) -> None:
    from fuzzrel.plotting.sweeps import heatmap

    names = ("hour of the day", "month", "LOLE (hours)")
    heatmap(HOURS, [MONTHS[month] for month in months], risk[months], names=names, ax=ax).invert_yaxis()

"""The fleet that a table of generating units makes with a table of loads."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fuzzrel.errors import FuzzrelWarning, ModelError, choose_from
from fuzzrel.io.files import FilePath
from fuzzrel.io.generating_units import read_units
from fuzzrel.io.loads import LOAD_ROLES, Series, read_series
from fuzzrel.io.tables import key
from fuzzrel.io.tables.headings import without_unit
from fuzzrel.models.adequacy import Fleet, Supply
from fuzzrel.numerics import finite


def read_fleet(
    units: FilePath,
    load: FilePath,
    *,
    columns: Mapping[str, Any] | None = None,
    derated: FilePath | None = None,
    spread: float = 0,
    firm: bool = False,
    peak: float | None = None,
    load_scale: Any = 1,
    step_hours: float | None = None,
    resolution: float | None = None,
    units_sheet: str | None = None,
    load_sheet: str | None = None,
    supply_scales: Mapping[str, Any] | None = None,
    load_uncertainty: float | Mapping[float, float] = 0,
) -> Fleet:
    """Read a fleet from a table of units and a table of loads, in MW. See `read_units` and `read_load`.

    `columns["load"]` names the load's column, or lists those to be summed. `peak` scales the load to that peak.
    `columns["supply"]` lists the columns of the supplies, which `supply_scales` may scale by name. `columns["weather"]`
    names a column that splits the rows into weather years, and `columns["weight"]` one with their weights.
    """
    named = dict(columns or {})
    of_load = {keyword: named.pop(role) for role, keyword in LOAD_ROLES.items() if role in named}
    members = read_units(units, columns=named, derated=derated, spread=spread, firm=firm, sheet=units_sheet)
    series = read_series(load, step_hours=step_hours, sheet=load_sheet, **of_load)
    fleet = Fleet(
        members,
        scaled_to_peak(series.load, peak),
        load_scale=load_scale,
        step_hours=series.step_hours,
        resolution=resolution,
        supplies=_supplies(series, supply_scales or {}),
        load_uncertainty=load_uncertainty,
        weights=series.weights,
        times=series.times,
    )
    if not fleet.supplies and not fleet.capacity / 20 <= fleet.peak <= fleet.capacity * 2:
        message = f"the load peaks at {fleet.peak:.7g} MW and the units have {fleet.capacity:.7g} MW"
        warnings.warn(f"{message}; check the columns and their units", FuzzrelWarning, stacklevel=2)
    return fleet


def _supplies(series: Series, scales: Mapping[str, Any]) -> list[Supply]:
    """Return the supplies, each named by its heading without the unit."""
    names = {heading: without_unit(heading) for heading in series.supplies}
    headings = {key(name): heading for heading, own in names.items() for name in (own, heading)}
    for name in (name for name in scales if key(name) not in headings):
        raise ModelError("supply_scales", name, f"is not a supply; {choose_from(name, names.values())}")
    scale_of = {headings[key(name)]: scale for name, scale in scales.items()}
    return [Supply(names[own], years, scale=scale_of.get(own, 1)) for own, years in series.supplies.items()]


def load_steps(pairs: Iterable[Sequence[float]]) -> dict[float, float]:
    """Return the probability of each factor on the load, from pairs of the two."""
    steps: dict[float, float] = {}
    for factor, chance in pairs:
        steps[factor] = steps.get(factor, 0) + chance
    return steps


def scaled_to_peak(load: Any, peak: float | None) -> Any:
    """Scale a list of weather years so that their greatest value is `peak`, if that is given."""
    if peak is None:
        return load
    if finite("peak", peak) <= 0 or (highest := max(year.max() for year in load)) <= 0:
        raise ModelError("peak", peak, "must be above 0, and needs a load that is not 0 throughout")
    return [year / highest * peak for year in load]

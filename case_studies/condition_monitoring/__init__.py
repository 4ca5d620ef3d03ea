"""From the signals of two pumps, through an expert's rules, to fuzzy failure rates and a station's availability."""

from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.diagnosis import LinguisticVariable, Mamdani, pool_opinions

RATES = LinguisticVariable(  # failures per year
    "failure rate",
    {"low": fr.Triangular(0.2, 0.5, 1), "raised": fr.Triangular(1, 2, 4), "high": fr.Triangular(4, 8, 14)},
)
WEAR = Mamdani(
    [
        LinguisticVariable.evenly("vibration", ["smooth", "rough", "severe"], 2, 10),  # mm/s
        LinguisticVariable.evenly("temperature", ["normal", "hot"], 60, 90),  # °C, at the bearing
    ],
    RATES,
    """
    if vibration is smooth and temperature is normal then failure rate is low
    if vibration is smooth and temperature is hot then failure rate is raised
    if vibration is rough and temperature is normal then failure rate is raised
    if vibration is severe or (vibration is rough and temperature is hot) then failure rate is high
    """,
)
READINGS = {"pump A": {"vibration": 3, "temperature": 63}, "pump B": {"vibration": 7, "temperature": 78}}
REPAIRS = 52  # per year
DEMAND = 100  # m³/h, which either pump can meet


def unit(name, failure_rate):
    rates = {("up", "down"): failure_rate, ("down", "up"): REPAIRS}
    return fr.MarkovElement(name, performance={"down": 0, "up": DEMAND}, rates=rates)


def station(rates):
    pumps = fr.parallel(unit("pump A", rates["pump A"]), unit("pump B", rates["pump B"]))
    return fr.series(pumps, unit("valve", rates["valve"]))


def study(data: Path) -> Study:
    rates = {name: WEAR.fuzzy_output(reading) for name, reading in READINGS.items()}
    rates["valve"] = pool_opinions(["low", "low", "raised"], scale=RATES, weights=[5, 4, 1])
    result = Study(
        "From signals to availability",
        "A made-up example, after E. Zio, Soft computing methods applied to condition monitoring and fault diagnosis "
        "for maintenance, Reliability: Theory & Applications, 2007",
        "Two pumps in parallel feed one valve. Four rules turn each pump's vibration and temperature into a fuzzy "
        "failure rate. The valve has no sensor, so three weighted opinions give its rate. The rates then bound the "
        "station's long-run availability, now and after the worn pump is overhauled.",
        models=[station(rates)],
        subject=Subject.DIAGNOSIS,
    )
    for name, rate in rates.items():
        result.add_cut(f"failure rate of {name}, α = 0", rate.cut(0))
        result.add(f"failure rate of {name}, α = 1", rate.cut(1).lower)

    overhauled = rates | {"pump B": WEAR.fuzzy_output({"vibration": 2, "temperature": 60})}
    cases = {"now": station(rates), "after the overhaul": station(overhauled)}
    availabilities = {case: system.availability("steady", demand=DEMAND) for case, system in cases.items()}
    for case, availability in availabilities.items():
        for alpha in (0, 0.5, 1):
            result.add_cut(f"availability {case}, α = {alpha}", availability.cut(alpha))

    def draw(ax):
        alphas = np.linspace(0, 1, 21)
        for case, availability in availabilities.items():
            lower, upper = availability.cut(alphas)
            ax.plot(np.append(lower, upper[::-1]), np.append(alphas, alphas[::-1]), label=case)
        ax.set(xlabel="long-run availability", ylabel="membership")
        ax.legend(frameon=False)

    result.figures = {"The words for a failure rate per year": RATES.plot, "The station's availability": draw}
    return result

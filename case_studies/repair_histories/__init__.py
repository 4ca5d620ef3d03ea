"""From four public records of repairs to a decision: is the system wearing out, and when should it be overhauled?"""

import math
from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.estimation import RepairHistory, fit_demr, fit_grey, fit_power_law, mean_cumulative
from fuzzrel.io import Records

SETS = ("grampus", "halfbeak", "valve-seats", "proschan")
OVERHAUL_COST = 20  # in repairs; a made-up figure
WARM_UP = 5  # gaps seen before the first forecast


def study(data: Path) -> Study:
    folder = data / "repair-histories"
    if not folder.is_dir():
        raise FileNotFoundError(folder)
    found = Study(
        title="Repair histories: from records to an overhaul",
        citation="Records of Lee (1980), Ascher and Feingold (1984), Nelson and Doganaksoy (1989) and Proschan (1963)",
        summary="A power-law process is fitted to two submarine diesel engines, a fleet's valve seats and aircraft air "
        "conditioners. An overhaul pays only if the shape is above 1. Its age is found for the Halfbeak engine, at a "
        f"made-up cost of {OVERHAUL_COST} repairs. Each time between failures is also forecast from the ones before "
        "it, by the power law and by two grey models; the valve seats have too few failures on any engine for that. "
        "Two cautions: Halfbeak's failures bend upward more sharply than a power law can, and Laplace's test, which "
        "lets each aircraft have a rate of its own, finds no trend in Proschan's data where the common fit does.",
        subject=Subject.RECORDS,
    )
    fits = {}
    for name in SETS:
        histories = Records(folder / f"{name}.csv").histories()
        fits[name] = fit = fit_power_law(histories)
        found.add(f"{name}: shape", fit.estimates["shape"])
        found.add(f"{name}: scale", fit.estimates["scale"])
        found.add(f"{name}: log-likelihood", fit.log_likelihood)
        found.add(f"{name}: Laplace statistic", fit.trend.statistic, note=f"p = {fit.trend.p_value:.2g}")
        found.add(f"{name}: necessity of wear-out", fit.parameters["shape"].necessity(at_least=1))
        errors = np.array([error for history in histories for error in forecast_errors(history)])
        if len(errors):
            for model, column in zip(("power law", "GM(1,1)", "DEMR"), errors.T, strict=True):
                found.add(f"{name}: median forecast error, {model}", np.median(column), note=f"{len(column)} forecasts")
                found.add(f"{name}: mean forecast error, {model}", np.mean(column))
        found.figures[f"{name}: failures and the fitted power law"] = fit.plot
    for days in (400, 600, 653):
        found.add(f"valve-seats: mean failures by {days} days", mean_cumulative(fits["valve-seats"].histories, days))

    # The cost per hour, (overhaul + (T / scale) ** shape) / T, is least at this age T.
    def overhaul_age(shape, scale):
        return scale * (OVERHAUL_COST / (shape - 1)) ** (1 / shape)

    halfbeak = fits["halfbeak"]
    age = fr.propagate(overhaul_age, **halfbeak.parameters)
    found.add("halfbeak: best age for overhaul", age.nominal())
    found.add_cut("halfbeak: best age for overhaul, α = 0.1", age.cut(0.1))
    repairs = halfbeak.expected_failures(age.nominal())
    found.add_cut("halfbeak: repairs before that age, α = 0.1", repairs.cut(0.1))
    found.figures["halfbeak: the best age for overhaul, in hours"] = age.plot
    return found


def forecast_errors(history: RepairHistory) -> list[list[float]]:
    """Forecast each gap from those before it, and return the three absolute errors. Ties count as one stoppage."""
    ages = np.unique(history.failures)
    gaps, errors = np.diff(ages, prepend=0), []
    for seen in range(WARM_UP, len(ages)):
        now = ages[seen - 1]
        shape = seen / np.log(now / ages[:seen]).sum()  # the closed form for one system watched to a failure
        median_wait = now * ((1 + math.log(2) / seen) ** (1 / shape) - 1)
        grey = fit_grey(gaps[:seen]).forecast()[0]
        demr = fit_demr(ages[:seen], gaps[:seen]).forecast()[0]
        errors.append([abs(forecast - gaps[seen]) for forecast in (median_wait, grey, demr)])
    return errors

"""A bulk cargo terminal: a hot spare for every part, or better parts?"""

from importlib.resources import files
from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.series import add_each, add_levels, curves
from case_studies.study import Study, Subject
from fuzzrel.analysis import pinching
from fuzzrel.models.ageing import Operation, equivalent_factor, scaled, with_spares

MODEL = str(files("fuzzrel") / "examples" / "bulk-cargo.toml")
PERMUTED = {"z1": 0.6679, "z2": 0.0945, "z3": 0.2376}
CONVEYOR_4 = {"belt": 1, "drum": 2, "bow_B": 12, "support_B": 3}
PRINTED_MEANS = {"z1": "0.013 0.011 0.007", "z2": "0.025 0.020 0.016", "z3": "0.020 0.016 0.013"}
PRINTED_HOT = {"z1": "0.3442 0.2745 0.2109", "z2": "0.4798 0.3789 0.2885", "z3": "0.4227 0.3393 0.2623"}
PRINTED_EXPONENTS = ["52.256 55.007 57.758", "65.062 68.018 70.974", "82.864 86.140 89.416"]
ERRATA = [
    "Equation 15 gives the modes the shares 0.2376, 0.6679 and 0.0945, but the results use them in the order 0.6679, "
    "0.0945, 0.2376. With the stated shares the mean at level 2 is 36 % longer. Equations 29 and 52 use a third order.",
    "Equations 31 and 54 weight the third mode with 0.0945 in place of 0.2376, so that R(0, 3) is 0.8569.",
    "The rates add up to 74.874, 120.456 and 64.530, not 74.426, 150.206 and 64.280. Hence the printed mean of 0.009 "
    "at level 3.",
    "The exponents of equation 24 are 0.448 too low, and equation 43 has 53.704 for 52.704.",
    "Equation 57 slips a decimal: 0.013 / 0.2998 is 0.0434, not 0.434.",
    "The index ranges of Tables 2 and 3 disagree with the counts in the text, which are the ones used here.",
]


def study(data: Path) -> Study:
    """Rate the terminal with the stated shares of its modes, and with those behind the printed results."""
    terminal = fr.load(MODEL)
    spared = with_spares(terminal, "hot")
    found = Study(
        "Bulk cargo conveyors: spares or better parts",
        "K. Kołowrocki, B. Kwiatuszewska-Sarnecka and J. Soszyńska-Budny, Reliability and risk improvement with "
        "components quantitative and qualitative redundancy of bulk cargo transporter, Gdynia Maritime University.",
        "Nine conveyors of eight kinds of part serve three modes. A hot spare for every part makes the time in an "
        "acceptable condition twenty times as long; better parts would need a twentieth of their failure rates to "
        "match that. Times are in years, the critical level is 2 and the permitted risk 5 %.",
        errata=ERRATA,
        models=[terminal],
        subject=Subject.AGEING,
    )
    add_levels(found, "total rate of z1", 1 / terminal.modes["z1"].mean(), "74.426 93.472 150.206")
    add_levels(found, "total rate of z2", 1 / terminal.modes["z2"].mean(), "39.563 49.663 64.280")
    for level, printed in enumerate(PRINTED_EXPONENTS, start=1):
        hazard = terminal.modes["z3"].lifetime(level).hazard(0)  # at first, all but the three conveyors S4
        rates = hazard.parameters
        conveyor = sum(count * rates[f"{kind}.rates.{level}"] for kind, count in CONVEYOR_4.items())
        add_each(
            found, f"exponent {{}} of z3, level {level}", (1, 2, 3), [hazard + n * conveyor for n in (1, 2, 3)], printed
        )
    for mode in terminal.modes:
        add_levels(found, f"mean of {mode}", terminal.modes[mode].mean(), PRINTED_MEANS[mode])
        add_levels(found, f"mean with hot spares of {mode}", spared.modes[mode].mean(), PRINTED_HOT[mode])

    permuted, hot = Operation(terminal.modes, PERMUTED), Operation(spared.modes, PERMUTED)
    add_levels(found, "permuted shares: mean", permuted.mean(), "0.016 0.013 0.009")
    add_levels(found, "permuted shares: time in the state", permuted.mean_time_in_states(), "0.003 0.004 0.009")
    found.add("permuted shares: time to the risk", permuted.time_to_risk(0.05, 2), "0.000627")
    found.add("permuted shares: mean with hot spares, level 2", hot.mean(2), "0.2998")
    found.add("permuted shares: time to the risk with hot spares", hot.time_to_risk(0.05, 2), "0.07382")
    found.add("permuted shares: equivalent factor, level 2", equivalent_factor(permuted, hot, level=2), "0.434")

    add_levels(found, "stated shares: time in the state", terminal.mean_time_in_states())
    for name, model in (("stated shares", terminal), ("hot spares", spared)):
        add_levels(found, f"{name}: mean", model.mean())
        found.add(f"{name}: deviation, level 2", model.std(2))
        found.add(f"{name}: R(0.01, 2)", model.reliability(0.01, 2))
        found.add(f"{name}: time to the risk", model.time_to_risk(0.05, 2))
    add_levels(found, "factor for equal means", factor := equivalent_factor(terminal, spared))
    times = (0.01, 0.1, 0.5)
    add_each(found, "factor for equal R({}, 2)", times, equivalent_factor(terminal, spared, times, level=2))

    rough = fr.load(MODEL, spread=0.2)
    found.add_cut("factors ±20 %: mean, level 2", rough.mean(2).cut(0))
    found.add_cut("factors ±20 %: mean with hot spares, level 2", with_spares(rough).mean(2).cut(0))
    drivers = pinching(rough.mean(2))
    for name in drivers.ranking[:3]:
        found.add(f"share of the width due to {name}", drivers["share"][name])

    better = scaled(terminal, float(factor[1]))
    designs = {"as built": terminal, "hot spares": spared, "better parts, equal mean": better}
    found.figures = {
        "Reliability at each level": terminal.reliability(np.linspace(0, 0.08, 161)).plot,
        "The same mean at level 2 by spares and by better parts": curves(
            {name: model.lifetime(2) for name, model in designs.items()}, 0, 1
        ),
        "Risk with each kind's rates known to ±20 %": rough.risk(np.linspace(0, 0.06, 61), 2).plot,
        "The kinds of part that drive the width of the mean": drivers.plot,
    }
    return found

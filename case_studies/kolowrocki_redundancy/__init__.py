"""A pipeline, an elevator, a fleet of buses and a grain terminal: votes, spares and changing operation."""

from pathlib import Path

import fuzzrel as fr
from case_studies.series import add_each, curves
from case_studies.study import Study, Subject
from fuzzrel.models.ageing import Operation, equivalent_factor, largest_gap, limit_law, with_spares
from fuzzrel.models.semi_markov import SemiMarkov

JUMPS = {(1, 2): 0.357, (1, 3): 0.643, (2, 1): 0.8, (2, 3): 0.2, (3, 1): 0.385, (3, 2): 0.615}
MEANS = {(1, 2): 0.36, (1, 3): 0.2, (2, 1): 0.05, (2, 3): 0.2, (3, 1): 0.08, (3, 2): 0.05}
PRINTED = {"hot parts, limit": "20.10 0.1254 - 0.049", "mixed, limit": "24.15 0.1043 - 0.340"}
PRINTED |= {"hot system": "3.78 0.6667 - 0.316"}
MOMENTS = ("mean", "deviation")
ERRATA = [
    "Example 1 states β = 8e-9 but computes with 8e-10, and its last formula gives F, not R.",
    "With 22 strands the limit overstates the elevator's reliability by up to 0.62.",
    "In the mixed design the hot factor is 1 − F², and ρ(t) is 0.00339 t, not 0.0340 t.",
    "For a hot copy of the system, ρ(t) = 1 − ln(2 − exp(−nλt)) / (nλt); the divisor is missing in print.",
    "The rate of line X is 19.9996, which the paper gives as 19.9892, 20.007 and 19.999.",
    "The printed deviation 0.054 of the grain system averages those of the modes; that of the mixture is 0.055.",
]


def study(data: Path) -> Study:
    """Work through the four examples."""
    found = Study(
        "Votes, spares and changing operation in large systems",
        "K. Kołowrocki, Reliability modelling of complex systems, Part 2, Reliability: Theory & Applications, 2007.",
        "Two of three pipelines; ten ropes that each need 5 of 22 strands; 81 buses with hot, cold and mixed spares; "
        "and grain conveyors in three modes. Each limit law stands beside the exact answer.",
        errata=ERRATA,
        subject=Subject.AGEING,
    )
    found.models = [example(found) for example in (pipeline, elevator, buses, grain)]
    return found


def pipeline(found: Study):
    """For Weibull segments, the limit law of a line is exact."""
    line, rough = (fr.series(fr.Weibull.from_rate(rate, shape=4), count=360) for rate in (8e-10, 8e-9))
    limit, system, stated = limit_law(line, "series"), fr.k_of_n(2, line, count=3), fr.k_of_n(2, rough, count=3)
    add_each(found, "pipeline: {}", ("βl", "a"), [limit.scale**-4, limit.scale], "2.88e-7 -")
    add_each(found, "pipeline: R({})", (30, 40, 50), system.reliability([30, 40, 50]))
    add_each(found, "pipeline: {}", MOMENTS, [system.mean(), system.std()])
    add_each(found, "pipeline: {} with β = 8e-9", MOMENTS, [stated.mean(), stated.std()])
    return system


def elevator(found: Study):
    """Twenty-two strands are far too few for the limit."""
    rope = limit_law(fr.k_of_n(5, fr.Weibull.from_rate(0.05, shape=2), count=22), "few")
    a, b = rope.scale, rope.location
    add_each(found, "elevator: {}", ("a", "b", "1/a", "b/a"), [a, b, 1 / a, b / a], "1.2718 7.8626 0.7863 6.1821")
    laws = {"exact": fr.series(rope.exact, count=10), "limit": fr.series(rope, count=10)}
    for kind, law in laws.items():
        add_each(found, f"elevator, {kind}: R({{}})", (4, 4.5, 5), law.reliability([4, 4.5, 5]))
        add_each(found, f"elevator, {kind}: {{}}", MOMENTS, [law.mean(), law.std()])
    found.add("elevator: largest gap, exact less limit", largest_gap(*laws.values()).difference)
    found.figures["The elevator"] = curves(laws, 3, 6.5)
    return laws["exact"]


def buses(found: Study):
    """Spares for the parts do far more than a spare for the whole."""
    fleet = fr.series(fr.Exponential(0.0049), count=81)
    designs = {
        "hot parts": with_spares(fleet, "hot"),
        "cold parts": with_spares(fleet, "cold"),
        "mixed": with_spares(fleet, "mixed", cold=50),
    }
    limits = {f"{name}, limit": limit_law(design, "series") for name, design in designs.items()}
    designs |= {f"{standby} system": with_spares(fleet, standby, whole=True) for standby in ("hot", "cold")}
    found.add("buses without spares: mean", fleet.mean(), "2.519", "printed as 1/0.397")
    for name, design in (designs | limits).items():
        values = [design.mean(), equivalent_factor(fleet, design)]
        values += [design.reliability(10), equivalent_factor(fleet, design, 10)]
        add_each(found, f"buses, {name}: {{}}", ("mean", "ρ", "R(10)", "ρ(10)"), values, PRINTED.get(name, ""))
    found.figures["The buses with each kind of spare"] = curves({"none": fleet} | designs, 0, 60)
    return designs["mixed"]


def grain(found: Study):
    """The shares of the modes come from a semi-Markov process."""
    process, modes = SemiMarkov(jumps=JUMPS, means=MEANS), (1, 2, 3)
    x = fr.series(fr.Exponential(0.0798), fr.Exponential(0.124), count=[2, 160])
    y = fr.series(fr.Exponential(0.167), fr.Exponential(0.208), count=[2, 240])
    terminal = Operation({1: fr.parallel(x, y, count=[2, 1]), 2: fr.parallel(x, count=2), 3: x}, process)
    sojourns = [process.holding_time(mode).mean() for mode in modes]
    add_each(found, "grain: sojourn in mode {}", modes, sojourns, "0.257 0.08 0.062")
    add_each(found, "grain: visits to mode {}", modes, process.visit_shares(), "0.374 0.321 0.305")
    add_each(found, "grain: share of mode {}", modes, terminal.shares(), "0.684 0.183 0.133")
    add_each(found, "grain: rate of line {}", "XY", [x.hazard(0), y.hazard(0)], "19.9892 50.2628")
    for (mode, system), printed in zip(
        terminal.modes.items(), ("0.078 0.054", "0.075 0.056", "0.050 0.050"), strict=True
    ):
        add_each(found, f"grain: {{}} in mode {mode}", MOMENTS, [system.mean(1), system.std(1)], printed)
    found.add("grain: R(0.05)", terminal.reliability(0.05, 1))
    add_each(found, "grain: {}", MOMENTS, [terminal.mean(1), terminal.std(1)], "0.074 0.054")
    return terminal

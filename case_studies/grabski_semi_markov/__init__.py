"""Three uses of semi-Markov processes: a cyclic operation, a rate that alternates, and a standby pair."""

from pathlib import Path

import numpy as np
from scipy import stats

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.models.lifetimes import Fixed, Gamma
from fuzzrel.models.random_rate import SemiMarkovRate
from fuzzrel.models.standby import StandbyPair

FAILURE, PERTURBATION, PERTURBED_FAILURE = (0.002, 0.001), (0.02, 0.04), (0.01, 0.01)


def operation(durations, remainders) -> fr.SemiMarkov:
    """Return a cycle of two stages, 1 and 2, which are 3 and 4 once perturbed. State 5 is failure."""
    clocks = {}
    for stage, (normal, perturbed) in enumerate([(1, 3), (2, 4)]):
        clocks[normal, (2, 1)[stage]] = durations[stage]
        clocks[normal, perturbed] = fr.Exponential(PERTURBATION[stage])
        clocks[normal, 5] = fr.Exponential(FAILURE[stage])
        clocks[perturbed, (4, 1)[stage]] = remainders[stage]
        clocks[perturbed, 5] = fr.Exponential(PERTURBED_FAILURE[stage])
    return fr.SemiMarkov(clocks=clocks)


def remainder(length: float, rate: float):
    """Return the law of what is left of a fixed stage after a perturbation within it: a cut exponential, mirrored."""
    return length - stats.make_distribution(stats.truncexpon)(b=rate * length) / rate


def study(data: Path) -> Study:
    """Find the time to failure in each example."""
    found = Study(
        "Semi-Markov processes in reliability",
        "F. Grabski, Applications of semi-Markov processes in reliability, Reliability: Theory & Applications, 2007.",
        "An operation of two stages can be perturbed, and then fails more often until its cycle ends: with exponential "
        "stages in example 1, and fixed ones of the same means in example 2. In example 3 a failure rate alternates "
        "between 0 and 0.2. The figures of the standby pair are made up, as the paper gives only its formulas.",
        errata=[
            "The mean life of example 2 cannot be reproduced: the printed kernel gives 347.749, not 366.284. Fixed "
            "stages still give the longer life.",
            "In the long run of the standby pair (equation 32), p₁₁ stands where 1 − p₁₁ belongs. As printed, better "
            "repair would lower the availability.",
            "Equation 26 must start with the second moment of the holding time, not its mean.",
            "In example 2, Q₂₄ and Q₂₅ need the rates of stage 2 in their numerators.",
            "The renewal equation of section 7 has lost its integral, and the denominator of example 3 is 1 less the "
            "product of the two transforms. The printed R(t) is right.",
        ],
        subject=Subject.PROCESSES,
    )
    stages = [fr.Exponential(0.1), fr.Exponential(0.12)]
    random = operation(stages, stages).first_passage(5)
    found.add("example 1: mean life", random.mean(), "275.378")
    found.add("example 1: standard deviation", random.std())
    decay = float(random.hazard(1000))
    found.add("example 1: slowest rate of decay", decay, "0.00368869")
    found.add("example 1: its coefficient in R", random.reliability(1000) * np.exp(1000 * decay), "1.01623")
    for t, printed in ((10, "0.975048"), (100, "0.702739"), (1000, "0.025411")):
        found.add(f"example 1: R({t})", random.reliability(t), printed, "from the printed formula")

    lengths = (10, 25 / 3)
    process = operation([*map(Fixed, lengths)], [*map(remainder, lengths, PERTURBATION)])
    fixed = process.first_passage(5)
    for move in ((1, 2), (2, 1), (3, 4), (4, 1)):
        found.add("example 2: jump probability from {} to {}".format(*move), process.jump_probability(*move))
    for state in (1, 2, 3, 4):
        found.add(f"example 2: mean time in state {state}", process.holding_time(state).mean())
    found.add("example 2: mean life", fixed.mean(), "366.284", "not reproduced")
    found.add("example 2: standard deviation", fixed.std())

    duty = fr.SemiMarkov(clocks={"idle -> loaded": Gamma(2, 1 / 0.2), "loaded -> idle": Gamma(3, 1 / 0.5)})
    alternating = SemiMarkovRate(duty, rates={"idle": 0, "loaded": 0.2})
    for t, printed in ((10, "0.719285"), (50, "0.061660")):
        found.add(f"example 3: R({t})", alternating.reliability(t), printed, "from the printed formula")
    found.add("example 3: mean life", alternating.mean())

    life, repair, replacement = (fr.Exponential(mean=mean) for mean in (100, 10, 20))
    pair = StandbyPair(life, repair, success=0.95, replacement=replacement)
    found.add("standby: chance of another round", pair.jump_probability("one in repair", "one in repair"))
    found.add("standby: mean life", pair.lifetime.mean())
    found.add("standby: standard deviation", pair.lifetime.std())
    found.add("standby: R(500)", pair.lifetime.reliability(500))
    found.add("standby: availability", pair.availability(), "0.913043", "from equation 32 as printed")

    def both(ax):
        random.reliability(np.linspace(0, 1000, 101)).plot(ax, label="exponential stages")
        fixed.reliability(np.linspace(0, 1000, 101)).plot(ax, label="fixed stages")

    rough = StandbyPair(life, repair, success=fr.Triangular(0.9, 0.95, 0.99)).lifetime
    found.figures = {
        "Reliability of the cyclic operation": both,
        "Reliability under the alternating rate": alternating.reliability(np.linspace(0, 80, 161)).plot,
        "Density of that life": alternating.density(np.linspace(0, 80, 161)).plot,
        "The standby pair, with a switch that works 90 to 99 times in 100": rough.reliability(
            np.linspace(0, 2000, 41)
        ).plot,
    }
    return found

"""Components that wear out: renewal, scheduled replacement, repair and periodic inspection."""

import math
from pathlib import Path

import numpy as np
from scipy.integrate import quad

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.models.lifetimes import Gamma, Lognormal
from fuzzrel.models.maintenance import AgeReplacement, BlockReplacement, Inspection


def rayleigh(mean) -> fr.Weibull:
    """Return the Weibull law of shape 2 that has this mean."""
    return fr.Weibull(2, mean / math.gamma(1.5))


def second_gap(life: fr.Lifetime, interval: float, gap: float) -> float:
    """Return the chance that block replacement leaves more than `gap` between the first two failures."""
    policy = BlockReplacement(life, interval)

    def after(place: float) -> float:  # the first failure falls here; its successor runs to the end of the block
        left = min(interval - place, gap)
        return float(life.density(place) * life.reliability(left)) * float(policy.reliability(gap - left))

    return quad(after, 0, interval, points=[-gap % interval])[0] / float(life.unreliability(interval))


def study(data: Path) -> Study:
    """Follow five items, from instant renewal to a series system with a hidden failure."""
    erlang, wearing = fr.RenewalProcess(Gamma(4, 1)), fr.Weibull(2, 1)
    repaired = fr.RenewalProcess(Lognormal(math.exp(2), 0.25), fr.Exponential(mean=0.5))
    two_modes = fr.RenewalProcess(fr.series(rayleigh(2), rayleigh(6)), fr.Exponential(mean=0.5))
    inspected = Inspection(rayleigh(2), 2)
    found = Study(
        "Renewal models for ageing components",
        "R. Briš, Stochastic ageing models - extensions of the classic renewal theory, Reliability: Theory & "
        "Applications, 2007.",
        "A is an Erlang life renewed at once, B a Weibull life replaced every 0.5, C a lognormal life with repair, D "
        "two modes of wear with repair, and E an inspected part in series with D. The shape and the repair time of D "
        "are inferred from the printed results; the rate of A and all of B are made up.",
        errata=[
            "The sine in the renewal density of the Erlang law lacks its factor 2.",
            "The Poisson bound on sums of lives does not hold where it is claimed: for B, F(2) is 0.982 and the "
            "bound 0.830.",
            "In section 4.1 the mean life is exp(λ + σ²/2), and the limit of the availability lacks it as numerator.",
            "With inspections that take time, the recursion mixes calendar and operating time: an exponential item "
            "comes out unavailable just after an inspection.",
            "The gaps under block replacement are derived without two failures in one block, and with the density of "
            "the last gap where that of the failure's position is needed.",
        ],
        subject=Subject.DECISIONS,
    )
    for t, printed in ((1, "0.138776"), (3, "0.247624")):
        found.add(f"A: renewal density at {t}", erlang.renewal_density(t), printed, "by the misprinted formula")
    for t in (1, 3):
        found.add(f"B: renewals by {t}", fr.RenewalProcess(wearing).renewals(t))
    found.add("B: renewal density at 1", fr.RenewalProcess(wearing).renewal_density(1))
    found.add("B: mean time to a failure under age replacement", AgeReplacement(wearing, 0.5).mean())
    found.add("B: reliability at 1.2 under age replacement", AgeReplacement(wearing, 0.5).reliability(1.2))
    found.add("B: chance of a second gap above 0.3 under block replacement", second_gap(wearing, 0.5, 0.3))
    found.add("C: mean life", repaired.life.mean())
    found.add("C: limit of the renewal density", repaired.renewal_density("steady"), "0.123")
    found.add("C: limit of the availability", repaired.availability(), "0.938")
    for t in (8, 12):
        found.add(f"C: renewal density at {t}", repaired.renewal_density(t))
    for t in (5, 8, 20):
        found.add(f"C: availability at {t}", repaired.availability(t))
    found.add("D: mean life", two_modes.life.mean(), note="printed as √3.6")
    found.add("D: limit of the availability", two_modes.availability(), "0.79")

    def system(t):
        return inspected.availability(t) * two_modes.availability(t)

    for name, ask in (("D:", two_modes.availability), ("E: part's", inspected.availability), ("E: system's", system)):
        for t in (1, 3, 5):
            found.add(f"{name} availability at {t}", ask(t))
    found.add("E: part's long-run availability", inspected.availability())
    found.add(
        "E: part at 5, if inspections take 0.25", Inspection(rayleigh(2), 2, preventive_time=0.25).availability(5)
    )

    def sawtooth(ax):
        t = np.linspace(0, 10, 501)
        for label, ask in (("inspected part", inspected.availability), ("D", two_modes.availability), ("both", system)):
            ax.plot(t, np.asarray(ask(t)), label=label)
        ax.set(xlabel="time", ylabel="availability")
        ax.legend()

    rough = AgeReplacement(fr.Weibull(2, fr.Triangular(0.8, 1, 1.3)), 0.5)
    found.figures = {
        "The renewal density of C settles slowly": repaired.renewal_density(np.linspace(0, 40, 201)).plot,
        "So does its availability": repaired.availability(np.linspace(0, 40, 201)).plot,
        "Inspection makes a sawtooth of the availability of E": sawtooth,
        "B under age replacement, with a rough scale": rough.reliability(np.linspace(0, 4, 161)).plot,
    }
    return found

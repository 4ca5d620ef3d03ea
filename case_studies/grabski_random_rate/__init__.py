"""Failure rates that are random: a random slope, a semi-Markov process, and counts of shocks."""

from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.models.lifetimes import Gamma
from fuzzrel.models.random_rate import Frailty, FurryYuleRate, PoissonRate, SemiMarkovRate

RATES = {"none": 0, "light": 0.1, "heavy": 0.2}


def load(alpha: float) -> fr.SemiMarkov:
    """Return the paper's three levels of load. The time without one has two exponential stages of rate `alpha`."""
    return fr.SemiMarkov(
        jumps={"none -> light": 1, "light -> none": 0.4, "light -> heavy": 0.6, "heavy -> light": 1},
        holding={"none": Gamma(2, 1 / alpha), "light": fr.Exponential(0.04), "heavy": Gamma(2, 1 / 0.02)},
    )


def exponential_terms(alpha: float) -> list[tuple[complex, complex]]:
    """Write R(t) as the paper does, as a sum of terms c·exp(−st), by splitting the gamma laws into their stages."""
    generator = np.zeros((5, 5))
    generator[[0, 1, 2, 2, 3, 4], [1, 2, 0, 3, 4, 2]] = alpha, alpha, 0.4 * 0.04, 0.6 * 0.04, 0.02, 0.02
    poles, vectors = np.linalg.eig(np.diag(generator.sum(axis=1) + np.array([0, 0, 0.1, 0.2, 0.2])) - generator)
    terms = zip(poles, vectors[0] * np.linalg.solve(vectors, np.ones(5)), strict=True)
    return sorted(terms, key=lambda term: term[0].real)


def study(data: Path) -> Study:
    """Find the life under each kind of rate, and what taking the mean rate would lose."""
    found = Study(
        "The random failure rate",
        "F. Grabski, The random failure rate, Reliability: Theory & Applications, 2007.",
        "The load on an item, and so its failure rate, changes at random. Its reliability is the mean of exp(−∫ rate), "
        "and is never below that at the mean rate. The paper only plots the counting rates, and gives no figures for "
        "the random slope.",
        errata=[
            "Example 2 states α = 0.4, but its matrices, polynomials and poles belong to α = 0.05.",
            "Its printed R(t) is not 1 at t = 0: the coefficient 0.23349 should be −1.77136, the exponent beside "
            "2.28565 should be −0.03083, and the last cosine is a sine.",
            "The printed Furry–Yule density is not the slope of −R; it integrates to 0.453.",
            "The first integrand of example 1 lacks a factor u, and the sum of equation 17 runs over all states.",
        ],
        subject=Subject.PROCESSES,
    )
    life = SemiMarkovRate(load(0.05), RATES)
    terms = exponential_terms(0.05)
    printed = [("0.03083", "2.28565"), ("0.07486", "0.23349"), ("0.13292", "0.51646")]
    for number, ((pole, coefficient), (its_pole, its_coefficient)) in enumerate(zip(terms, printed, strict=False), 1):
        found.add(f"real pole {number}", pole.real, its_pole)
        found.add(f"coefficient at real pole {number}", coefficient.real, its_coefficient)
    found.add("complex poles, real part", terms[-1][0].real, "0.22069")
    found.add("complex poles, imaginary part", abs(terms[-1][0].imag), "0.01075")
    for t in (10, 50, 100):
        found.add(f"semi-Markov rate: R({t})", life.reliability(t))
    found.add("semi-Markov rate: density at 50", life.density(50))
    for state in RATES:
        found.add(
            f"semi-Markov rate: mean life from {state}", SemiMarkovRate(load(0.05).starting_in(state), RATES).mean()
        )
    stated = SemiMarkovRate(load(0.4), RATES)
    found.add("with α = 0.4: mean life", stated.mean())
    found.add("with α = 0.4: R(10)", stated.reliability(10))

    counting = {"Poisson": PoissonRate(intensity=0.2, step=1), "Furry–Yule": FurryYuleRate(intensity=0.2, step=1)}
    for name, law in counting.items():
        for t in (1, 10):
            found.add(f"{name} rate: R({t})", law.reliability(t))
        formula = ("0.0016155", "from the printed formula") if name == "Furry–Yule" else ()
        found.add(f"{name} rate: density at 5", law.density(5), *formula)
        found.add(f"{name} rate: mean life", law.mean())

    slope = Frailty(fr.Weibull(shape=2, scale=2**0.5), factor=fr.Exponential(2))  # the baseline's hazard is t
    for name, law in (("random slope", slope), ("mean slope", slope.at_mean_rate())):
        found.add(f"{name}: R(3)", law.reliability(3))
        found.add(f"{name}: mean life", law.mean())

    def compare(laws, question, end):
        return lambda ax: [
            getattr(law, question)(np.linspace(0, end, 151)).plot(ax, label=k) for k, law in laws.items()
        ]

    switching = {"random rate": life, "mean rate": life.at_mean_rate()}
    found.figures = {
        "Reliability under the semi-Markov rate, and at its mean": compare(switching, "reliability", 150),
        "Density of the life under the semi-Markov rate": life.density(np.linspace(0, 150, 151)).plot,
        "Reliability under the counting rates": compare(counting, "reliability", 25),
        "Density under the counting rates": compare(counting, "density", 25),
    }
    return found

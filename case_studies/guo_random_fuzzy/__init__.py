"""Guo (2007): lives that are both random and fuzzy, and the effect of repairs in a short record."""

import math
from pathlib import Path

import numpy as np
from scipy import stats

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.estimation import fit_demr, fit_grey, fit_repair_effect
from fuzzrel.models.chance import AverageChance

T = fr.Triangular


def study(data: Path) -> Study:
    found = Study(
        title="Random fuzzy lifetimes and repair effects",
        citation="R. Guo, An univariate DEMR modelling on repair effects, Reliability: Theory & Applications, 2007",
        summary="A law with fuzzy parameters has one average chance distribution. A grey model follows the trend in "
        "eight times between repairs, and what it leaves becomes a fuzzy repair effect. The paper prints no numbers, "
        "so the examples are made up.",
        errata=[
            "The entropy fit of section 6 needs bounds: a wider triangle always has more empirical entropy.",
            "Axiom 4 needs a union, not an intersection.",
            "The exponent of eq. 10 holds the estimate b. Eq. 13 is an error, not an efficiency: small is good.",
            "The coefficient in eq. 17 is β, not α. In eq. 19 the term B₀ ω sin needs a minus.",
            "Eq. 25 leaves z⁽⁰⁾ and c₁ open. Here the integral grows by trapezoids and is anchored at the first time.",
            "Eq. 32 writes the phase for the half-width of eq. 28. The last integrand of eq. 47 is 1 dα.",
        ],
        subject=Subject.RECORDS,
    )
    random_fuzzy_lives(found)
    repair_effect(found)
    unequal_gaps(found)
    return found


def random_fuzzy_lives(found: Study) -> None:
    lives = {
        "fuzzy rate": (AverageChance(fr.Exponential(T(0.001, 0.002, 0.004))), [100, 500, 2000]),
        "fuzzy mean": (AverageChance(fr.Exponential(mean=T(250, 500, 1000))), [500]),
        "fuzzy scale": (AverageChance(fr.Weibull(shape=2, scale=T(800, 1000, 1500))), [500, 1000, 2000]),
        "fuzzy shape": (AverageChance(fr.Weibull(shape=T(1.5, 2, 4), scale=1000)), [500, 1500]),
    }
    for name, (life, times) in lives.items():
        for t in times:
            found.add(f"{name}: R({t})", life.reliability(t))
        found.add(f"{name}: expected life", life.expected_value())
    found.add("fuzzy rate: Ψ(1e-9)", lives["fuzzy rate"][0].distribution(1e-9))
    note = "not the expected life, as the shape does not order the laws"
    found.add("fuzzy shape: area under R", lives["fuzzy shape"][0].distribution_mean(), note=note)

    mean = T(-2, 1, 6)
    normal = AverageChance(stats.norm, loc=mean, scale=1.5)
    for x in (-3, 1, 5):
        found.add(f"normal: Ψ({x})", normal.distribution(x))
    found.add("normal: entropy of the mean", mean.entropy())

    def draw(ax):
        x = np.linspace(-7, 11, 91)
        ax.fill_between(x, *stats.norm.cdf(x, [[-2], [6]], 1.5), color="#1d6fa5", alpha=0.12, label="possible laws")
        ax.plot(x, stats.norm.cdf(x, 1, 1.5), "--", color="#52606d", label="most plausible law")
        ax.plot(x, normal.distribution(x), color="#1d6fa5", label="average chance")
        ax.set(xlabel="x", ylabel="chance of at most x")
        ax.legend(frameon=False, loc="upper left")

    found.figures["A normal law whose mean is the triangle (−2, 1, 6)"] = draw


def repair_effect(found: Study) -> None:
    grey = fit_grey([120, 104, 109, 88, 93, 74, 79, 63])
    found.add("GM(1,1): α", grey.forcing)
    found.add("GM(1,1): β", grey.decay)
    for k in (2, 8, 9, 10):
        found.add(f"GM(1,1): value {k}", grey.predict(k))
    found.add("GM(1,1): mean relative error", grey.relative_error)
    for k in (2, 3, 8):
        found.add(f"GM(1,1): residual {k}", grey.residuals[k - 2])

    effect = fit_repair_effect(grey.residuals, bounds=(-10, 15))
    found.add_cut("repair effect: support", effect.cut(0))
    found.add("repair effect: mode", effect.cut(1).lower)
    found.add("repair effect: empirical entropy", effect.empirical_entropy)
    found.add("repair effect: mean", effect.expected_value())
    wide = fit_repair_effect(grey.residuals, bounds=(-100, 150))
    found.add("repair effect: empirical entropy, bounds × 10", wide.empirical_entropy, note="tends to ln 2")
    found.figures["Eight times between repairs, and GM(1,1)"] = grey.plot
    found.figures["The next time between repairs: forecast plus repair effect"] = (grey.forecast()[0] + effect).plot


def unequal_gaps(found: Study) -> None:
    growth, frequency, phase = -0.01, 0.2, 0.7
    times, values = [1, 2.5, 3, 4.5, 6, 8], [20, 23, 22, 21, 17, 12]
    fit = fit_demr(times, values, growth=growth, frequency=frequency, phase=phase)
    found.add("DEMR: α", fit.forcing)
    found.add("DEMR: β", fit.decay)
    # The paper writes X = c₁ exp(−βt) + exp(δt) (A₀ sin + B₀ cos)(ωt + phase).
    amplitude = fit.forcing / complex(fit.decay + growth, frequency)
    wave = (amplitude * np.exp(complex(growth, frequency) * times[0] + 1j * phase)).imag
    found.add("DEMR: A₀", amplitude.real)
    found.add("DEMR: B₀", amplitude.imag)
    found.add("DEMR: c₁", (values[0] * times[0] - wave) * math.exp(fit.decay * times[0]))
    for t in (3, 9):
        found.add(f"DEMR: value at {t}", fit.predict(t))
    found.figures["DEMR at unequal gaps"] = fit.plot

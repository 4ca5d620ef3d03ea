"""The Sandia challenge function (a + b)^a, with an interval a and a lognormal b whose parameters are intervals."""

from pathlib import Path

import numpy as np
from scipy import stats

import fuzzrel as fr
from case_studies.study import Study, Subject


def response(a, b):
    return (a + b) ** a


def study(data: Path) -> Study:
    found = Study(
        title="The Sandia challenge function",
        citation="W. L. Oberkampf, J. C. Helton, C. A. Joslyn, S. F. Wojtkiewicz and S. Ferson, Challenge problems: "
        "uncertainty in system response given uncertain parameters, Reliability Engineering & System Safety, 2004",
        summary="The response is (a + b)^a. The constant a lies in [0.1, 1]. The logarithm of b is normal, with a mean "
        "in [0, 1] and a deviation in [0.1, 0.5]. The three unknowns are the same in all draws of b, so the answer is "
        "a parametric probability box. Its mean is checked against Gauss–Hermite quadrature.",
        subject=Subject.PROCESSES,
    )
    b = stats.lognorm(fr.Interval(0.1, 0.5), scale=np.exp(fr.Interval(0, 1)))
    varying = fr.propagate(response, a=fr.Interval(0.1, 1), b=b)
    fixed = varying.with_options(epistemic="fixed")

    found.add_cut("mean", fixed.cut(0))
    found.add_cut("sampling error of the mean", fixed.sampling_error(lambda result: result.cut(0)))
    found.add_cut("mean by quadrature", _mean_by_quadrature())
    found.add_cut("mean if a may differ from draw to draw", varying.with_options(samples=256).cut(0))
    found.add_cut("95 % quantile", fixed.quantile_bounds(0.95))
    found.add("greatest probability of 30 or more", fixed.plausibility(at_least=30), note="by importance sampling")

    found.figures["The probability box of the response"] = lambda ax: fixed.with_options(samples=1024).plot(ax)
    return found


def _mean_by_quadrature() -> tuple[float, float]:
    """Return the extremes of the mean over a grid of the three unknowns."""
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    a, mean, deviation, z = np.ix_(np.linspace(0.1, 1, 19), np.linspace(0, 1, 11), np.linspace(0.1, 0.5, 9), scores)
    means = response(a, np.exp(mean + deviation * z)) @ weights / weights.sum()
    return means.min(), means.max()

"""Raissi and Ebadi (2018): a fault tree with a repeated event, reduced, solved exactly and simulated."""

from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.analysis import simulate
from fuzzrel.models.lifetimes import Gamma, Lognormal

LOGIC = "(A or B) and (A or C) and (A or D)"
MEANS = {"A": 51_000, "B": 31_500, "C": 24_600, "D": 71_900}  # hours
PRINTED = {2000: "0.9614", 10_000: "0.8123", 21_500: "0.6071"}
PRINTED_SIMULATION = {2000: "0.924", 21_500: "0.525"}
TIMES = np.linspace(500, 21_500, 43)


def study(data: Path) -> Study:
    tree = fr.FaultTree(LOGIC, {name: fr.Exponential(mean=mean) for name, mean in MEANS.items()})
    found = Study(
        title="A fault tree with a repeated event",
        citation="S. Raissi and Sh. Ebadi, A computer simulation model for reliability estimation of a complex "
        "system, International Journal of Research in Industrial Engineering, 2018",
        summary="A tree that reduces to A + B·C·D, here in an unreduced form, gives its cut sets, the equivalent "
        "block diagram and its exact reliability, which a simulation confirms. The fuzzy means and the lifetimes "
        "that are not exponential are made up.",
        errata=[
            "The paper's simulated reliability, 0.924 at 2000 h and 0.525 at 21500 h, lies well below the exact curve.",
            "Its Mann–Whitney p = 0.0101 rejects agreement, though the paper reads it as acceptance. "
            "That test does not suit paired points on two curves either.",
        ],
        models=[tree, tree.block_diagram()],
        subject=Subject.SAFETY,
    )
    for order, count in tree.count_cut_sets_by_order().items():
        found.add(f"minimal cut sets of order {order}", count, "1")
    for t, printed in PRINTED.items():
        found.add(f"R({t})", tree.reliability(t), printed)
    found.add("R(10000) of the block diagram", tree.block_diagram().reliability(10_000), PRINTED[10_000])
    found.add("mean life", tree.mean())
    for name in MEANS:
        found.add(f"Birnbaum importance of {name} at 10000", tree.importance("birnbaum", 10_000, event=name))

    simulated(found, tree)
    fuzzy_means(found)
    other_lifetimes(found)
    return found


def simulated(found: Study, tree: fr.FaultTree) -> None:
    simulation = simulate(tree, TIMES, runs=200_000)
    curve = dict(zip(TIMES, simulation["reliability"].estimate, strict=True))
    for t, printed in PRINTED_SIMULATION.items():
        found.add(f"simulated R({t})", curve[t], printed, "the paper's simulation is wrong")
    found.add("p-value of the simulation against the exact curve", simulation.p_value)

    def draw(ax):
        simulation["reliability"].plot(ax)
        paper = [float(value) for value in PRINTED_SIMULATION.values()]
        ax.plot(list(PRINTED_SIMULATION), paper, "x", color="#c0392b", label="the paper's simulation")
        ax.set_xlabel("time (h)")
        ax.legend(frameon=False)

    found.figures["Exact and simulated reliability"] = draw


def fuzzy_means(found: Study) -> None:
    laws = {name: fr.Exponential(mean=fr.Triangular(0.8 * mean, mean, 1.2 * mean)) for name, mean in MEANS.items()}
    tree = fr.FaultTree(LOGIC, laws)
    for alpha in (0, 0.5):
        found.add_cut(f"fuzzy R(10000) at α = {alpha}", tree.reliability(10_000).cut(alpha))
    found.figures["Reliability with each mean known to ±20 %"] = tree.reliability(np.linspace(0, 100_000, 101)).plot


def other_lifetimes(found: Study) -> None:
    laws = {
        "A": fr.Weibull(shape=1.5, scale=60_000),
        "B": Gamma(shape=2, scale=15_000),
        "C": Lognormal(median=20_000, sigma=0.8),
        "D": fr.Exponential(mean=MEANS["D"]),
    }
    tree, times = fr.FaultTree(LOGIC, laws), [10_000, 30_000]
    simulation = simulate(tree, times, runs=500_000)
    for t, estimate in zip(times, simulation["reliability"].estimate, strict=True):
        found.add(f"other lifetimes: R({t})", tree.reliability(t))
        found.add(f"other lifetimes: simulated R({t})", estimate)
    found.add("other lifetimes: mean life", tree.mean())
    found.add("other lifetimes: simulated mean life", simulation["mean"].estimate)

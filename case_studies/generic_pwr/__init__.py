"""The transient of the Generic PWR model: its sequences exactly, and what fuzzy data do to them."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import fuzzrel as fr
from case_studies.study import Study, Subject

FACTORS = {"XHE": 5, "CF": 3, "": 2}  # by a word of an event's label: human errors, common causes, and all else
SHOWN = 8


def fuzzy(label: str, typical: float) -> fr.Triangular:
    factor = next(factor for word, factor in FACTORS.items() if word in ["", *label.split("-")])
    return fr.Triangular(typical / factor, typical, min(typical * factor, 1))


def study(data: Path) -> Study:
    path = data / "open-psa" / "pwr" / "TRANS.xml"
    if not path.is_file():
        raise FileNotFoundError(path)
    found = Study(
        "A transient in a pressurised water reactor",
        "Generic PWR model, openpra-org/generic-pwr-model, commit ce2ef00 (CC0): the event tree TRANS.",
        "A transient is followed through 19 fault trees of 2,287 gates, which share their support systems. The "
        "sequences are exact, with each success as the negation of its tree. The model gives point values only, so the "
        "ranges here are made up: a factor of 5 either way for human errors, 3 for common causes and 2 for all else. "
        "All figures are given that the transient has occurred.",
        subject=Subject.SAFETY,
    )
    crisp = fr.load(path)
    exact = crisp.sequence_probabilities()
    possible = [row["sequence"] for row in sorted(exact.rows(), key=lambda row: -row["lower"]) if row["lower"]]
    for name in possible:
        found.add(f"sequence {name}", exact[name])
    tree = crisp.trees["INIT1"]
    found.add("any sequence", tree.probability(*possible))
    leading = tree.cut_sets(*possible, first=1)[0]
    found.add(f"its leading cut set, {' and '.join(map(crisp.labels.get, leading.events))}", leading.probability)

    values = {name: fuzzy(crisp.labels[name], typical) for name, typical in exact.parameters.items()}
    sequences, total = exact.given(values), tree.probability(*possible)
    total = total.given({name: values[name] for name in total.parameters})
    found.add_cut("any sequence, fuzzy data", total.cut(0))
    smallest = possible[-1]
    found.add_cut(f"sequence {smallest}, fuzzy data", sequences[smallest].cut(0))
    ends = [float(exact.given({name: value.cut(0)[end] for name, value in values.items()})[smallest]) for end in (0, 1)]
    found.add_cut(f"sequence {smallest}, with all events at the same end, which is too narrow", ends)
    found.add("share of the sequences' bounds that are proved", sequences.bounds(np.linspace(0, 1, 11)).proved.mean())

    criticality = tree.importance("criticality", *possible)
    names = [row["event"] for row in sorted(criticality.rows(), key=lambda row: -row["lower"])][:SHOWN]
    criticality = criticality[names].given({name: values[name] for name in criticality.parameters})
    found.add_cut(f"criticality of {crisp.labels[names[0]]}, fuzzy data", [end[0] for end in criticality.cut(0)])

    found.models = [crisp]
    found.figures = {
        "The sequences that can occur": lambda ax: ranges(ax, possible, sequences[possible], "probability"),
        "The most critical events": lambda ax: ranges(ax, [crisp.labels[n] for n in names], criticality, "criticality"),
    }
    return found


def ranges(ax: Axes, names: list[str], result: fr.Result, what: str) -> None:
    for alpha, width in ((0, 3), (0.5, 7)):
        ax.hlines(names, *result.cut(alpha), color="C0", linewidth=width, alpha=0.35, label=f"α = {alpha}")
    ax.plot(result.nominal(), names, "o", color="C0", markersize=4, label="α = 1")
    ax.set(xscale="log", xlabel=what)
    ax.invert_yaxis()
    ax.legend(frameon=False)

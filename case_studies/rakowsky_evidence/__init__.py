"""Rakowsky (2007): two operators' evidence on a fault, an event tree judged by two experts, and fault trees."""

from pathlib import Path

import fuzzrel as fr
from case_studies.rakowsky_evidence.fault_trees import fault_trees
from case_studies.study import Study, Subject
from fuzzrel.models.event_tree import EventTree

SETS = ["1", "2", "3", "12", "13", "23"]  # "12" stands for "h1 or h2"
PRINTED = {
    "A": {"belief": "0.2 0.1 0 0.9 0.2 0.1", "plausibility": "0.9 0.8 0.1 1 0.9 0.8"},
    "B": {"belief": "0.2 0 0.2 0.2 0.8 0.2", "plausibility": "0.8 0.2 0.8 0.8 1 0.8"},
}
COMBINED = {
    "mass": {"1": "0.7105", "2": "0.0263", "3": "0.0263", "12": "0.1579", "13": "0.0526", "123": "0.0263"},
    "belief": {"1": "0.7105", "12": "0.8947", "13": "0.7895", "23": None},
    "commonality": {"1": "0.9474", "12": "0.1842", "13": "0.0789"},
    "plausibility": {"1": "0.9471", "2": "0.2105", "3": "0.1053", "12": "0.9737", "13": "0.9737", "23": None},
}


def study(data: Path) -> Study:
    found = Study(
        title="Dempster–Shafer evidence, event trees and fault trees",
        citation="U. K. Rakowsky, Fundamentals of the Dempster-Shafer theory and its applications to system safety "
        "and reliability modelling, Reliability: Theory & Applications, 2007",
        summary="Two operators say which of three faults they suspect, and Dempster's rule merges their evidence. "
        "The same rule gives the branches of an event tree, and intervals pass through fault trees. The numbers of "
        "the trees are made up, as the paper has none.",
        errata=[
            "In Table 7 the plausibility of h1 is 0.9474, not 0.9471: it equals the commonality beside it.",
            "The set that drops out of Table 7 is {h2, h3}, not {h1, h2}.",
            "'h1 or h2' is preferred to h1 for its belief, but no superset has less. Among single faults h1 leads.",
            "The conflict is the sum subtracted in the denominator of eq. 10, not the denominator.",
            "'Uncertain' in sections 4.2 and 4.3 is the whole frame, not a third hypothesis.",
            "Sets of hypotheses are disjunctions, though section 2 says conjunction.",
        ],
        subject=Subject.SAFETY,
    )
    two_operators(found)
    event_tree(found)
    fault_trees(found)
    return found


def two_operators(found: Study) -> None:
    frame = ("1", "2", "3")
    operators = {
        "A": fr.MassFunction({"1": 0.2, "2": 0.1, ("1", "2"): 0.6, frame: 0.1}, frame=frame),
        "B": fr.MassFunction({"1": 0.2, "3": 0.2, ("1", "3"): 0.4, frame: 0.2}, frame=frame),
    }
    for name, operator in operators.items():
        for measure, figures in PRINTED[name].items():
            for faults, printed in zip(SETS, figures.split(), strict=True):
                found.add(f"{name}: {measure}({faults})", getattr(operator, measure)(set(faults)), printed)
    found.add("A: commonality(12)", operators["A"].commonality({"1", "2"}), "0.7")

    both = operators["A"].combine(operators["B"])
    found.add("1 − conflict", 1 - both.conflict, "0.76")
    for measure, figures in COMBINED.items():
        for faults, printed in figures.items():
            note = "misprint" if printed == "0.9471" else ""
            found.add(f"{measure}({faults})", getattr(both, measure)(set(faults)), printed, note)
    for faults, printed in {"1": "0.24", "13": "0.18", "12": "0.08"}.items():
        found.add(f"uncertainty({faults})", both.plausibility(set(faults)) - both.belief(set(faults)), printed)

    def draw(ax):
        labels = [" or ".join(f"h{fault}" for fault in faults) for faults in SETS]
        for measure, colour in ((both.plausibility, "#b9d4e6"), (both.belief, "#1d6fa5")):
            ax.barh(labels, [measure(set(faults)) for faults in SETS], color=colour, label=measure.__name__)
        ax.invert_yaxis()
        ax.legend(frameon=False)

    found.figures["What the two operators together prove, and what they allow"] = draw


def event_tree(found: Study) -> None:
    judgements = {  # each expert's masses for (failure, no failure); the rest is "uncertain"
        "node 1": [(0.1, 0.7), (0.2, 0.6)],
        "node 2": [(0.3, 0.4), (0.2, 0.3)],
        "node 3": [(0.05, 0.8), (0.1, 0.5)],
    }
    nodes = {}
    for name, (first, second) in judgements.items():
        nodes[name] = node = fr.MassFunction.binary(*first).combine(fr.MassFunction.binary(*second))
        for label, answer in (("failure", True), ("no failure", False), ("uncertain", (True, False))):
            found.add(f"{name}: {label}", node.mass(answer))
        found.add(f"{name}: conflict", node.conflict)

    tree = EventTree(nodes, {"N": "S", "YN": "FS", "YYN": "FFS", "YYY": "FFF"})
    for outcome in tree.outcomes:
        found.add_cut(f"path {outcome}", tree.probability(outcome).cut(0))
    found.add_cut("FFS or FFF", (tree.belief("FFS", "FFF"), tree.plausibility("FFS", "FFF")))
    added = fr.Interval(*tree.probability("FFS").cut(0)) + fr.Interval(*tree.probability("FFF").cut(0))
    found.add_cut("FFS and FFF, intervals added", added.cut(0))

    def draw(ax):
        cuts = [tree.probability(outcome).cut(0) for outcome in tree.outcomes]
        ax.hlines(tree.outcomes, *zip(*cuts, strict=True), color="#1d6fa5", linewidth=8)
        ax.set(xscale="log", xlabel="probability, from belief to plausibility", ylabel="path")
        ax.invert_yaxis()

    found.figures["The paths of the event tree (F is a failure, S none)"] = draw

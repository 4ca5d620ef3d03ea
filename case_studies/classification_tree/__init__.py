"""Zio, Baraldi and Popescu's fuzzy fault classification tree, and the search for its best order of symptoms."""

import math
from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.tree import DecisionTreeClassifier

from case_studies.study import Study, Subject
from fuzzrel import Trapezoidal
from fuzzrel.diagnosis import ClassificationTree, LinguisticVariable, PermutationCoding
from fuzzrel.diagnosis.learn import FuzzyTreeClassifier

LEVELS = {  # the paper's symptoms, by signal; the level at which each stands is made up
    "x1": {"S1": 0, "S2": 1, "S3": 2},
    "x2": {"S4": 0, "S5": 1, "S6": 2, "S7": 3, "S8": 4},
    "x3": {"S9": 0, "S10": 1, "S11": 2},
    "x4": {"S12": 1, "S13": 2, "S14": 0, "S15": 3},
}
RULES = """
    if x1 is S1 and x2 is S4 and x3 is S9 and x4 is S12 then fault is 1
    if x1 is S2 and x2 is S5 and x3 is S10 and x4 is S13 then fault is 2
    if x1 is S2 and x2 is S6 and x3 is S10 and x4 is S13 then fault is 3
    if x1 is S2 and x2 is S4 and x3 is S10 and x4 is S14 then fault is 4
    if x1 is S2 and x2 is S7 and x3 is S10 and x4 is S12 then fault is 5
    if x1 is S3 and x2 is S8 and x3 is S11 and x4 is S15 then fault is 6
"""
INPUTS = [
    LinguisticVariable(signal, {word: Trapezoidal(x - 0.75, x - 0.25, x + 0.25, x + 0.75) for word, x in terms.items()})
    for signal, terms in LEVELS.items()
]
SYMPTOMS = [(signal, word) for signal, terms in LEVELS.items() for word in terms]
ORDERS = {"first order": range(1, 16), "paper's optimum": (4, 6, 7, 3, 12, 10, 13, 15, 5, 1, 14, 11, 8, 9, 2)}
PRINTED = {"first order": ("244", "279", "14", "63"), "paper's optimum": ("548", "18", "2", "32")}

CENTRES = np.array([[0, 0, 0, 1], [1, 1, 1, 2], [1, 2, 1, 2], [1, 0, 1, 0], [1, 3, 1, 1], [2, 4, 2, 3]])
DEVIATIONS = np.array([0.45, 0.2, 0.4, 0.25])
FAULTS = np.repeat(np.arange(1, 7), 100)


def observe(seed):
    """Simulate 100 observations of each fault."""
    return CENTRES[FAULTS - 1] + DEVIATIONS * np.random.RandomState(seed).standard_normal((600, 4))


def study(data: Path) -> Study:
    result = Study(
        "A fuzzy fault classification tree",
        "E. Zio, P. Baraldi and I. C. Popescu, Optimising a fuzzy fault classification tree by a single-objective "
        "genetic algorithm, Reliability: Theory & Applications, 2007",
        "Six faults, each known by four symptoms, give a tree whose success depends on the order of its questions. "
        "The paper prints neither its data nor its sets, so the plant is simulated and only the pattern of the counts "
        "can be compared. CART, which never rejects a row, is the baseline here and on two public data sets.",
        errata=[
            "15! is 1.3e12, not 1e11, and genes lie in 1 to 15, not 0 to 15.",
            "91.34 % is no count out of 600; 548 rows are 91.33 %.",
            "The 46 leaves of the optimal tree do not follow from the construction as read here, which gives 31.",
            "The paper mentions no separate test set for the optimised tree, so its score may be optimistic.",
        ],
        subject=Subject.DIAGNOSIS,
    )
    training, test = observe(1), observe(2)
    result.add("number of orders", math.factorial(len(SYMPTOMS)), "1e11")
    decoded = PermutationCoding(range(1, 16)).decode([7 - 1, 4 - 1, *range(2, 15)])
    for place, printed in enumerate("7432561"):
        result.add(f"order after genes 7 and 4: place {place + 1}", decoded[place], printed)

    trees = {name: ClassificationTree(INPUTS, RULES, order=[SYMPTOMS[i - 1] for i in x]) for name, x in ORDERS.items()}
    for name, tree in trees.items():
        result.add(f"{name}: leaves", len(tree.leaves()), "46" if name == "paper's optimum" else None)
        for fault, grade in zip(tree.classes, tree.grades([0.6, 1.4, 0.9, 1.7])[0], strict=True):
            result.add(f"{name}: grade of fault {fault} at (0.6, 1.4, 0.9, 1.7)", grade)
    trees["genetic search"] = trees["first order"].optimize(training, FAULTS)
    for name, tree in trees.items():
        counts = tree.diagnose(training).counts(FAULTS)
        for (outcome, count), printed in zip(counts.items(), PRINTED.get(name, [None] * 4), strict=True):
            result.add(f"{name}, training: {outcome}", count, printed, "printed for other data" if printed else "")
        for outcome, count in tree.diagnose(test).counts(FAULTS).items():
            result.add(f"{name}, test: {outcome}", count)

    cart = DecisionTreeClassifier(min_samples_leaf=5, random_state=0)
    result.add("CART, test: correct", np.sum(cart.fit(training, FAULTS).predict(test) == FAULTS))
    nearest = (((test[:, None] - CENTRES) / DEVIATIONS) ** 2).sum(axis=2).argmin(axis=1) + 1
    result.add("Bayes rule, test: correct", np.sum(nearest == FAULTS))
    small_case(result)
    public_data(result, cart)
    result.figures["The symptoms of the second signal"] = INPUTS[1].plot
    result.figures["Verdicts on 600 new observations"] = lambda ax: draw_verdicts(ax, trees, test)
    return result


def small_case(result):
    """Three symptoms, graded 0.9, 0.2 and 0.3, leave two classes above the threshold."""
    inputs = [LinguisticVariable.evenly(name, ["off", "on"], 0, 1) for name in "abc"]
    rules = ["if a is on and b is on then fault is 1", "if a is on and c is on then fault is 2"]
    tree = ClassificationTree(inputs, [*rules, "if c is on then fault is 3"])
    result.add("small case: leaves", len(tree.leaves()))
    for fault, grade in zip(tree.classes, tree.grades([0.9, 0.2, 0.3])[0], strict=True):
        result.add(f"small case: grade of fault {fault}", grade)


def public_data(result, cart):
    """Five-fold cross-validation, with the rules drawn from each training fold."""
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    tree = FuzzyTreeClassifier(rejected=-1, population=40, generations=20)
    for name, load in {"wine": load_wine, "breast cancer": load_breast_cancer}.items():
        X, y = load(return_X_y=True)
        labels = cross_val_predict(tree, X, y, cv=folds)
        result.add(f"{name}: fuzzy tree, share correct", np.mean(labels == y))
        result.add(f"{name}: fuzzy tree, share wrong", np.mean((labels != y) & (labels != -1)))
        result.add(f"{name}: fuzzy tree, share rejected", np.mean(labels == -1))
        result.add(f"{name}: CART, share correct", np.mean(cross_val_predict(cart, X, y, cv=folds) == y))


def draw_verdicts(ax, trees, signals):
    counts = [tree.diagnose(signals).counts(FAULTS) for tree in trees.values()]
    left = np.zeros(len(trees))
    for outcome, colour in zip(counts[0], ("#1d6fa5", "#c23b57", "#b8901a", "#9aa5b1"), strict=True):
        widths = [count[outcome] for count in counts]
        ax.barh(list(trees), widths, left=left, color=colour, label=outcome)
        left += widths
    ax.set(xlabel="observations")
    ax.invert_yaxis()
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))

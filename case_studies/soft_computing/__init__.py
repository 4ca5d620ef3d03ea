"""Zio's soft computing for condition monitoring: fuzzy rules, a sigmoid network and a genetic search."""

from pathlib import Path

import numpy as np
from scipy.special import expit
from sklearn.metrics import root_mean_squared_error as rmse
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neural_network import MLPRegressor
from sklearn.tree import DecisionTreeRegressor

from case_studies.study import Study, Subject
from fuzzrel import Triangular
from fuzzrel.diagnosis import BinaryCoding, LinguisticVariable, Mamdani, TakagiSugeno, genetic_search
from fuzzrel.diagnosis.learn import BootstrapRegressor, TakagiSugenoRegressor, bias_variance, sigmoid_network

NOISE = 0.05


def curve(X):
    """The simulated plant, without its noise."""
    return X[:, 1] * np.sin(np.pi * X[:, 0]) + X[:, 0] ** 2 / 2


def observe(seed, count):
    rng = np.random.RandomState(seed)
    X = rng.random_sample((count, 2))
    return X, curve(X) + NOISE * rng.standard_normal(count)


def study(data: Path) -> Study:
    result = Study(
        "Soft computing for condition monitoring",
        "E. Zio, Soft computing methods applied to condition monitoring and fault diagnosis for maintenance, "
        "Reliability: Theory & Applications, 2007",
        "Where no physical model is at hand, rules or a network are fitted to plant signals. The four Takagi-Sugeno "
        "rules are the paper's only numerical example; the other examples are made up to exercise its methods.",
        errata=[
            "In equations 7 and 8, σ belongs outside the square root, as it stands in equation 9.",
            "Equation 11 lacks its expectation signs, and its left side is a mean squared error, not a variance.",
            "The minimum of equation 3 estimates half the variance of the noise.",
            "The minimum in equation 14 runs over the antecedents.",
            "The fourth stopping rule is reversed: when maximising, the worst fitness must rise above the threshold.",
        ],
        subject=Subject.DIAGNOSIS,
    )
    for part in (four_rules, rules_in_words, small_network, fitted_models, search):
        part(result)
    return result


def four_rules(result):
    """The paper gives grades and not sets, so these sets are chosen to have its grades at (10, 0.5)."""
    x1 = LinguisticVariable("x1", {"low": Triangular(0, 8, 18), "high": Triangular(0, 10, 20)})
    x2 = LinguisticVariable("x2", {"low": Triangular(0, 0.5, 1), "high": Triangular(0.2, 1.2, 2)})
    rules = """
        if x1 is low and x2 is high then y = 3 x1 + 2 x2 - 4
        if x1 is low and x2 is low then y = 23.5
        if x1 is high and x2 is low then y = -9
        if x1 is high and x2 is high then y = -20.5
    """
    model = TakagiSugeno([x1, x2], rules)
    inference = model.infer([10, 0.5])
    result.add("four rules: strength of rule 1", inference.strengths[0, 0], "0.24")
    result.add("four rules: conclusion of rule 1", model.conclusions([10, 0.5])[0, 0], "27")
    result.add("four rules: output", inference.output[0], "4.33")


def rules_in_words(result):
    x = LinguisticVariable("x", {"a": Triangular(0, 10, 20), "b": Triangular(10, 20, 30), "c": Triangular(20, 30, 40)})
    y = LinguisticVariable("y", {"a": Triangular(0, 20, 50), "b": Triangular(30, 50, 70), "c": Triangular(60, 90, 100)})
    for implication in ("clip", "scale"):
        model = Mamdani([x], y, [f"if x is {word} then y is {word}" for word in "abc"], implication=implication)
        for reading in (13, 26):
            result.add(f"Mamdani, {implication}: output at {reading}", model.predict({"x": reading})[0])
    result.figures["The terms in which the Mamdani rules conclude"] = y.plot


def small_network(result):
    """Put given weights (a row for each node, bias first) into scikit-learn's network, with a sigmoid on its output."""
    X, y = np.array([[0.2, 0.8], [0.5, 0.4], [0.8, 0.2]]), np.array([0.3, 0.5, 0.8])
    network = MLPRegressor(hidden_layer_sizes=(2,), activation="logistic", random_state=0).partial_fit(X, y)

    def outputs(weights):
        network.intercepts_ = [weights[:2, 0], weights[2:, 0]]
        network.coefs_ = [weights[:2, 1:].T, weights[2:, 1:].T]
        return expit(network.predict(X))

    def error(weights):
        return np.mean((outputs(weights) - y) ** 2) / 2

    weights = np.array([[0.1, 0.2, -0.3], [-0.2, 0.25, 0.15], [0.05, 0.3, -0.1]])
    steps = 1e-5 * np.eye(9).reshape(9, 3, 3)
    gradient = np.reshape([(error(weights + step) - error(weights - step)) / 2e-5 for step in steps], (3, 3))
    for number, output in enumerate(outputs(weights), start=1):
        result.add(f"small network: output {number}", output)
    result.add("small network: error", error(weights))
    for node, slopes in zip(("hidden node 1", "hidden node 2", "output node"), gradient, strict=True):
        for number, slope in enumerate(slopes):
            result.add(f"small network: gradient, {node}, weight {number}", slope, note="by central differences")
    result.add("small network: error after one step", error(weights - 0.5 * gradient))


def fitted_models(result):
    (X, y), (X_test, y_test), point = observe(1, 200), observe(2, 1000), [[0.3, 0.7]]
    grid = [LinguisticVariable.evenly(name, ["low", "medium", "high"], 0, 1) for name in ("x1", "x2")]
    rules = TakagiSugenoRegressor(grid)
    rivals = {"rules": rules, "CART": DecisionTreeRegressor(min_samples_leaf=5, random_state=0)}
    for name, model in (rivals | {"network": sigmoid_network(6)}).items():
        result.add(f"plant: test RMSE, {name}", rmse(y_test, model.fit(X, y).predict(X_test)))
    result.add("plant: test RMSE, true curve", rmse(y_test, curve(X_test)), note="the floor that the noise sets")
    result.add("plant: 5-fold RMSE, rules", rmse(y, cross_val_predict(rules, X, y, cv=KFold(5))))
    result.add("plant: rules at (0.3, 0.7)", rules.predict(point)[0])
    split = bias_variance(rules, curve, X, at=point, noise=NOISE, method="linear")
    result.add("plant: bias at (0.3, 0.7)", split.bias[0])
    result.add("plant: variance at (0.3, 0.7)", split.variance[0])
    result.add("plant: squared prediction error at (0.3, 0.7)", split.squared_error[0])
    bootstrap = BootstrapRegressor(rules, n_resamples=50).fit(X, y)
    lower, upper = bootstrap.prediction_interval(X_test)
    result.add("plant: test rows within the 95 % prediction interval", np.mean((lower <= y_test) & (y_test <= upper)))

    def draw(ax):
        line = np.column_stack([x := np.linspace(0, 1, 101), np.full(101, 0.7)])
        ax.fill_between(x, *bootstrap.prediction_interval(line), alpha=0.15, color="C0", label="95 % prediction")
        ax.fill_between(x, *bootstrap.confidence_interval(line), alpha=0.45, color="C0", label="95 % confidence")
        ax.plot(x, curve(line), "k--", label="true curve")
        ax.set(xlabel="x1", ylabel="y")
        ax.legend(frameon=False)

    result.figures["Bootstrap intervals of nine fitted rules, along x2 = 0.7"] = draw


def search(result):
    def ripple(point):
        return point[0] * np.sin(10 * np.pi * point[0]) + 2

    coding = BinaryCoding([(-1, 2)], bits=12)
    result.add("search: gene 101100111000", coding.decode([int(digit) for digit in "101100111000"])[0])
    top = genetic_search(ripple, coding, method="exhaustive")
    result.add("search: best x", top.best[0])
    result.add("search: best value", top.fitness)
    options = {"population": 50, "generations": 50, "crossover": 0.8, "mutation": 0.005, "method": "genetic"}
    runs = [genetic_search(ripple, coding, seed=seed, **options) for seed in range(50)]
    result.add("search: runs of 50 that end within 0.01", sum(run.fitness > top.fitness - 0.01 for run in runs))

    def draw(ax):
        for name in ("best", "mean"):
            ax.plot(np.mean([run.history[name] for run in runs], axis=0), label=name)
        ax.set(xlabel="generation", ylabel="fitness")
        ax.legend(frameon=False)

    result.figures["The search for the top of x sin(10πx) + 2, averaged over 50 runs"] = draw

"""SALib's methods, each as a design in the unit cube and an analysis of the values found there.

SALib sees uniform coordinates only, and never uses numpy's global random state.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from fuzzrel.analysis.influence.cube import Cube
from fuzzrel.numerics import Array, chunks

_POINTS_PER_TASK = 2**13
_ENTRIES_PER_TASK = 2**22
_REPLICATES = 8
_HARMONICS = 8
_LEVELS = 4
_SOBOL_RESAMPLES = 200
_DELTA_RESAMPLES = 16


class Method:
    """A design of `samples` base points for the inputs of a cube."""

    columns: ClassVar[tuple[str, ...]]
    key: ClassVar[str]
    usual_samples: ClassVar[int]
    least_samples: ClassVar[int]
    scalar: ClassVar[bool] = True
    """Whether each input must be one coordinate."""
    in_units: ClassVar[bool] = False
    """Whether the figures are in the unit of the result, so that its values are not standardised."""

    def __init__(self, cube: Cube, samples: int, confidence: float, rng: np.random.Generator) -> None:
        self.cube, self.samples, self.confidence = cube, samples, confidence
        self.inputs, self.size = len(cube.inputs), cube.size
        self.design_seed, self.analysis_seed = rng.integers(1, 2**31, size=2).tolist()  # SALib ignores a seed of 0
        self.design = np.empty((0, self.size))

    @property
    def evaluations(self) -> int:
        """The number of points."""
        return self.samples

    @property
    def coordinates(self) -> int:
        """The count of numbers that the design holds at one time."""
        return self.evaluations * self.size

    def tasks(self) -> tuple[Callable[[Any], Array], Sequence[Any]]:
        """Draw the design. Return a function from a task to its values, as (points, cells), and the tasks."""
        from SALib.sample import latin

        parts = np.array_split(np.arange(self.samples), _REPLICATES)
        seeds = np.random.default_rng(self.design_seed).spawn(_REPLICATES)
        self.design = np.vstack([latin.sample(self.problem(), len(p), s) for p, s in zip(parts, seeds, strict=True)])
        return self._in_batches(self.design)

    def analyse(self, y: Array) -> dict[str, Any]:
        """Return the figures of each input, from the values of one cell."""
        raise NotImplementedError

    def problem(self) -> dict[str, Any]:
        """Describe the inputs in SALib's terms."""
        names = [f"x{index}" for index in range(self.inputs)]
        return {"num_vars": self.inputs, "names": names, "bounds": [[0.0, 1.0]] * self.inputs}

    def _in_batches(self, design: Array) -> tuple[Callable[[Any], Array], Sequence[Any]]:
        cube = self.cube
        return lambda rows: cube.evaluate(cube.points(rows)), [design[part] for part in self._parts(len(design))]

    def _parts(self, count: int, points_each: int = 1) -> list[slice]:
        return list(chunks(count, min(_POINTS_PER_TASK, _ENTRIES_PER_TASK // len(self.cube.centre)) // points_each))

    def _margin(self, estimates: Array) -> Array:
        """Return the half-width of the interval for one of the independent estimates along the first axis."""
        from scipy.special import stdtrit

        return stdtrit(len(estimates) - 1, 0.5 + self.confidence / 2) * estimates.std(axis=0, ddof=1)


class Sobol(Method):
    """Saltelli's design, which is crossed batch by batch, as the whole grows with the square of the inputs."""

    columns, key, usual_samples, least_samples, scalar = ("S1", "S1_conf", "ST", "ST_conf"), "ST", 4096, 4, False

    @property
    def evaluations(self) -> int:
        return self.samples * (self.inputs + 2)

    @property
    def coordinates(self) -> int:
        return 2 * self.samples * self.size

    def tasks(self) -> tuple[Callable[[Any], Array], Sequence[Any]]:
        from scipy.stats import qmc

        cube = self.cube
        base = qmc.Sobol(2 * self.size, rng=self.design_seed).random_base2(math.ceil(math.log2(self.samples)))
        pairs = np.stack([cube.points(half[: self.samples]) for half in np.hsplit(base, 2)], axis=1)
        crossed = np.zeros((self.inputs + 2, len(cube.centre)), dtype=bool)
        for row, block in enumerate(cube.inputs.values(), start=1):
            crossed[row, block.columns] = True
        crossed[-1] = True

        def evaluate(part: Array) -> Array:
            return cube.evaluate(np.where(crossed, part[:, 1:], part[:, :1]).reshape(-1, len(cube.centre)))

        return evaluate, [pairs[part] for part in self._parts(self.samples, len(crossed))]

    def analyse(self, y: Array) -> dict[str, Any]:
        from SALib.analyze import sobol

        found = sobol.analyze(self.problem(), y, calc_second_order=False, num_resamples=2, seed=self.analysis_seed)
        first, total = np.split(self._margin(self._resampled(y)), 2)
        return {"S1": found["S1"], "S1_conf": first, "ST": found["ST"], "ST_conf": total}

    def _resampled(self, y: Array) -> Array:
        """Bootstrap SALib's two estimators. Counting the rows, rather than copying them, serves all inputs at once."""
        a, crossed, b = np.hsplit(y.reshape(self.samples, -1), [1, -1])
        terms = np.hstack([(a + b) / 2, (a**2 + b**2) / 2, b * (crossed - a), (crossed - a) ** 2 / 2]) / self.samples
        rng = np.random.default_rng(self.analysis_seed)
        counts = (np.bincount(rng.integers(len(a), size=len(a)), minlength=len(a)) for _ in range(_SOBOL_RESAMPLES))
        means = np.array([np.einsum("n,nk->k", count.astype(float), terms) for count in counts])
        variance = means[:, 1:2] - means[:, :1] ** 2
        return means[:, 2:] / np.where(variance > 1e-12, variance, np.inf)


class Morris(Method):
    """Trajectories on a grid of four levels. An effect is the change in the result over the input's whole range.

    The levels of a random input are its quarters, with another place in them for each trajectory, so that its rare
    values are met as often as they occur.
    """

    columns, key, usual_samples, least_samples = ("mu", "mu_star", "mu_star_conf", "sigma"), "mu_star", 512, 4
    in_units = True

    @property
    def evaluations(self) -> int:
        return self.samples * (self.inputs + 1)

    def tasks(self) -> tuple[Callable[[Any], Array], Sequence[Any]]:
        from SALib.sample import morris

        self.design = morris.sample(self.problem(), self.samples, num_levels=_LEVELS, seed=self.design_seed)
        shifts = np.random.default_rng(self.design_seed).random((self.samples, self.size))
        inside = (self.design * (_LEVELS - 1) + np.repeat(shifts, self.inputs + 1, axis=0)) / _LEVELS
        return self._in_batches(np.where([block.random for block in self.cube.inputs.values()], inside, self.design))

    def analyse(self, y: Array) -> dict[str, Any]:
        from SALib.analyze import morris

        options = {"conf_level": self.confidence, "num_levels": _LEVELS, "seed": self.analysis_seed}
        return morris.analyze(self.problem(), self.design, y, **options)


class Fast(Method):
    """Replicates of the extended FAST, each input at a random phase, as SALib's own intervals are not reliable.

    The spectrum is cut off, which biases the indices. So each interval is widened by what halving the cut-off changes.
    """

    columns, key, usual_samples, least_samples = Sobol.columns, "ST", 4096, 4 * _HARMONICS**2 + 1

    @property
    def evaluations(self) -> int:
        return _REPLICATES * self.samples * self.inputs

    @property
    def coordinates(self) -> int:
        return self.samples * self.inputs**2

    def tasks(self) -> tuple[Callable[[Any], Array], Sequence[Any]]:
        return self._replicate, range(_REPLICATES)

    def _replicate(self, number: int) -> Array:
        from SALib.sample import fast_sampler

        rng = np.random.default_rng([self.design_seed, number])
        curves = fast_sampler.sample(self.problem(), self.samples, _HARMONICS, rng).reshape(-1, self.samples, self.size)
        steps = np.arange(self.samples)[:, None]
        shifted = (np.take_along_axis(c, (steps - rng.integers(len(c), size=self.size)) % len(c), 0) for c in curves)
        return np.concatenate([self.cube.evaluate(self.cube.points(curve)) for curve in shifted])

    def analyse(self, y: Array) -> dict[str, Any]:
        from SALib.analyze.fast import compute_orders

        frequency = (self.samples - 1) // (2 * _HARMONICS)
        curves = y.reshape(-1, self.samples)

        def orders(harmonics: int, frequency: int) -> Array:
            found = [compute_orders(c, self.samples, harmonics, frequency) if np.ptp(c) else (0, 0) for c in curves]
            return np.reshape(found, (_REPLICATES, self.inputs, 2))

        indices = orders(_HARMONICS, frequency)
        coarse = np.stack([orders(_HARMONICS // 2, frequency)[..., 0], orders(1, frequency // 2)[..., 1]], axis=-1)
        weights = curves.var(axis=1).reshape(_REPLICATES, self.inputs, 1)
        weights = weights / np.maximum(weights.mean(axis=0), np.finfo(float).tiny)
        mean = (weights * indices).mean(axis=0)  # a ratio of mean variances has less bias than a mean of ratios
        margin = self._margin(weights * (indices - mean)) / math.sqrt(_REPLICATES)
        margin += np.abs((weights * coarse).mean(axis=0) - mean)
        return {"S1": mean[:, 0], "S1_conf": margin[:, 0], "ST": mean[:, 1], "ST_conf": margin[:, 1]}


class Pawn(Method):
    """Kolmogorov–Smirnov distances in ten slices. The interval comes from independent parts of the sample."""

    columns = ("minimum", "mean", "median", "median_conf", "maximum", "CV")
    key, usual_samples, least_samples = "median", 8192, 20 * _REPLICATES

    def analyse(self, y: Array) -> dict[str, Any]:
        from SALib.analyze import pawn

        parts = np.array_split(np.arange(self.samples), _REPLICATES)
        with np.errstate(invalid="ignore"):
            medians = np.array([pawn.analyze(self.problem(), self.design[part], y[part])["median"] for part in parts])
            whole = pawn.analyze(self.problem(), self.design, y)
        return {**whole, "median_conf": self._margin(medians) / math.sqrt(_REPLICATES)}


class Delta(Method):
    """Borgonovo's δ, less its bootstrap bias. It is taken of normal scores, which keep δ and tame any tail."""

    columns, key, usual_samples, least_samples = ("delta", "delta_conf"), "delta", 4096, 128

    def analyse(self, y: Array) -> dict[str, Any]:
        from SALib.analyze.delta import calc_delta
        from scipy.special import ndtri

        rng, count = np.random.default_rng(self.analysis_seed), len(y)
        scores = np.empty(count)
        scores[np.lexsort([rng.random(count), y])] = ndtri((np.arange(count) + 0.5) / count)
        classes = min(math.ceil(count ** (2 / (7 + math.tanh((1500 - count) / 500)))), 48)  # SALib's rule
        grid, edges = np.linspace(scores.min(), scores.max(), 100), np.linspace(0, count, classes + 1)
        draws = [np.arange(count), *rng.integers(count, size=(_DELTA_RESAMPLES, count))]
        found = np.array([[calc_delta(scores[rows], grid, x, edges) for x in self.design[rows].T] for rows in draws])
        return {"delta": 2 * found[0] - found[1:].mean(axis=0), "delta_conf": self._margin(found[1:])}


METHODS: dict[str, type[Method]] = {"sobol": Sobol, "morris": Morris, "fast": Fast, "pawn": Pawn, "delta": Delta}

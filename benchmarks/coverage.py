"""How often a stated sampling error covers the truth, over many seeds, and the time beside plain Monte Carlo."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

import fuzzrel as fr
from benchmarks.harness import Measurement

SEEDS, RARE_SEEDS = 200, 20


def run() -> Iterator[Measurement]:
    for factor in (3, 10, 30):
        law = _lognormal(1, factor)
        yield _mean(f"a lognormal of error factor {factor}", fr.Parameter("x", law), 1, law, lambda x: x)
    law = _lognormal(1e-3, 10)
    failure = np.minimum(fr.Parameter("q", law), 1)
    top = fr.FaultTree({"top": "a and b"}, {"a": failure, "b": failure}).top_event()
    sigma = law.args[0]
    one = math.log(1e3) / sigma + sigma / 2
    truth = 1e-6 * math.exp(sigma**2) * stats.norm.cdf(one - 2 * sigma) + stats.norm.sf(one)
    yield _mean("two pumps that share a lognormal of error factor 10", top, truth, law, lambda q: np.minimum(q, 1) ** 2)
    yield _rare("a curved margin", lambda x, y: 2.5 - (x + y) / 2**0.5 + 0.1 * (x - y) ** 2, 4.20731e-3)
    yield _rare("four regions", lambda x, y: 12.5 - abs(x * y), 8.03509e-7)
    yield _rare("a plane", lambda x, y: 6 - (x + y) / 2**0.5, stats.norm.sf(6))


def _rare(work: str, margin: Callable[..., Any], truth: float) -> Measurement:
    """The baseline is as for the means."""
    calls: list[int] = []

    def counted(x: Any, y: Any) -> Any:
        calls[-1] += np.size(x)
        return margin(x, y)

    found, start = [], time.process_time()
    for seed in range(RARE_SEEDS):
        calls.append(0)
        result = fr.propagate(counted, stats.norm(0, 1), stats.norm(0, 1)).with_options(seed=seed)
        found.append(result.probability_box(0)[1:])
    ours, start = (time.process_time() - start) / RARE_SEEDS, time.process_time()
    hits = margin(*np.random.default_rng(0).standard_normal((2, 1_000_000))) <= 0
    chances, errors = np.transpose(found)
    theirs = (time.process_time() - start) / len(hits) * truth / np.mean((chances - truth) ** 2)
    assert errors.max() < 0.1 * truth and max(calls) <= 100_000
    note = (
        f"95 % intervals cover in {np.sum(np.abs(chances - truth) <= 1.96 * errors)} of {RARE_SEEDS} seeds; "
        f"errors up to {errors.max() / truth:.1%} from up to {max(calls):,} calls"
    )
    baseline = "plain Monte Carlo of the same error (projected)"
    return Measurement(f"Probability {truth:.1e} of {work}", baseline, ours, theirs, None, note)


def _lognormal(mean: float, error_factor: float) -> Any:
    sigma = math.log(error_factor) / stats.norm.ppf(0.95)
    return stats.lognorm(sigma, scale=mean * math.exp(-(sigma**2) / 2))


def _mean(work: str, result: fr.Result, truth: float, law: Any, function: Callable[..., Any]) -> Measurement:
    """The baseline is the time that plain draws would take to reach the same root mean square error."""
    covered, warned, misses, start = 0, 0, [], time.process_time()
    for seed in range(SEEDS):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            (row,) = result.with_options(seed=seed).rows([1])
        misses.append(row["lower"] - truth)
        covered += abs(misses[-1]) <= 1.96 * row["sampling_error"]
        warned += bool(caught)
    ours, start = (time.process_time() - start) / SEEDS, time.process_time()
    values = function(law.rvs(4_000_000, random_state=0))
    theirs = (time.process_time() - start) / len(values) * values.var() / np.mean(np.square(misses))
    assert covered >= 0.9 * SEEDS
    error = np.sqrt(np.mean(np.square(misses))) / truth
    note = f"95 % intervals cover in {covered} of {SEEDS} seeds, {warned} warn; relative error {error:.1e}"
    return Measurement(f"Mean of {work}", "plain Monte Carlo of the same error (projected)", ours, theirs, None, note)

"""Three components whose neighbours share a source of shocks."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.models.blocks import Shocks

SOURCES = {"U1": (0.1, 1.2), "U2": (0.2, 2), "U3": (0.1, 2.2), "U4": (0.2, 3)}  # R = exp(−rate t^shape)
EXPOSURE = {"T1": ["U1", "U2"], "T2": ["U2", "U3"], "T3": ["U3", "U4"]}


def tie(parts: Shocks) -> float:
    """The first two components fail together if their shared source strikes before both of the others."""
    t = np.linspace(0, 4, 2001) ** 2
    others = fr.series(parts.sources["U1"], parts.sources["U3"])
    slope = np.asarray(parts.sources["U2"].density(t)) * np.asarray(others.reliability(t))
    return float(np.trapezoid(slope * 2 * np.sqrt(t), np.sqrt(t)))


def study(data: Path) -> Study:
    parts = Shocks({name: fr.Weibull.from_rate(rate, shape=shape) for name, (rate, shape) in SOURCES.items()}, EXPOSURE)
    found = Study(
        title="Lifetimes made dependent by shared shocks",
        citation="F. Grabski, A. Załęska-Fornal, The model of non-renewal reliability systems with dependent time "
        "lengths of components, Reliability: Theory & Applications, 2007",
        summary="Each of three components fails at the first shock from two sources, one of which it shares with its "
        "neighbour. Assuming independence understates the series system and overstates the parallel one, whose "
        "early risk it puts four million times too low.",
        errata=[
            "The last line of equation (16) adds S1 S2 S3 where it must subtract it; as printed, R(0) = 3. "
            "The explicit form in Example 2 is right.",
            "Below equation (4), a source's survival function is P(U > u), not P(T ≤ u).",
            "Equation (6) holds for j up to n, not only n − 1.",
        ],
        models=[fr.parallel(parts.values())],
        subject=Subject.PROCESSES,
    )

    def curves(gate, ax):
        for label, members in (("shared shocks", parts), ("assumed independent", parts.independent())):
            gate(members.values()).reliability(np.linspace(0, 4, 101)).plot(ax, label=label)

    for name, gate, times in (("series", fr.series, (0.5, 1, 2)), ("parallel", fr.parallel, (0.5, 1, 2, 3))):
        for suffix, members in (("", parts), (", independent", parts.independent())):
            system = gate(members.values())
            for t in times:
                misprint = (name + suffix, t) == ("parallel", 1)
                printed = ("2.2862", "by the last line of equation (16); erratum 1") if misprint else ()
                found.add(f"{name} R({t}){suffix}", system.reliability(t), *printed)
            found.add(f"{name} MTTF{suffix}", system.mean())
            if gate is fr.parallel:
                found.add(f"{name} F(0.001){suffix}", system.unreliability(0.001))
        found.figures[f"Reliability of the {name} system"] = partial(curves, gate)
    found.add("P(T1 > 1, T2 > 0.5, T3 > 1.5)", parts.joint_reliability({"T1": 1, "T2": 0.5, "T3": 1.5}))
    found.add("P(T1 = T2)", tie(parts))
    lives = parts.sample(200_000)
    found.add("P(T1 = T2), simulated", np.mean(lives["T1"] == lives["T2"]), note="200,000 runs: ± 0.002")
    return found

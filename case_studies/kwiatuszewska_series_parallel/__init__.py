"""Fifty ageing parts in series or in parallel: how good must a part be to match a spare?"""

from pathlib import Path

import fuzzrel as fr
from case_studies.series import add_levels, curves
from case_studies.study import Study, Subject
from fuzzrel.models.ageing import equivalent_factor, limit_law, scaled, with_spares

PART = fr.PartKind("part", rates=[0.01, 0.025])
SPARES = {"hot": {}, "cold": {}, "mixed": {"cold": 30}}


def study(data: Path) -> Study:
    """Give each design's reliability, mean and equivalent factor, exactly and by its limit law."""
    found = Study(
        "Spares or better parts in series and in parallel",
        "B. Kwiatkowska-Sarnecka, On asymptotic approach to reliability improvement of multi-state systems with "
        "components quantitative and qualitative redundancy: series and parallel systems, Reliability: Theory & "
        "Applications, 2007.",
        "The paper has formulas only, so the figures are made up: 50 parts with the rates 0.01 and 0.025, each with a "
        "hot spare, a cold one, or 20 hot and 30 cold. The parallel limits with cold spares converge like 1/ln n.",
        errata=[
            "In Proposition 3.1 the scale is 1/(λ√n).",
            "In equation 6 the hot factor is (1 − F²) to the power of the number of hot spares; in equation 9 the "
            "power is 2n.",
            "The limit in Lemmas 3.4 to 3.6 is 1 − exp(−V).",
            "In Proposition 3.7 the scale is b/(λb − 1), and in section 4.2 the first term of the mixed ρ is "
            "(λb − 1)/(λb). As printed it gives 401 here.",
        ],
        subject=Subject.AGEING,
    )
    for regime, system, t in (
        ("series", fr.series(PART, count=50), 10),
        ("parallel", fr.parallel(PART, count=50), 600),
    ):
        designs = {standby: with_spares(system, standby, **options) for standby, options in SPARES.items()}
        designs |= {"ρ = 0.8": scaled(system, 0.8)} if regime == "parallel" else {}
        plain_limit = limit_law(system, regime)
        for name, exact in designs.items():
            limit = limit_law(exact, regime)
            for kind, design, plain in (("exact", exact, system), ("limit", limit, plain_limit)):
                add_levels(found, f"{regime}, {name}, {kind}: R({t})", design.reliability(t))
                found.add(f"{regime}, {name}, {kind}: mean, level 1", design.mean(1))
                if name in SPARES:
                    levels = [1, 2] if (regime, name) == ("series", "mixed") else [1]
                    add_levels(
                        found, f"{regime}, {name}, {kind}: ρ({t})", equivalent_factor(plain, design, t, level=levels)
                    )
            if regime == "parallel" and name in SPARES:
                found.add(f"constant λb of the {name} parallel limit", 0.01 * limit.lifetime(1).location)
                found.add(f"constant λa of the {name} parallel limit", 0.01 * limit.lifetime(1).scale)
        mixed = limit_law(designs["mixed"], regime).lifetime(1)
        laws = {"no spares": system.lifetime(1), "mixed spares": mixed.exact, "their limit law": mixed}
        found.figures[f"In {regime}, at level 1"] = curves(laws, 0, 40 if regime == "series" else 1200)
        found.models = [*found.models, designs["mixed"]]
    return found

"""A hundred ageing units of which a few, half or nearly all are needed: spares or better parts?"""

from pathlib import Path

import fuzzrel as fr
from case_studies.series import add_each, curves
from case_studies.study import Study, Subject
from fuzzrel.models.ageing import equivalent_factor, limit_law, scaled, with_spares

UNIT = fr.PartKind("unit", rates=[0.01, 0.02])
SPARES = {"hot": {}, "cold": {}, "mixed": {"cold": 60}}
CASES = {3: ("few", 500, 0.7), 50: ("share+1", 140, 0.5), 97: ("series", 25, 0.15)}  # regime, time, factor
BY_THE_PAPER = {"hot": "3.518 70.71", "cold": "7.036 70.71", "mixed": "4.205 84.52"}


def study(data: Path) -> Study:
    """Give each design's reliability and equivalent factor at level 1, exactly and by its limit law."""
    found = Study(
        "Spares or better parts in m-out-of-n systems",
        "B. Kwiatkowska-Sarnecka, On asymptotic approach to reliability improvement of multi-state systems with "
        "components quantitative and qualitative redundancy: 'm out of n' systems, Reliability: Theory & "
        "Applications, 2007.",
        "The paper has formulas only, so the figures are made up: 100 units with the rates 0.01 and 0.02, each with a "
        "hot spare, a cold one, or 40 hot and 60 cold. The printed constants are what its formulas give for them.",
        errata=[
            "Where a fixed share is needed, the limits with spares are invalid: their proofs expand exp(−λt) about 0, "
            "but λt tends to a positive constant. At the printed centre the exact reliability is above 0.9999999, not "
            "0.5. Here the centre is where the mean number of survivors is m.",
            "The cold constants of that case also disagree with the mixed ones for all spares cold, by √2.",
            "Equations 13 and 14 put geometric means into one binomial sum. For 50 of 100 with mixed spares they give "
            "0.927 and 0.218, where the reliability is 0.749.",
        ],
        subject=Subject.AGEING,
    )
    for needed, (regime, t, factor) in CASES.items():
        system = fr.k_of_n(needed, UNIT, count=100)
        designs = {standby: with_spares(system, standby, **options) for standby, options in SPARES.items()}
        plain = system.lifetime(1)
        for name, design in (designs | {f"ρ = {factor}": scaled(system, factor)}).items():
            exact, case = design.lifetime(1), f"{needed} of 100, {name}"
            limit = limit_law(exact, regime)
            add_each(found, f"{case}: R({t}), {{}}", ("exact", "limit"), [exact.reliability(t), limit.reliability(t)])
            found.add(f"{case}: mean", exact.mean())
            if name not in SPARES:
                continue
            factors = [equivalent_factor(plain, exact, t), equivalent_factor(limit_law(plain, regime), limit, t)]
            add_each(found, f"{case}: ρ({t}), {{}}", ("exact", "limit"), factors)
            if regime != "series":
                printed = BY_THE_PAPER[name] if needed == 50 else ""
                add_each(found, f"{case}: constant {{}}", "ab", [limit.scale, limit.location], printed)
        found.add(f"level 2 of {needed} of 100 with mixed spares: R({t})", designs["mixed"].reliability(t, 2))
        mixed = limit_law(designs["mixed"].lifetime(1), regime)
        laws = {"no spares": plain, "mixed spares": mixed.exact, "their limit law": mixed}
        found.figures[f"{needed} of 100 needed, at level 1"] = curves(laws, 0, 2 * t)
        found.models = [*found.models, designs["mixed"]]
    return found

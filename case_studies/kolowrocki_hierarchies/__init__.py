"""A rope and two hierarchies of 360,000 parts: exact reliability beside its limit law."""

from pathlib import Path

import fuzzrel as fr
from case_studies.series import add_each, curves
from case_studies.study import Study, Subject
from fuzzrel.models.ageing import limit_law

ROPE_TIMES = (400, 500, 550, 600, 650, 700, 750, 800, 900, 1000, 1100, 1200)
PRINTED = {
    "rope, exact": "1.000 0.995 0.965 0.874 0.712 0.513 0.330 0.193 0.053 0.012 0.002 0.000",
    "rope, limit": "1.000 0.988 0.972 0.877 0.707 0.513 0.344 0.218 0.081 0.029 0.010 0.003",
}


def hierarchy(outer, inner):
    """Return 200 blocks of 3 parts, each of which is 200 blocks of 3 parts again."""
    system = fr.Exponential(0.01)
    for _ in range(2):
        system = outer(inner(system, count=3), count=200)
    return system


def study(data: Path) -> Study:
    """Compare each system with its limit."""
    rope = limit_law(fr.parallel(fr.Weibull.from_rate(7.07**-6, shape=2), count=36), "parallel")
    wide = limit_law(hierarchy(fr.parallel, fr.series), "parallel")
    long = limit_law(hierarchy(fr.series, fr.parallel), "series")
    found = Study(
        "Limit laws of large two-state systems",
        "K. Kołowrocki, Reliability modelling of complex systems, Part 1, Reliability: Theory & Applications, 2007.",
        "An extreme-value law sums up a large system in two constants. It is within 0.03 of the exact reliability of "
        "a rope of 36 strands, but misses by 0.10 and 0.25 for two hierarchies of 360,000 parts.",
        errata=[
            "In Table 1 the limit at t = 500 is 0.998, not 0.988. Four more entries are 0.001 off, because the "
            "constants were rounded.",
            "In Theorem 5 and Proposition 5 the growth condition needs k^(−1/l), and the power of t is l^r, as the "
            "paper's own example has it.",
            "The quantity that must vanish for the hierarchical limits is 0.513 in both examples; hence the gaps.",
        ],
        models=[rope.exact, wide.exact, long.exact],
        subject=Subject.AGEING,
    )
    found.add("rope: 1/a", 1 / rope.scale, "0.01071")
    found.add("rope: b/a", rope.location / rope.scale, "7.167")
    found.add("series-parallel: a", wide.scale, "11.1")
    found.add("series-parallel: b", wide.location, "235.5")
    found.add("series-parallel: b/a", wide.location / wide.scale, "21.2")
    found.add("parallel-series: a", long.scale, "9.4912")
    found.add("parallel-series: 1/a", 1 / long.scale, "0.1054")
    found.add("parallel-series: power", long.shape, "9")
    examples = {
        "rope": (rope, ROPE_TIMES),
        "series-parallel": (wide, (220, 235, 250, 280)),
        "parallel-series": (long, (6, 8, 10, 12)),
    }
    for system, (limit, times) in examples.items():
        laws = {"exact": limit.exact, "limit": limit}
        for kind, law in laws.items():
            name = f"{system}, {kind}"
            add_each(found, name + ": R({})", times, law.reliability(times), PRINTED.get(name, ""))
            add_each(found, name + ": {}", ("mean", "deviation"), [law.mean(), law.std()], "723 120" * (law is rope))
        add_each(found, f"largest gap of the {system}: {{}}", ("exact less limit", "time"), limit.largest_gap())
        found.figures[f"The {system} system" if limit is not rope else "The rope"] = curves(
            laws, 0.8 * times[0], times[-1] * 1.1
        )
    return found

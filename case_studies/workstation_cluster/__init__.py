"""Which rate of a workstation cluster to measure first."""

from pathlib import Path

from case_studies.study import Study, Subject
from case_studies.workstation_cluster.model import cluster
from fuzzrel.analysis import pinching


def study(data: Path) -> Study:
    """Bound the share of time below the minimum service, and see which rate would narrow it most."""
    found = Study(
        "A workstation cluster with one repair unit",
        "B. Haverkort, H. Hermanns and J.-P. Katoen, On the use of model checking techniques for dependability "
        "evaluation, SRDS 2000.",
        "Four workstations, two switches and a backbone share a repair unit, which makes 276 states from a few rules. "
        "With each of the seven rates known to ±20 %, the time without any connected workstation is known to a "
        "factor of 5.6. The switches decide it: measure their repair and failure rates first.",
        subject=Subject.MULTI_STATE,
    )
    chain = cluster(2)
    outage = chain.unavailability(demand=1).with_options(budget=1)
    bounds, ranking = outage.bounds(0), pinching(outage.with_options(tolerance=None))
    found.add("states", len(chain.reachable))
    found.add("premium service in the long run", chain.availability(demand=2).nominal())
    found.add_cut("time below the minimum, attained", bounds[:2])
    found.add_cut("time below the minimum, outer bounds", bounds[2:4])
    for name, reduction in ranking["reduction"].items():
        found.add(f"share of the width that goes if {name} is known", reduction)
    found.figures = {"Knowing the rates of the switches would narrow the answer most": ranking.plot}
    return found

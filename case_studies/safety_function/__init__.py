"""A pressure trip whose SIL depends on how sure the claim must be."""

from pathlib import Path

import fuzzrel as fr
from case_studies.study import Study, Subject

STARTER = Path(fr.__file__).parent / "examples" / "pressure-trip.toml"


def study(data: Path) -> Study:
    """Find the SIL at each level, and what a shorter test interval would buy."""
    found = Study(
        "A safety function whose SIL depends on α",
        "IEC 61508-6:2010, Functional safety of electrical/electronic/programmable electronic safety-related systems, "
        "part 6, annex B.",
        "A made-up trip has 2oo3 transmitters, one logic solver and 1oo2 valves, with rough rates. "
        "At the most plausible figures it reaches SIL 3, but only SIL 2 holds for all of them.",
        subject=Subject.SAFETY,
    )
    trip = fr.load(STARTER)
    risk = trip.pfd_avg()
    found.add_cut("PFDavg at α = 0", risk.cut(0))
    found.add("PFDavg at α = 1", risk.nominal())
    found.add("the same by the simplified formulas", trip.pfd_avg(method="simplified").nominal())
    for alpha in (0, 0.5, 1):
        found.add(f"SIL at α = {alpha}", risk.sil(alpha))
    found.add("credibility of SIL 3", risk.sil_credibility(3))
    found.add("the valves' share", trip.share("valves").nominal())
    found.add("PFDavg at α = 1 with two tests a year", risk.given(proof_test=4380).nominal())
    found.models = [trip]

    def draw(ax):
        risk.plot(ax, alphas=[0, 0.25, 0.5, 0.75, 1])
        ax.axvline(1e-3, color="grey", linestyle="--")

    found.figures = {"The PFDavg; SIL 3 lies to the left of the dashed line": draw}
    return found

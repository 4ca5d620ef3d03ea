"""Two groups of workstations, each behind a switch, joined by a backbone, with one repair unit for all."""

import fuzzrel as fr

KINDS = ("workstation", "workstation", "switch", "switch", "backbone")
FAILURE = {"workstation": 1 / 500, "switch": 1 / 4000, "backbone": 1 / 5000}
REPAIR = {"workstation": 2, "switch": 1 / 4, "backbone": 1 / 8}


def rough(name: str, rate: float) -> fr.Parameter:
    return fr.Parameter(name, fr.Triangular(0.8 * rate, rate, 1.2 * rate), unit="1/hour")


def cluster(size: int) -> fr.MarkovChain:
    """A state is the number of each unit that work, and the unit under repair, if any."""
    failure = {kind: rough(f"{kind} failure", rate) for kind, rate in FAILURE.items()}
    repair = {kind: rough(f"{kind} repair", rate) for kind, rate in REPAIR.items()}
    inspection, full = rough("inspection", 10), (size, size, 1, 1, 1)

    def moves(state):
        working, mending = state
        for unit, kind in enumerate(KINDS):
            before, count, after = working[:unit], working[unit], working[unit + 1 :]
            yield ((*before, count - 1, *after), mending), count * failure[kind]
            if mending == unit:
                yield ((*before, count + 1, *after), None), repair[kind]
            elif mending is None and count < full[unit]:
                yield (working, unit), inspection

    def connected(state):
        left, right, left_switch, right_switch, backbone = state[0]
        reached = left * left_switch, right * right_switch
        return sum(reached) if backbone else max(reached)

    return fr.MarkovChain.from_rules("cluster", (full, None), moves, performance=connected)

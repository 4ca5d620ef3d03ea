"""The tables from which the event simulator works. A place of -1 stands for none."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from fuzzrel.solvers.simulation.store import Store

LEAST, SUM, GREATEST, HARMONIC = range(4)
LAW_GRID = np.geomspace(1e-9, 36, 4096)
"""The cumulative hazards at which a law that is not exponential is tabulated."""


def _record(whole: str = "", real: str = "", bits: str = "") -> np.dtype:
    kinds = ((whole, np.int64), (real, np.float64), (bits, np.uint64))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


ITEM = _record(
    "node first stop best state crew stock train life repair job ticket branches", "lead start_failure", "key luck"
)
"""An item: its node, its span of `routes` to the top, its best and present states, its crew, stock and standby train,
and its rows of `laws`. Its route `branches` if a part is named twice. Its `luck` gives the random numbers that go
with its last failure."""
STATE = _record("first stop", "level rate")
"""A state of an item: its output, and its span of `mends` with their total rate."""
MEND = _record("target", "rate")
HAZARD = _record("first stop", "rate", "key")
"""A cause of failure at a constant rate, with its span of `strikes`."""
STRIKE = _record("item source target", "dormant")
"""What a cause does to an item in the state `source`. While that stands by, the rate is times `dormant`."""
NODE = _record("rule needed first stop")
"""An item or a gate, with its span of `children`, of which `needed` must work."""
TRAIN = _record("node head stop standby ready")
"""A train in a stage with standby. Those of its stage run from `head` to `stop`, in the order in which they start."""
CALENDAR = _record("stopped", "every duration first")
SHOCK = _record("hazard", "time height", "luck")
"""A moment at which a cause strikes, with the least rate at which it would."""
EVENT = _record("kind subject", "time")
STORE = _record(real=" ".join(Store._fields))

_ITEMS, _LINKS = 5021, 120_011  # tables whose sizes were powers of 2 would compete for the same lines of cache
WORLD = np.dtype(
    [
        *_record("item_count calendar_count top events down tickets stopped short upsets").descr,
        *_record(real="demand year now stored lost short_time").descr,
        ("store", STORE),
        ("items", ITEM, _ITEMS),
        ("states", STATE, _LINKS),
        ("mends", MEND, _LINKS),
        ("hazards", HAZARD, _LINKS),
        ("strikes", STRIKE, _LINKS),
        ("laws", np.float64, (256, len(LAW_GRID))),
        ("nodes", NODE, 4 * _ITEMS),
        ("children", np.int64, _LINKS),
        ("routes", np.int64, _LINKS),
        ("trains", TRAIN, _ITEMS),
        ("calendars", CALENDAR, _ITEMS),
        ("crews", np.int64, _ITEMS),  # how many of each are free
        ("stocks", np.int64, _ITEMS),  # how many spares of each kind are on the shelf
        ("levels", np.float64, (3, 4 * _ITEMS)),  # of each node: as it is, in a trial, and with all at their best
        ("idle", np.uint8, (3, 4 * _ITEMS)),  # whether each node stands by, likewise
        ("fallen", np.int64, _ITEMS),  # the `down` items that are below their best, in a random order
        ("agenda", EVENT, _LINKS),  # the `events` to come, the latest first
        ("losses", np.float64, 2 * _ITEMS + 1),  # of each item, then of each calendar, then from a lack of capacity
    ],
    align=True,
)
"""A system and the state of its run. It is one record of fixed size, so that compiled functions pass one pointer,
which is many times faster than passing each table. The pages that stay empty take no memory."""

World: TypeAlias = Any

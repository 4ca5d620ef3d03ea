"""Fault trees, exact whatever is repeated or negated in them."""

from fuzzrel.models.fault_trees.common_cause import CommonCause
from fuzzrel.models.fault_trees.gates import Gate
from fuzzrel.models.fault_trees.laws import Repairable
from fuzzrel.models.fault_trees.tree import FaultTree
from fuzzrel.models.maintenance.periodic_test import PeriodicTest
from fuzzrel.models.parts.cut_sets import CutSet

__all__ = ["CommonCause", "CutSet", "FaultTree", "Gate", "PeriodicTest", "Repairable"]

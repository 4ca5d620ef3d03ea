"""Event trees, alone or linked to fault trees, and assessments of several initiating events."""

from fuzzrel.models.event_tree.assessment import RiskAssessment
from fuzzrel.models.event_tree.tree import EventTree

__all__ = ["EventTree", "RiskAssessment"]

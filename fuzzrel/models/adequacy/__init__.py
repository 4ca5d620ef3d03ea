"""Generation adequacy: whether a fleet of units covers its load."""

from fuzzrel.models.adequacy.demand import Supply
from fuzzrel.models.adequacy.fleet import Fleet
from fuzzrel.models.adequacy.unit import Unit

__all__ = ["Fleet", "Supply", "Unit"]

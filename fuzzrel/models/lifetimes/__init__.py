"""The one lifetime type, and its families."""

from fuzzrel.models.lifetimes.families import Exponential, Fixed, Gamma, Lognormal, Weibull
from fuzzrel.models.lifetimes.lifetime import Lifetime
from fuzzrel.models.lifetimes.mixture import Mixture
from fuzzrel.models.lifetimes.on_demand import OnDemand
from fuzzrel.models.lifetimes.on_demand import as_block as as_block
from fuzzrel.models.lifetimes.wrapped import as_duration as as_duration
from fuzzrel.models.lifetimes.wrapped import as_lifetime as as_lifetime
from fuzzrel.models.lifetimes.wrapped import as_named_law as as_named_law

__all__ = ["Exponential", "Fixed", "Gamma", "Lifetime", "Lognormal", "Mixture", "OnDemand", "Weibull"]

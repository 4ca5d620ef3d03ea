from .confidence import Estimated, fit_rate
from .grey import GreyFit, RepairEffect, fit_demr, fit_grey, fit_repair_effect
from .lifetimes import LifetimeFit, fit_lifetime
from .mixtures import MixtureFit, fit_mixture
from .repairs import PowerLawFit, RepairHistory, Trend, fit_power_law, mean_cumulative, trend_test

__all__ = [
    "Estimated",
    "GreyFit",
    "LifetimeFit",
    "MixtureFit",
    "PowerLawFit",
    "RepairEffect",
    "RepairHistory",
    "Trend",
    "fit_demr",
    "fit_grey",
    "fit_lifetime",
    "fit_mixture",
    "fit_power_law",
    "fit_rate",
    "fit_repair_effect",
    "mean_cumulative",
    "trend_test",
]

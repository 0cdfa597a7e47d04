"""Studies of every demand and every hour, on this machine's threads or on an executor."""

from .largest import LargestDemand, largest_demand
from .load import load_series
from .load_result import LoadSeries
from .pairs import all_pairs, demand_study
from .pairs_result import DemandRow, DemandStudy
from .pool import LostWorkWarning
from .pool import connect as connect

__all__ = [
    "DemandRow",
    "DemandStudy",
    "LargestDemand",
    "LoadSeries",
    "LostWorkWarning",
    "all_pairs",
    "demand_study",
    "largest_demand",
    "load_series",
]

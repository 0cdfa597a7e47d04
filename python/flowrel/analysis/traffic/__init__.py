"""A whole traffic matrix at once: whether it fits, and how often it does not."""

from .question import traffic_reliability
from .result import TrafficReliability
from .rows import DirectedLoad, Failure, LinkLoad, RoutedDemand

__all__ = ["DirectedLoad", "Failure", "LinkLoad", "RoutedDemand", "TrafficReliability", "traffic_reliability"]

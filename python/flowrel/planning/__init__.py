"""What to fix first: importance measures, what-if copies and redundancy allocation."""

from .changes import what_if
from .ranking import Importance, importance

__all__ = ["Importance", "importance", "what_if"]

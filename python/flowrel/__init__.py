"""How much can a network still carry when its links and nodes fail at random?

Names are imported on first use, so that the command starts without numpy.
"""

# ruff: noqa: F403
from __future__ import annotations

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec

from . import _moved

# Importing `typing` would take longer than all the rest.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from . import plot as plot
    from .analysis.planning import *
    from .analysis.questions import *
    from .analysis.sampling import *
    from .analysis.states import *
    from .analysis.structure import *
    from .analysis.studies import *
    from .analysis.traffic import *
    from .base.quantity import *
    from .errors import *
    from .formats import *
    from .formats.graphs import *
    from .model.generators import *
    from .model.network import *
    from .model.parts import *
    from .model.reading import *
    from .report import *
    from .results import *
    from .results.distribution import *
    from .show.progress import *

    __version__: str

# Each module whose `__all__` is public here, with those names.
_PUBLIC = {
    "errors": "FlowrelError InputError LimitError MethodError",
    "model.parts": "Amount Link Node RiskGroup Traffic",
    "model.network": "Network",
    "model.reading": "InputWarning Reading ReadingEntry",
    "show.progress": "Progress",
    "analysis.questions": "flow_distribution reliability unmet_demand",
    "base.quantity": "Quantity",
    "results.distribution": "Distribution FlowDistribution",
    "results": "Reliability UnmetDemand",
    "formats": "read write",
    "formats.graphs": "from_arrays from_networkx to_networkx",
    "model.generators": "grid_network layered_network",
    "analysis.states": "Performability StateBatch StateEncoding StateIterator iter_states performability",
    "analysis.sampling": "FailingSamples SampledLaw failing_samples",
    "analysis.structure": "Connectivity PartSet connectivity maximal_cut_vectors minimal_cuts "
    "minimal_path_vectors minimal_paths vector_columns",
    "analysis.planning": "Allocation CardinalitySteps Design Importance allocate_redundancy importance "
    "what_if",
    "analysis.studies": "DemandRow DemandStudy LargestDemand LoadSeries LostWorkWarning all_pairs "
    "demand_study largest_demand load_series",
    "analysis.traffic": "DirectedLoad Failure LinkLoad RoutedDemand TrafficReliability traffic_reliability",
    "report": "write_report",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}

_moved.install()


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return list(_HOMES)
    if home := "_core" if name == "__version__" else _HOMES.get(name):
        globals()[name] = value = getattr(_import_module(f".{home}", __name__), name)
        return value
    if name.isidentifier() and not name.startswith("_") and _find_spec(f".{name}", __name__):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module 'flowrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOMES, "__version__"])

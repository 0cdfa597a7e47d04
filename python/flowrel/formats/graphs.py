"""Networks from and to networkx graphs, and from arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model.network import Network, checked_network
from ..model.parts import Link, Node, RiskGroup
from .keywords import FillKeywords, check_keywords

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["from_arrays", "from_networkx", "to_networkx"]


def from_networkx(graph: Any, **keywords: Unpack[FillKeywords]) -> Network:
    """The network of a networkx graph, digraph or multigraph, with a link for each edge, in their order.

    Attributes of edges and nodes go by the same names as a table's columns, and the keywords are `read`'s.
    """
    from .account import Account
    from .loading import complete
    from .topology import Topology

    check_keywords(keywords, FillKeywords.__optional_keys__)
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"expected a networkx graph, not a {type(graph).__name__}")
    topology = Topology("networkx", graph.graph)
    for name, attributes in graph.nodes(data=True):
        topology.add_node(name, attributes)
    directed = graph.is_directed()
    for tail, head, attributes in graph.edges(data=True):
        topology.add_edge(tail, head, directed, attributes)
    draft = topology.draft(Account("the graph", keywords))
    draft.risk_groups = list(graph.graph.get("risk_groups", ()))
    network = complete(draft, [])
    draft.account.warn()
    return network


def _attributes(part: Link | Node, *left_out: str) -> dict[str, Any]:
    stated = {
        key: value for key, value in vars(part).items() if value not in (None, ()) and key not in left_out
    }
    if part.levels:
        del stated["availability"]
    return stated


def to_networkx(network: Network) -> Any:
    """A `MultiDiGraph` if any link is directed or has a reverse metric, and else a `MultiGraph`.

    Each link is one edge, keyed by its number and with its fields as attributes; so a two-way link in a
    digraph has directed=False.
    """
    import networkx

    directed = any(
        link.directed or link.reverse_metric is not None for link in checked_network(network).links
    )
    graph = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    own = {name: getattr(network, name) for name in ("name", "unit", "source", "sink", "risk_groups")}
    graph.graph.update({name: value for name, value in own.items() if value not in (None, ())})
    graph.add_nodes_from(network.node_names)
    graph.add_nodes_from((node.name, _attributes(node, "name")) for node in network.nodes)
    graph.add_edges_from(
        (link.tail, link.head, number, _attributes(link, "tail", "head"))
        for number, link in enumerate(network.links)
    )
    return graph


def _array(values: ArrayLike, what: str) -> Any:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {what} differ in length") from None
    # A narrow float means the decimal that it prints as.
    array = array.astype(str).astype(float) if array.dtype.kind == "f" and array.itemsize < 8 else array
    # What lies under a mask is no value.
    return np.where(np.ma.getmask(values), np.nan, array.astype(object)) if np.ma.is_masked(values) else array


def _spread(values: ArrayLike, shape: tuple[int, ...], what: str) -> list[Any]:
    array = _array(values, what)
    try:
        return list(np.broadcast_to(array, shape).tolist())
    except ValueError:
        raise InputError(f"{what} has the shape {array.shape}, which does not fit {shape}") from None


def _names(values: Any, what: str) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"{what} must be a list, or an array of one dimension")
    names = values.tolist() if hasattr(values, "tolist") else values
    # Columns cut from one array of floats still mean whole numbers.
    return [int(name) if isinstance(name, float) and name.is_integer() else name for name in names]


def from_arrays(
    tails: ArrayLike,
    heads: ArrayLike,
    capacity: ArrayLike | None = None,
    availability: ArrayLike | None = None,
    *,
    probabilities: ArrayLike | None = None,
    directed: ArrayLike = False,
    names: ArrayLike | None = None,
    cost: ArrayLike | None = None,
    length: ArrayLike | None = None,
    metric: ArrayLike | None = None,
    reverse_metric: ArrayLike | None = None,
    nodes: Iterable[Node] = (),
    risk_groups: Iterable[RiskGroup] = (),
    source: Hashable | None = None,
    sink: Hashable | None = None,
    unit: str | None = None,
) -> Network:
    """The network whose link i runs from `tails[i]` to `heads[i]`. A single value serves every link.

    For links of several levels, give `probabilities` in the place of `availability`: link i has the capacity
    `capacity[i, k]` with probability `probabilities[i, k]`. With no `capacity` the levels are 0, 1, 2, ...
    """
    columns = {"tail": _names(tails, "tails"), "head": _names(heads, "heads")}
    count = len(columns["tail"])
    if names is not None:
        columns["name"] = _names(names, "names")
    for field, column in columns.items():
        if len(column) != count:
            raise InputError(f"there are {count} tails but {len(column)} {field}s")
    if (availability is None) == (probabilities is None):
        raise InputError("give either availability, which is 1 for links that never fail, or probabilities")
    if probabilities is not None:
        shape = (count, *(_array(probabilities, "probabilities").shape[-1:] or (1,)))
        levels = _spread(np.arange(shape[1]) if capacity is None else capacity, shape, "capacity")
        columns["levels"] = [
            [level for level in zip(*rows, strict=True) if level[1] != 0]
            for rows in zip(levels, _spread(probabilities, shape, "probabilities"), strict=True)
        ]
        capacity = None
    given = {"capacity": capacity, "availability": availability, "directed": directed}
    given |= {"cost": cost, "length": length, "metric": metric, "reverse_metric": reverse_metric}
    for field, values in given.items():
        if values is not None:
            columns[field] = _spread(values, (count,), field)
    links = [Link(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
    return Network(links, nodes, risk_groups, source, sink, unit=unit)

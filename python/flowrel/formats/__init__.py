"""Reading and writing networks."""

from __future__ import annotations

import json
from collections.abc import Collection
from pathlib import Path

from ..errors import InputError
from ..network import Network
from ..output import PathLike, write_text
from ..parts import Link
from . import native

__all__ = ["read", "write"]


def read(
    file: PathLike,
    *,
    capacity: float | None = None,
    availability: float | None = None,
    require: Collection[str] = ("capacity", "availability"),
) -> Network:
    """Read a network. `capacity` and `availability` fill the links that state none."""
    try:
        draft = native.parse(json.loads(Path(file).read_bytes()))
        links = []
        for fields, _, _ in draft.links:
            if "levels" not in fields:
                fields.setdefault("capacity", capacity)
                fields.setdefault("availability", 1.0 if availability is None else availability)
                if fields["capacity"] is None and "capacity" in require:
                    raise InputError("some links have no capacity; fill them with capacity=")
            links.append(Link(**fields))
        parts = (draft.nodes, draft.risk_groups, draft.source, draft.sink, draft.traffic)
        return Network(links, *parts, draft.name, draft.unit)
    except (OSError, ValueError) as error:
        raise InputError(f"{file}: {error}") from None


def write(network: Network, path: PathLike) -> None:
    """Save a network as JSON, whole or not at all."""
    write_text(path, native.dumps(network))

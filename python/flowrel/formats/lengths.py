"""The lengths of links, from the positions of their ends."""

from __future__ import annotations

import math
from collections.abc import Collection

from .draft import Draft

Position = tuple[float, float]

_EARTH_RADIUS_KM = 6371.0088


def on_globe(positions: Collection[Position]) -> bool:
    """Whether positions could be longitudes and latitudes."""
    return all(abs(x) <= 360 and abs(y) <= 90 for x, y in positions)


def look_geographic(positions: Collection[Position]) -> bool:
    """Whether positions are likely longitudes and latitudes. Pixels are whole numbers, or out of range."""
    return on_globe(positions) and any(x % 1 or y % 1 for x, y in positions)


def great_circle(one: Position, other: Position) -> float:
    """Kilometres between two (longitude, latitude) points, by the haversine formula."""
    x, y, u, v = map(math.radians, (*one, *other))
    half = math.sin((v - y) / 2) ** 2 + math.cos(y) * math.cos(v) * math.sin((u - x) / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(half, 1.0)))


def measure(draft: Draft, coordinates: str | None, *, needed: bool) -> None:
    """Give a length to each link that lacks one, where its ends have positions in a known unit."""
    places = {node.name: node.position for node in draft.nodes if node.position}
    tails, heads = draft.fields["tail"], draft.fields["head"]
    links = [link for link in draft.lacking("length") if {tails[link], heads[link]} <= places.keys()]
    if not links:
        return
    if coordinates != "km":
        stated = coordinates == "degrees" or draft.geographic
        if not (on_globe if stated else look_geographic)(places.values()):
            return
        if not stated and draft.geographic is False:
            return
        if not stated and needed:
            draft.account.notes.append(
                "positions were read as longitude and latitude; if wrong, use --coordinates"
            )
    distance = math.dist if coordinates == "km" else great_circle
    for link in links:
        draft.fields["length"][link] = distance(places[tails[link]], places[heads[link]])
    account = draft.account
    account.enter(
        account.origin, "field", "length", "filled", f"from the nodes' positions, on {len(links):,} links"
    )

"""The network files of Transportation Networks for Research (TNTP)."""

from __future__ import annotations

import re

from ..errors import InputError
from .account import Account
from .draft import Draft, DraftLink
from .lines import number, numbered_nodes, whole

_METADATA = re.compile(r"<([^<>]*)>([^~]*)")
_COUNTS = ("NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE")
# Lengths come in feet, miles or kilometres, and no file says which. So they stay a mere attribute.
_COLUMNS = ("capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type")


def parse(text: str, account: Account) -> Draft:
    """Read the metadata and the links. Zones below the first through node carry no through flow."""
    draft = Draft("tntp", account)
    links = []
    counts: dict[str, int] = {}
    for line_number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        try:
            if match := _METADATA.match(line):
                key = match[1].strip().upper()
                if key == "TOTAL OD FLOW":
                    raise InputError("this is a table of trips; the network is in the file named _net.tntp")
                if key in _COUNTS and (value := match[2].strip()) not in ("", "-1"):
                    counts[key] = whole(value)
            elif words := line.partition("~")[0].replace(";", " ").split():
                if len(words) < 3:
                    raise InputError(f"expected two nodes and a capacity, not {line[:40]!r}")
                ends = {"tail": whole(words[0]), "head": whole(words[1])}
                fields = {**ends, "capacity": number(words[2]), "directed": True}
                links.append(DraftLink(fields, dict(zip(_COLUMNS, words[2:], strict=False)), line_number))
        except InputError as error:
            raise InputError(f"line {line_number}: {error}") from None
    declared = counts.get("NUMBER OF LINKS", len(links))
    if declared != len(links):
        mismatch = f"it declares {declared} links but lists {len(links)}"
        if declared > len(links):
            raise InputError(mismatch)
        account.notes.append(mismatch)
    draft.nodes = numbered_nodes(
        draft.with_links(links), counts.get("NUMBER OF NODES", 0), counts.get("FIRST THRU NODE", 0)
    )
    draft.records.uses["capacity"] = "capacity"
    return draft

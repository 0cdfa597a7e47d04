"""The maximum-flow format of the first DIMACS implementation challenge."""

from __future__ import annotations

from ..errors import InputError
from .account import Account
from .draft import Draft, DraftLink
from .lines import number, numbered_nodes, whole

_FORMS = {"p": "p max NODES ARCS", "n": "n NODE s|t", "a": "a FROM TO CAPACITY"}


def _node(word: str, count: int) -> int:
    if not 1 <= (node := whole(word)) <= count:
        raise InputError(f"node {node} is not among the declared 1 to {count}")
    return node


def parse(text: str, account: Account) -> Draft:
    """Read a problem line, the two terminals and the arcs. Nodes are named by their numbers."""
    draft = Draft("dimacs", account)
    links = []
    nodes = arcs = None
    for line_number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or words[0][0] == "c":
            continue
        try:
            kind = words[0]
            if kind not in _FORMS:
                raise InputError(f"a line must start with c, p, n or a, not {kind[:40]!r}")
            if kind == "p" and words[1:2] != ["max"]:
                raise InputError(f"only 'p max' problems can be read, not {line[:40]!r}")
            if len(words) != len(_FORMS[kind].split()) or (kind == "n" and words[2] not in ("s", "t")):
                raise InputError(f"expected '{_FORMS[kind]}', not {line[:40]!r}")
            if kind == "p" and nodes is None:
                nodes, arcs = whole(words[2]), whole(words[3])
            elif kind == "p" or nodes is None:
                raise InputError(f"there must be one '{_FORMS['p']}' line, before the nodes and arcs")
            elif kind == "a":
                ends = {"tail": _node(words[1], nodes), "head": _node(words[2], nodes)}
                fields = {**ends, "capacity": number(words[3]), "directed": True}
                links.append(DraftLink(fields, {"capacity": fields["capacity"]}, line_number))
            else:
                role = "source" if words[2] == "s" else "sink"
                if getattr(draft, role) is not None:
                    raise InputError(f"it names a second {role}")
                setattr(draft, role, _node(words[1], nodes))
        except InputError as error:
            raise InputError(f"line {line_number}: {error}") from None
    if nodes is None:
        raise InputError(f"it has no '{_FORMS['p']}' line")
    if arcs != len(links):
        raise InputError(f"it declares {arcs} arcs but lists {len(links)}")
    draft.nodes = numbered_nodes(draft.with_links(links), nodes)
    draft.records.uses["capacity"] = "capacity"
    return draft

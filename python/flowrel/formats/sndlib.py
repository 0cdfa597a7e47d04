"""SNDlib's native and XML network formats (Orlowski, Wessäly, Pióro and Tomaszewski, Networks 55, 2010)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from ..base.units import known_unit
from ..errors import InputError
from ..model.parts import Node, Traffic
from .account import Account
from .draft import Draft, DraftLink
from .lines import number

_SECTION = re.compile(r"(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS)\s*\(\s*(\))?")
_NAME = r"([^\s()]+)"
_ENDS = rf"{_NAME}\s*\(\s*{_NAME}\s+{_NAME}\s*\)"
_NODE = re.compile(rf"{_NAME}(?:\s*\(\s*(?:{_NAME}\s+{_NAME}\s*)?\))?")
_LINK = re.compile(rf"{_ENDS}\s*{_NAME}\s+{_NAME}\s+{_NAME}\s+{_NAME}\s*\(([^()]*)\)")
_DEMAND = re.compile(rf"{_ENDS}\s*{_NAME}\s+{_NAME}\s+{_NAME}")
_SHAPES = {
    "NODES": (_NODE, "name ( x y )"),
    "LINKS": (_LINK, "name ( source target ) capacity cost routing_cost setup_cost ( modules )"),
    "DEMANDS": (_DEMAND, "name ( source target ) routing_unit demand path_length"),
}
_MODULES = "; these have only modules to buy, which --capacity smallest_module or largest_module installs"


def _link(
    name: Any, tail: Any, head: Any, installed: float, modules: list[float], line: int | None = None
) -> DraftLink:
    """A link with nothing installed but modules on offer has no capacity yet, rather than 0."""
    fields = {"name": name, "tail": tail, "head": head}
    attributes = {"installed_capacity": installed}
    if modules:
        attributes |= {"smallest_module": min(modules), "largest_module": max(modules)}
    if installed or not modules:
        fields["capacity"] = installed
    return DraftLink(fields, attributes, line)


def _finished(draft: Draft, links: list[DraftLink], unit: str | None, *, limits_hops: bool) -> Draft:
    if not draft.nodes:
        raise InputError("it has no nodes, so it is not an SNDlib network")
    draft.with_links(links).check_ends({node.name for node in draft.nodes})
    account = draft.account
    account.state_unit(str(known_unit(unit) or unit) if unit else None)
    draft.hints["capacity"] = _MODULES
    draft.offers = () if account.keywords.get("overwrite") else ("smallest_module", "largest_module")
    draft.records.uses["installed_capacity"] = "capacity"
    account.enter_parts(nodes=len(draft.nodes), demands=len(draft.traffic))
    account.enter(f"{account.origin}, costs and paths", "table", "costs and paths", "skipped", "not needed")
    if limits_hops:
        account.enter(f"{account.origin}, demands", "field", "max_path_length", "skipped", "see --max-hops")
    return draft


def _entries(text: str) -> Iterator[tuple[str, int, str]]:
    """Each line within a section, with the section's name and the line's number."""
    section, seen = None, set()
    for line_number, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("#")[0].strip()
        if not line or (section is None and line[0] == "?"):
            continue
        if section is not None:
            if line == ")":
                section = None
            else:
                yield section, line_number, line
        elif match := _SECTION.fullmatch(line):
            if match[1] == "ADMISSIBLE_PATHS":
                break
            seen.add(match[1])
            section = None if match[2] else match[1]
        else:
            raise InputError(f"line {line_number}: expected a section such as 'NODES (', not {line[:40]!r}")
    if section is not None or "LINKS" not in seen:
        raise InputError(f"its {section} section is never closed" if section else "it has no LINKS section")


def parse_native(text: str, account: Account) -> Draft:
    """Read the native format. Admissible paths are ignored."""
    draft, unit = Draft("sndlib", account), None
    links, limits_hops = [], False
    if named := re.search(r"^# network (\S+)", text[:1000], re.MULTILINE):
        draft.name = named[1]
    for section, line_number, line in _entries(text):
        if section == "META":
            key, _, value = line.partition("=")
            unit = value.strip() if key.strip() == "unit" else unit
            continue
        shape, form = _SHAPES[section]
        try:
            if not (match := shape.fullmatch(line)):
                raise InputError(f"expected '{form}', not {line[:60]!r}")
            if section == "NODES":
                position = None if match[2] is None else (number(match[2]), number(match[3]))
                draft.nodes.append(Node(match[1], position=position))
            elif section == "LINKS":
                modules = [number(size) for size in match[8].split()[::2]]
                links.append(_link(match[1], match[2], match[3], number(match[4]), modules, line_number))
            else:
                draft.traffic.append(Traffic(match[2], match[3], number(match[5]), match[1]))
                limits_hops |= match[6].upper() != "UNLIMITED"
        except InputError as error:
            raise InputError(f"line {line_number}: {error}") from None
    return _finished(draft, links, unit, limits_hops=limits_hops)


def _text(element: Element, path: str) -> str:
    text = element.findtext(path)
    if text is None:
        raise InputError(f"it has no <{path}>")
    return text.strip()


def _add(draft: Draft, links: list[DraftLink], element: Element) -> None:
    name = element.get("id")
    if element.tag == "node":
        placed = element.find("coordinates") is not None
        position = [number(_text(element, f"coordinates/{axis}")) for axis in "xy"] if placed else None
        draft.nodes.append(Node(name, position=position))
        return
    ends = _text(element, "source"), _text(element, "target")
    if element.tag == "demand":
        draft.traffic.append(Traffic(*ends, number(_text(element, "demandValue")), name))
        return
    installed = number(element.findtext("preInstalledModule/capacity", "0"))
    modules = [number(_text(module, "capacity")) for module in element.findall("additionalModules/addModule")]
    links.append(_link(name, *ends, installed, modules))


def parse_xml(root: Element, account: Account) -> Draft:
    """Read the XML format."""
    draft = Draft("sndlib", account)
    links: list[DraftLink] = []
    for path in ("networkStructure/nodes/node", "networkStructure/links/link", "demands/demand"):
        for element in root.findall(path):
            try:
                _add(draft, links, element)
            except InputError as error:
                raise InputError(f"{element.tag} {element.get('id')!r}: {error}") from None
    if (nodes := root.find("networkStructure/nodes[@coordinatesType]")) is not None:
        draft.geographic = nodes.get("coordinatesType") == "geographical"
    limits_hops = root.find("demands/demand/maxPathLength") is not None
    return _finished(draft, links, (root.findtext("meta/unit") or "").strip(), limits_hops=limits_hops)

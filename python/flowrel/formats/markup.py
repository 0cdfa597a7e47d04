"""XML, read without expanding an entity or fetching anything."""

from __future__ import annotations

import io
from xml.etree.ElementTree import Element, iterparse

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError
from defusedxml.ElementTree import iterparse as guarded_iterparse

from ..errors import InputError
from .limits import check_depth


def parse(text: str) -> Element:
    """The root element, with namespaces taken off every tag."""
    depth = 0
    try:
        # Entities need a DOCTYPE. Without one the standard parser is as safe, and twice as fast.
        events = guarded_iterparse if "<!DOCTYPE" in text else iterparse
        for event, element in events(io.StringIO(text.lstrip()), ("start", "end")):
            if event == "start":
                check_depth(depth := depth + 1)
            else:
                depth -= 1
                element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not expanded; remove its DOCTYPE") from None
    except (ParseError, UnicodeError) as error:
        raise InputError(f"it is not valid XML: {error}") from None
    root: Element = element
    return root

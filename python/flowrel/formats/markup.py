"""XML, read without expanding an entity or fetching anything."""

from __future__ import annotations

import io
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from ..errors import InputError
from .limits import check_depth


def parse(text: str) -> Element:
    """The root element, with namespaces taken off every tag."""
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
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

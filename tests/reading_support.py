"""What the tests of reading share."""

import io
import warnings

import openpyxl

import flowrel as fr

SIDE_TABLES = ("links", "nodes", "supplies")


def as_file(content):
    if isinstance(content, list):
        return list(map(as_file, content))
    if isinstance(content, openpyxl.Workbook):
        return io.BytesIO(saved(content))
    return (
        io.BytesIO(content.encode() if isinstance(content, str) else content)
        if isinstance(content, (str, bytes))
        else content
    )


def told(call):
    """What `call` returns, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = call()
    return found, "\n".join(str(each.message) for each in caught if each.category is fr.InputWarning)


def noted(content, **keywords):
    """The network in some text, bytes, workbook or frame, and the notes on it."""
    keywords |= {key: as_file(keywords[key]) for key in SIDE_TABLES if key in keywords}
    return told(lambda: fr.read(as_file(content), **keywords))


def read(content, **keywords):
    return noted(content, **keywords)[0]


def clean(content, **keywords):
    """The network, which must have been read with no note."""
    network, notes = noted(content, **keywords)
    assert notes == ""
    return network


def drawn(network):
    """The links as text: "a-b:5 b>c:3"."""
    return " ".join(
        f"{link.tail}{'>' if link.directed else '-'}{link.head}"
        + ("" if link.capacity is None else f":{link.capacity:g}")
        for link in network.links
    )


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()

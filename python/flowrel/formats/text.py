"""From a file to its bytes, and from bytes to text, however the file was saved."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from typing import Any

from ..errors import InputError
from .limits import check_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,30}")
_WESTERN = re.compile(r"[a-zA-ZÀ-ÖØ-öø-ÿŒœŠšŽž\u2019\u2013\u2014\xa0]+")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gbk")
_CHUNK = 1 << 24


class CodePageError(InputError):
    """Text is in a legacy code page, and nothing shows which. `data` is its bytes."""

    def __init__(self, message: str, data: bytes) -> None:
        super().__init__(message)
        self.data = data


def _drain(stream: Any) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode("utf-8", "replace") if isinstance(chunk, str) else chunk)
        check_size(size := size + len(chunk))
    return b"".join(chunks)


def read_bytes(file: Any) -> bytes:
    """The content of a path or an open file, unpacked if it is gzipped."""
    try:
        if hasattr(file, "read"):
            data = _drain(file)
        else:
            with open(file, "rb") as stream:
                check_size(os.fstat(stream.fileno()).st_size)
                data = _drain(stream)
        return _drain(gzip.GzipFile(fileobj=io.BytesIO(data))) if data[:2] == b"\x1f\x8b" else data
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not valid {encoding}") from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Text that is mostly ASCII has a zero in every other byte."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _looks_western(word: str) -> bool:
    """Whether a word decoded as cp1252 could be Western European: a lone sign, or mostly ASCII letters."""
    if not any(letter.isalpha() for letter in word):
        return len(word) <= 2 and "\ufffd" not in word
    word = word.strip("\u2018\u2019“”«»°€®™…")
    odd = re.search(r"[a-z][À-Þ]|[a-z][ŒŠŽ]|[^\x00-\x7f\xa0\u2013\u2014]{3}", word)
    return bool(_WESTERN.fullmatch(word)) and not odd


def _legacy(data: bytes, notes: list[str]) -> str:
    """Read cp1252 where the words bear that out. No file says its code page, so otherwise ask."""
    example = ""
    for word in dict.fromkeys(_FOREIGN_WORD.findall(data)):
        western = word.decode("cp1252", "replace")
        example = example or western
        if not _looks_western(western):
            line = data.count(b"\n", 0, data.find(word)) + 1
            readings = {word.decode(page, "replace"): page for page in reversed(_CODE_PAGES)}
            choices = [f"{text!r} in {page}" for text, page in readings.items() if "\ufffd" not in text]
            raise CodePageError(
                f"it is not UTF-8, and its code page is unclear: line {line} has {', '.join(choices[::-1])}; "
                "name the code page with encoding= or --encoding",
                data,
            )
    notes.append(f"it is not UTF-8 and was read as cp1252, as in {example!r}; if wrong, use --encoding")
    return _strictly(data, "cp1252")


def _decoded(data: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(data):
        return _strictly(data, known)
    if b"\0" in data.rstrip(b"\0"):
        raise InputError("it is not text, nor an xlsx workbook")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        declared, line = _DECLARED.match(data), data.count(b"\n", 0, error.start) + 1
    if declared and not declared[1].lower().startswith(b"utf"):
        return _strictly(data, declared[1].decode())
    lenient = data.decode("utf-8", "replace")
    damaged = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * damaged:
        raise CodePageError(
            f"it looks like UTF-8, but line {line} has a byte that is not; mend that, or use --encoding", data
        )
    return _legacy(data, notes)


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of `data`, without a byte-order mark and with every line ended by "\\n"."""
    text = _decoded(data, encoding, notes).lstrip("\ufeff").rstrip("\x1a\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError("it is empty")
    return text

"""A study's answers on disk: a line of JSON that says what the study is, then a line for each answer."""

from __future__ import annotations

import hashlib
import json
import os
import time
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError
from ..network import Network
from ..options import Options
from ..output import PathLike, write_text

_FORMAT = {"format": "flowrel-checkpoint", "version": 1}
# The options that change what an answer is. The others only say where and how long to work on it.
_BINDING = ("method", "tolerance", "samples", "rng", "states", "coverage")
_SYNC_SECONDS = 1.0
_LONGEST_HEADER = 1 << 16


def digest(*parts: object) -> str:
    """A fingerprint of anything whose repr tells all about it."""
    return hashlib.sha256(repr(parts).encode("utf-8", "backslashreplace")).hexdigest()


def _line(record: Any) -> bytes:
    text = json.dumps(record, separators=(",", ":"))
    return f"[{text},{zlib.crc32(text.encode())}]\n".encode()


class Checkpoint:
    """The file at `path`, made or resumed. `records` is what it held.

    `subject` says what is studied. `seed` is drawn when the file is made, for a study that was given none.
    """

    def __init__(
        self, path: PathLike, network: Network, options: Options, subject: Mapping[str, Any]
    ) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise InputError(f"checkpoint must be a path, not {path!r}")
        self._path = os.fspath(path)
        self.records: list[Any] = []
        self.seed = int.from_bytes(os.urandom(8), "little")
        study = {"network": digest(network.links, network.nodes, network.risk_groups), **subject}
        study |= {name: getattr(options, name) for name in _BINDING}
        try:
            if os.path.exists(path) and not os.path.isfile(path):
                raise InputError(f"checkpoint {self._path}: it is not a plain file")
            if os.path.exists(path) and os.path.getsize(path):
                self._resume(study)
            else:
                write_text(path, json.dumps({**_FORMAT, "seed": self.seed, "study": study}) + "\n")
            self._file = open(path, "ab")  # noqa: SIM115
        except OSError as error:
            raise self._unusable(error) from None
        self._synced = time.monotonic()

    def write(self, records: Iterable[Any]) -> None:
        """Append `records`. They outlive this process at once, and a power cut after a second."""
        try:
            self._file.write(b"".join(map(_line, records)))
            self._file.flush()
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise self._unusable(error) from None

    def close(self) -> None:
        """Write out what is left, and close the file."""
        try:
            with self._file:
                os.fsync(self._file.fileno())
        except OSError as error:
            raise self._unusable(error) from None

    def _unusable(self, error: OSError) -> InputError:
        return InputError(f"checkpoint {self._path}: {error.strerror or error}")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"checkpoint {self._path}: {cause}; name another file, or delete this one")

    def _resume(self, study: dict[str, Any]) -> None:
        with open(self._path, "rb") as file:
            self._check_header(file.readline(_LONGEST_HEADER), study)
            whole = file.tell()
            for number, line in enumerate(file, 2):
                # A kill can leave the last line unfinished.
                if not line.endswith(b"\n"):
                    break
                text, _, checksum = line.rstrip()[1:-1].rpartition(b",")
                if checksum != b"%d" % zlib.crc32(text):
                    raise InputError(f"checkpoint {self._path}: line {number} is damaged; delete it to go on")
                self.records.append(json.loads(text))
                whole += len(line)
        os.truncate(self._path, whole)

    def _check_header(self, line: bytes, study: dict[str, Any]) -> None:
        try:
            header = json.loads(line)
            written, self.seed = dict(header["study"]), int(header["seed"])
            known = line.endswith(b"\n") and header.items() >= _FORMAT.items()
        except (ValueError, KeyError, TypeError, RecursionError):
            known = False
        if not known:
            raise self._refusal("it is not a checkpoint of this version of flowrel")
        for name, value in study.items():
            if written.get(name) == value:
                continue
            if name == "network":
                raise self._refusal("it was written for another network")
            if name in ("demands", "loads", "rng"):
                raise self._refusal(f"it was written with other {name.replace('rng', 'seeds')}")
            raise self._refusal(f"it was written with {name}={written.get(name)!r}, not {value!r}")

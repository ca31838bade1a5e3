"""diagnostic_msgs/DiagnosticArray."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray

from .cdr import COUNT, PREFIX, STAMP, body_of, read_text, write_header


class StatusData(NamedTuple):
    """The fields of a DiagnosticStatus."""

    level: bytes
    name: str
    message: str
    hardware_id: str
    values: dict[str, str]


def write_statuses(now: int, statuses: Sequence[StatusData]) -> bytes:
    """A DiagnosticArray. `now` is in nanoseconds."""
    body = bytearray(write_header(now, "") + COUNT.pack(len(statuses)))
    for level, name, message, hardware_id, values in statuses:
        body += level
        _append_texts(body, (name, message, hardware_id))
        body += bytes(-len(body) % 4) + COUNT.pack(len(values))
        _append_texts(body, chain.from_iterable(values.items()))
    return PREFIX + body


def _append_texts(body: bytearray, texts: Iterable[str]) -> None:
    """Unlike `write_text`, this pads before each, as the byte of a level may come next."""
    for text in texts:
        letters = text.encode(errors="replace") + b"\0"
        body += bytes(-len(body) % 4) + COUNT.pack(len(letters)) + letters


def read_statuses(message: bytes) -> Iterator[StatusData]:
    """Each status is read when it is asked for. `ValueError` if it is no DiagnosticArray."""
    body = body_of(message, DiagnosticArray)
    try:
        count, at = _read_count(body, read_text(body, STAMP.size)[1])
        for _ in range(count):
            level = body[at : at + 1]
            name, at = read_text(body, at + 1)
            text, at = read_text(body, at)
            hardware_id, at = read_text(body, at)
            pairs, at = _read_count(body, at)
            values = {}
            for _ in range(pairs):
                key, at = read_text(body, at)
                values[key], at = read_text(body, at)
            yield StatusData(level, name, text, hardware_id, values)
    except struct.error:
        raise ValueError("it is cut short") from None


def _read_count(body: bytes, at: int) -> tuple[int, int]:
    at = at + 3 & -4
    return COUNT.unpack_from(body, at)[0], at + COUNT.size

"""The parts of little-endian CDR that all messages share.

A message is `PREFIX` and then its body, in which each field is aligned to its own size. So
`at + 3 & -4` and `at + 7 & -8` are where the next integer and the next double begin.
"""

from __future__ import annotations

import struct
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message

PREFIX = b"\x00\x01\x00\x00"
#: The length that begins a string or a sequence.
COUNT = struct.Struct("<I")
#: A Time or a Duration.
STAMP = struct.Struct("<iI")


def body_of(message: bytes, kind: Any) -> bytes:
    """The body of a message of this type. rclpy translates any other encoding."""
    if message[:2] != PREFIX[:2]:
        try:
            message = serialize_message(deserialize_message(message, kind))
        except (RuntimeError, ValueError, MemoryError):
            raise ValueError("its encoding cannot be read") from None
        if message[:2] != PREFIX[:2]:
            raise ValueError("it is not little-endian CDR")
    return message[len(PREFIX) :]


def read_text(body: bytes, at: int) -> tuple[str, int]:
    """The string that comes next after `at`, and where it ends."""
    at = at + 3 & -4
    (size,) = COUNT.unpack_from(body, at)
    return body[at + 4 : at + 3 + size].decode(errors="replace"), at + 4 + size


def write_text(text: str) -> bytes:
    """A string, padded for an integer to follow."""
    letters = text.encode(errors="replace")
    return COUNT.pack(len(letters) + 1) + letters + bytes(4 - len(letters) % 4)


def write_header(nanoseconds: int, frame: str) -> bytes:
    """A std_msgs/Header, likewise."""
    return STAMP.pack(*divmod(nanoseconds, 10**9)) + write_text(frame)


def padded(data: bytes) -> bytes:
    """The start of a body, padded for a double to follow."""
    return data + bytes(-len(data) % 8)

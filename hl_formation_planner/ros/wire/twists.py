"""Twist and TwistStamped."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from geometry_msgs.msg import Twist, TwistStamped

from ...kinematics import Command
from .cdr import PREFIX, STAMP, body_of, padded, read_text

#: Of a twist's six doubles, those that lie in the plane. The others are written as zeros.
PLANAR_TWIST = struct.Struct("<2d24xd")


def write_twist(command: Sequence[float], header: bytes = b"") -> bytes:
    """A Twist for (forward, left, yaw rate) or, after a `write_header`, a TwistStamped."""
    return PREFIX + padded(header) + PLANAR_TWIST.pack(*command)


def read_twist(message: bytes, stamped: bool) -> Command:
    """`ValueError` if it is no message of that type."""
    body = body_of(message, TwistStamped if stamped else Twist)
    try:
        at = read_text(body, STAMP.size)[1] if stamped else 0
        return Command._make(PLANAR_TWIST.unpack_from(body, at + 7 & -8))
    except struct.error:
        raise ValueError("it is cut short") from None

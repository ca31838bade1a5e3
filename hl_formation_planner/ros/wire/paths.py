"""nav_msgs/Path. The paths of one plan differ only in their poses, so they go together."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Path
from numpy.typing import NDArray

from .cdr import COUNT, PREFIX, STAMP, body_of, padded, read_text, write_header, write_text

# A pose is 8-byte words: its stamp, the frame's name, and this many doubles.
_DOUBLES = 7


class PathData(NamedTuple):
    """A Path's header, and the time in seconds and the (x, y, yaw) of each pose."""

    frame: str
    stamp: float
    times: NDArray[np.float64]
    poses: NDArray[np.float64]


def write_paths(
    frame: str, now: int, times: NDArray[np.int64], paths: NDArray[np.float64]
) -> list[bytes]:
    """A Path for each of `paths`, (agents, times, 3). Times are in nanoseconds."""
    head, label = write_header(now, frame) + COUNT.pack(len(times)), write_text(frame)
    if not len(times):
        return [PREFIX + head] * len(paths)

    words = np.frombuffer(padded(label), "<u8")
    poses = np.zeros((*paths.shape[:2], 1 + len(words) + _DOUBLES), "<u8")
    poses[..., 0] = times // 10**9 + (times % 10**9 << 32)
    poses[..., 1:-_DOUBLES] = words
    doubles = poses.view("<f8")[..., -_DOUBLES:]
    doubles[..., :2] = paths[..., :2]
    doubles[..., 5], doubles[..., 6] = np.sin(paths[..., 2] / 2), np.cos(paths[..., 2] / 2)

    # Only the first pose may begin in the middle of a word, and so be padded differently.
    head = PREFIX + padded(head + poses[0, 0, :1].tobytes() + label)
    return [head + path.ravel()[1 + len(words) :].tobytes() for path in poses]


def read_path(message: bytes) -> PathData:
    """A Path whose poses all name the same frame; `ValueError` if it is not one."""
    frame, stamp, times, (poses,) = read_paths([message])
    return PathData(frame, stamp, times, poses)


def plan_key(message: bytes) -> tuple[int, bytes]:
    """What the paths of one plan share, and others hardly do: their size and header stamp."""
    return len(message), message[: len(PREFIX) + STAMP.size]


def read_paths(messages: Sequence[bytes]) -> PathData:
    """As `read_path`, with poses of (paths, times, 3). All the rest must be the same for each."""
    bodies = [body_of(message, Path) for message in messages]
    first = bodies[0]
    try:
        sec, nanosec = STAMP.unpack_from(first)
        frame, at = read_text(first, STAMP.size)
        (count,) = COUNT.unpack_from(first, at := at + 3 & -4)
        start, stamp = at + COUNT.size, sec + nanosec * 1e-9
        label_end = read_text(first, start + STAMP.size)[1] if count else start
    except struct.error:
        raise ValueError("it is cut short") from None
    if any(len(body) != len(first) or body[:label_end] != first[:label_end] for body in bodies):
        raise ValueError("they are not of one plan")
    if not count:
        return PathData(frame, stamp, np.empty(0), np.empty((len(bodies), 0, 3)))

    # Pad the first pose like the others, so that all of them make one table.
    head, rest = padded(first[start:label_end]), label_end + 7 & -8
    width = len(head) + 8 * _DOUBLES
    if (len(head) + len(first) - rest) // width != count:
        raise ValueError("it is cut short, or its poses name different frames")
    table = b"".join(head + body[rest : rest + count * width - len(head)] for body in bodies)
    rows = np.frombuffer(table, np.uint8).reshape(len(bodies), count, width)
    labels, stamps = rows[..., STAMP.size : label_end - start], rows.view("<i8")[..., 0]
    if (labels != labels[0, 0]).any():
        raise ValueError("its poses name different frames")
    if (stamps != stamps[0]).any():
        raise ValueError("they are not of one plan")

    x, y, _, qx, qy, qz, qw = rows.view("<f8")[..., -_DOUBLES:].transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        if not (qx**2 + qy**2 + qz**2 + qw**2 > 1e-12).all():
            raise ValueError("one of its quaternions is zero or not a number")
        yaw = np.arctan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)
    secs, nanosecs = rows[0].view("<i4")[:, :2].T
    return PathData(frame, stamp, secs + nanosecs * 1e-9, np.stack([x, y, yaw], axis=2))

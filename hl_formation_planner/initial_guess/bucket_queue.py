"""A queue of grid samples that sorts them only into numbered buckets, at a constant cost for each.

The buckets share a ring of lists, so an entry may wait in its list for several laps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, record_type
from ..jit import inline

_RING = 1024
_END = -1


class _Queued(NamedTuple):
    bucket: int
    row: int
    column: int
    next: int


class _Counts(NamedTuple):
    added: int = 0
    taken: int = 0
    bucket: int = 0  # the one being emptied
    later: int = _END  # the entries of its list that belong to later laps


_QUEUED, _COUNTS = record_type(_Queued), np.array([_Counts()], record_type(_Counts))


class BucketQueue(NamedTuple):
    """The first entry of each list, the entries, and one record of counts."""

    firsts: Array
    entries: Array
    counts: Array


def new_queue(most_added: int) -> BucketQueue:
    """An empty queue."""
    return BucketQueue(np.full(_RING, _END), np.empty(most_added, _QUEUED), _COUNTS.copy())


@inline
def is_empty(queue: BucketQueue) -> bool:
    """Whether all that was added has been taken."""
    return bool(queue.counts[0].taken == queue.counts[0].added)


@inline
def enqueue(queue: BucketQueue, bucket: int, row: int, column: int) -> None:
    """Add a sample. A bucket that has been passed counts as the present one."""
    counts = queue.counts[0]
    entry, bucket = queue.entries[counts.added], max(bucket, counts.bucket)
    entry.bucket, entry.row, entry.column = bucket, row, column
    entry.next, queue.firsts[bucket % _RING] = queue.firsts[bucket % _RING], counts.added
    counts.added += 1


@inline
def dequeue(queue: BucketQueue) -> tuple[int, int, int]:
    """Take a sample from the lowest bucket. Returns that bucket, and its row and column."""
    counts = queue.counts[0]
    while True:
        place = counts.bucket % _RING
        first = queue.firsts[place]
        if first == _END:
            queue.firsts[place], counts.later, counts.bucket = counts.later, _END, counts.bucket + 1
            continue
        entry = queue.entries[first]
        queue.firsts[place] = entry.next
        if entry.bucket == counts.bucket:
            counts.taken += 1
            return entry.bucket, entry.row, entry.column
        entry.next, counts.later = counts.later, first

"""A binary heap in a preallocated array, since kernels cannot allocate."""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Array, record_type
from ..jit import routine


class HeapEntry(NamedTuple):
    """An item, and the key that it is sorted by."""

    key: float
    item: int


ENTRY = record_type(HeapEntry)


@routine
def push(heap: Array, size: int, key: float, item: int) -> int:
    """Add an entry to a heap of `size` entries. Returns the new size."""
    place = size
    while place > 0 and heap[(place - 1) >> 1].key > key:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place].key, heap[place].item = key, item
    return size + 1


@routine
def pop(heap: Array, size: int) -> int:
    """Remove `heap[0]`, the entry with the least key. Returns the new size."""
    size -= 1
    key, item, place = heap[size].key, heap[size].item, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += heap[child + 1].key < heap[child].key
        if heap[child].key >= key:
            break
        heap[place] = heap[child]
        place = child
    heap[place].key, heap[place].item = key, item
    return size

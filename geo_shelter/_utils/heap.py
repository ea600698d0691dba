"""A binary heap on two arrays, for compiled searches that must not allocate."""

from typing import Any

from geo_shelter._utils.arrays import Ints, Whole
from geo_shelter._utils.jit import kernel


@kernel
def push(keys: Any, items: Ints, size: int, key: float, item: Whole) -> int:
    """Returns the new size."""
    at = size
    while at > 0 and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item
    return size + 1


@kernel
def pop(keys: Any, items: Ints, size: int) -> int:
    """Remove the least entry, which is at index 0. Returns the new size."""
    size -= 1
    key, item = keys[size], items[size]
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[at], items[at] = keys[child], items[child]
        at = child
    keys[at], items[at] = key, item
    return size

"""Lifts the heap lock for the rare work that must allocate: opening a file, or noting a fault."""

import micropython


def unlock() -> int:
    """Returns what `relock` takes."""
    micropython.heap_lock()
    locks: int = micropython.heap_unlock()
    for _ in range(locks):
        micropython.heap_unlock()
    return locks


def relock(locks: int) -> None:
    for _ in range(locks):
        micropython.heap_lock()

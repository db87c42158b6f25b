"""Keep the daemon's resident memory low. Without glibc, this does nothing."""

import ctypes
from contextlib import suppress

M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8
LARGE = 64 * 1024  # bytes

_libc = ctypes.CDLL(None)


def keep_memory_low() -> None:
    """glibc would keep the room that a batch of forecasts once took, and a heap for each thread."""
    with suppress(AttributeError):
        _libc.mallopt(M_MMAP_THRESHOLD, LARGE)
        _libc.mallopt(M_ARENA_MAX, 1)


def return_free_memory() -> None:
    """Give the heap's unused pages back to the system."""
    with suppress(AttributeError):
        _libc.malloc_trim(0)

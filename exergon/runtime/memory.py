"""What becomes of freed memory. Only glibc can be told."""

import asyncio
import ctypes
import os

_TRIM_EVERY = 10.0
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def reuse_freed_memory() -> None:
    """For a command that works through many arrays. A quarter of its time would go into asking the kernel for each."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_MMAP_THRESHOLD, 32 << 20)
        set_option(_M_TRIM_THRESHOLD, 128 << 20)


async def release_freed_memory() -> None:
    """So that a backlog or a closing day does not leave a service large for good."""
    # Arrow's own allocator would hoard memory out of malloc's reach.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    while trim:
        await asyncio.sleep(_TRIM_EVERY)
        trim(0)

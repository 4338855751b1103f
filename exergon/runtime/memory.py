"""Giving freed memory back, so that a backlog or a closing day does not leave a service large for good."""

import asyncio
import ctypes
import os

_TRIM_EVERY = 10.0


async def release_freed_memory() -> None:
    # Arrow's own allocator would hoard memory out of malloc's reach.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # only glibc has it
    while trim:
        await asyncio.sleep(_TRIM_EVERY)
        trim(0)

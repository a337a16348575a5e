"""How much memory a run may take, and refusing one that plainly needs more."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> int:
    """The machine's memory in bytes, or less if a container or `ulimit` says so."""
    limits = [int(psutil.virtual_memory().total)]
    for name in LIMIT_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def refuse_beyond_memory(needed: float, what: str, advice: str) -> None:
    if needed > memory_limit():
        raise ValueError(
            f"{what} needs about {needed / 2**30:.3g} GiB of memory, "
            f"and there are {memory_limit() / 2**30:.3g} GiB; {advice}"
        )

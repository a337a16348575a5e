"""How much memory a run may take, and refusing one that plainly needs more."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

GROUPS = Path("/proc/self/cgroup")
GROUP_ROOT = Path("/sys/fs/cgroup")


def _limit_files() -> list[Path]:
    """Those of this process's control groups, of version 2 or 1, and of all groups above them."""
    lines = ["0::/", "0:memory:/"]
    with suppress(OSError):
        lines += GROUPS.read_text().splitlines()
    files = []
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        path = Path(group.lstrip("/"))
        if not controllers:
            files += [GROUP_ROOT / folder / "memory.max" for folder in (path, *path.parents)]
        elif "memory" in controllers.split(","):
            files += [GROUP_ROOT / "memory" / folder / "memory.limit_in_bytes" for folder in (path, *path.parents)]
    return files


@cache
def memory_limit() -> int:
    """The machine's memory in bytes, or less if a container, Slurm, systemd or `ulimit` says so."""
    limits = [int(psutil.virtual_memory().total)]
    for file in _limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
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

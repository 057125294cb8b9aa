"""Measure the memory that a process and its descendants use, and check it against the limits."""

import contextlib
import functools
import math
import os
from pathlib import Path
from typing import NamedTuple

import psutil

from macrorep.support import processes
from macrorep.support.text import size

_MAX_BYTES_PER_SECOND = 4e9
"""A process cannot take up memory faster than this."""
_RESERVE = 0.05
_MIN_RESERVE = 200e6


class MemoryLimit(NamedTuple):
    name: str
    total: float
    free: float


class MemoryGauge:
    """A gauge counts the memory that a process has taken since it was ready for users' code."""

    def __init__(self, pid: int) -> None:
        self._process = psutil.Process(pid)
        self._idle = _private_bytes(self._process)

    def read(self, limit: int | None) -> tuple[str | None, float]:
        """Return a message if a limit is passed, and the seconds within which none can be."""
        own = _private_bytes(self._process) - self._idle
        others = processes.descendants(self._process.pid)
        excess, spare = check_use(own + sum(map(_private_bytes, others)), limit)
        if excess and others:  # Forks share most of their memory, which is slow to find out.
            excess, spare = check_use(own + sum(map(_unshared_bytes, others)), limit)
        return excess, spare / _MAX_BYTES_PER_SECOND


def check_use(use: float, limit: int | None) -> tuple[str | None, float]:
    """Return a message if `use` bytes pass a limit, and how many more bytes may be used."""
    if limit and use > limit:
        return f"it used {size(use)} of memory, and `memory` allows {size(limit)}", 0
    spare = limit - use if limit else math.inf
    for scope in _limits(use):
        # In proportion to use, so that of several processes the largest is ended first.
        reserve = min(use / 8, max(_RESERVE * scope.total, _MIN_RESERVE))
        if scope.free < reserve:
            left = f"{size(max(scope.free, 0))} of its {size(scope.total)}"
            return f"it used {size(use)} of memory, and {scope.name} had only {left} left", 0
        spare = min(spare, scope.free - reserve)
    return None, spare


def _limits(use: float) -> list[MemoryLimit]:
    """List the machine's memory, and each limit that this process is under."""
    machine = psutil.virtual_memory()
    found = [MemoryLimit("the machine", machine.total, machine.available)]
    for group, limit in control_groups():
        with contextlib.suppress(OSError, ValueError):
            found.append(MemoryLimit("the job", limit, limit - _used_by(group)))
    if granted := _granted_by_slurm():  # Not every site enforces it through a control group.
        found.append(MemoryLimit("the job", granted, granted - use))
    return found


@functools.cache
def control_groups(root: Path = Path("/")) -> list[tuple[Path, int]]:
    """Find the cgroups, of version 1 or 2, that limit this process's memory, with their limits."""
    found = []
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            top, inner = root / "sys/fs/cgroup" / controllers, Path(path.lstrip("/"))
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for group in (top / part for part in (inner, *inner.parents)):
                with contextlib.suppress(OSError, ValueError):  # No limit is written as "max".
                    if (limit := int((group / name).read_text())) < psutil.virtual_memory().total:
                        found.append((group, limit))
    return found


def _used_by(group: Path) -> int:
    """Return a cgroup's bytes in use, without the file cache, which the system can reclaim."""
    statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    names = ("total_rss", "total_shmem") if "total_rss" in statistics else ("anon", "shmem")
    return sum(int(statistics.get(name, 0)) for name in names)


def _granted_by_slurm() -> int:
    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdigit() else 0

    return 2**20 * (number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE"))


def _private_bytes(process: psutil.Process) -> int:
    """Return the bytes of resident memory, apart from libraries and mapped files."""
    try:
        memory = process.memory_info()
    except psutil.Error:
        return 0
    return int(memory.rss - getattr(memory, "shared", 0))


def _unshared_bytes(process: psutil.Process) -> int:
    try:
        return min(int(process.memory_full_info().uss), _private_bytes(process))
    except psutil.Error:
        return _private_bytes(process)

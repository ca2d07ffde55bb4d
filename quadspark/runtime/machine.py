"""What this machine offers a run."""

from __future__ import annotations

import ctypes
import os
from pathlib import Path

# Where versions 2 and 1 of Linux's control groups keep a limit, by the controller that /proc names.
_LIMIT_FILES = {"": ("sys/fs/cgroup", "memory.max"), "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes")}


def machine_memory(root: Path = Path("/")) -> int:
    """Bytes of this machine, or fewer if a container, a systemd unit or a batch scheduler limits this process."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controller, group = line.split(":", 2)
        if controller in _LIMIT_FILES:
            mount, name = _LIMIT_FILES[controller]
            own = Path(group.lstrip("/"))
            limits += map(int, filter(str.isdigit, (_read(root / mount / each / name) for each in (own, *own.parents))))
    return min(limits)


def release_freed_memory() -> None:
    """Hand back to the system what Arrow's and glibc's allocators keep of freed arrays."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _usable_cores() -> int:
    """The cores that this process may run on, unless NUMBA_NUM_THREADS names another number."""
    chosen = os.environ.get("NUMBA_NUM_THREADS", "")
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


CORES = _usable_cores()


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""

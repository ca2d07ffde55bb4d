"""Time a whole command, and watch the memory of every process that it starts. Memory comes from Linux's /proc."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

SAMPLE_SECONDS = 0.05
PYTHON_WORKER = re.compile(rb"-m\0pyspark\.(daemon|worker)")

# A run on a tiny graph then compiles the kernels, and does not interpret them.
ALWAYS_COMPILED = {"QUADSPARK_INTERPRET_SECONDS": "0"}


@dataclass
class Usage:
    seconds: float = 0.0
    exit_status: int | None = None  # None if it was stopped at the time limit
    # The largest sum of resident sizes. A page that forked processes share counts once for each of them.
    peak_bytes: int = 0
    worker_peak_bytes: int = 0  # of the largest PySpark worker


def members(sessions: Collection[int]) -> list[int]:
    """The live processes of Unix sessions. Groups would not do: PySpark's workers leave the group of their JVM."""
    found = []
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with suppress(OSError):  # it has just ended
            if os.getsid(pid) in sessions and Path(f"/proc/{pid}/cmdline").read_bytes():
                found.append(pid)
    return found


@contextmanager
def started(
    command: Sequence[str], log: Path, env: Mapping[str, str] | None = None, cwd: Path | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A command in a session of its own, of which nothing outlives the block."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=env, cwd=cwd, start_new_session=True
        )
    try:
        yield process
    finally:
        while left := members([process.pid]):
            for pid in left:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            time.sleep(SAMPLE_SECONDS)
        process.kill()
        process.wait()


def sample(sessions: Collection[int], usage: Usage) -> None:
    total = 0
    for pid in members(sessions):
        with suppress(OSError, KeyError):  # it has just ended
            sizes = dict(re.findall(r"(VmRSS|VmHWM):\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text()))
            total += int(sizes["VmRSS"]) * 1024
            # The kernel's high-water mark sees the spikes between two samples.
            peak = int(sizes["VmHWM"]) * 1024
            usage.peak_bytes = max(usage.peak_bytes, total, peak)
            if PYTHON_WORKER.search(Path(f"/proc/{pid}/cmdline").read_bytes()):
                usage.worker_peak_bytes = max(usage.worker_peak_bytes, peak)


def timed(
    command: Sequence[str], log: Path, limit: float, env: Mapping[str, str] | None = None, servers: Sequence[int] = ()
) -> Usage:
    """Run a command for at most `limit` seconds. The memory of the sessions of `servers` counts as its own."""
    usage = Usage()
    start = time.perf_counter()
    with ThreadPoolExecutor(1) as waiter, started(command, log, env) as process:
        end = waiter.submit(lambda: (process.wait(), time.perf_counter()))
        while not wait([end], SAMPLE_SECONDS).done and time.perf_counter() - start < limit:
            sample([process.pid, *servers], usage)
        usage.exit_status, finish = end.result() if end.done() else (None, start + limit)
    usage.seconds = finish - start
    return usage

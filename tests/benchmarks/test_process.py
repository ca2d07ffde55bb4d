import os
import sys

import pytest

from benchmarks import process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")

# The child leaves its parent's process group, as PySpark's workers do.
FAMILY = """
import os, time
child = os.fork()
if not child:
    os.setpgid(0, 0)
held = b"x" * 40_000_000
print(os.getsid(0), flush=True)
time.sleep(600)
"""


def test_a_stopped_command_counts_its_children_and_leaves_none(tmp_path):
    usage = process.timed([sys.executable, "-c", FAMILY], tmp_path / "log", limit=2)
    assert (usage.exit_status, usage.seconds) == (None, pytest.approx(2))
    assert 80e6 < usage.peak_bytes < 160e6
    assert usage.worker_peak_bytes == 0
    session = int((tmp_path / "log").read_text().split()[0])
    assert process.members([session]) == []
    assert os.getpid() in process.members([os.getsid(0)])

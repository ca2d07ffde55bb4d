"""Real runs, really killed."""

import itertools
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.cli.conftest import EXAMPLE, clean_environment, finish, start
from tests.conftest import ROOT
from tests.output.stores import names

CHANGES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.chmod", "open")
REPLACE = ["run", str(EXAMPLE), "--output", "out", "--overwrite"]


def nodes_in(folder):
    """The size of a result, which tells the runs apart. Fails unless the table and the summary agree."""
    nodes = json.loads((folder / "summary.json").read_text())["nodes"]
    assert pq.read_table(folder / "nodes").num_rows == nodes
    return nodes


@pytest.fixture
def earlier(quadspark, cwd, tmp_path):
    """Puts a result of three nodes at out, and checks that doing so clears whatever was left."""
    (tmp_path / "path.csv").write_text("src,dst\na,b\nb,c\n")

    def write():
        assert quadspark("run", tmp_path / "path.csv", "--output", "out", "--overwrite").status == 0
        assert names(cwd) == ["out"]

    write()
    return write


def run_until_change(folder, last, can_swap):
    """SIGKILL this process just before it touches the output's surroundings for the `last`-th time."""
    from quadspark.cli.main import main
    from quadspark.output import local

    os.chdir(folder)
    if not can_swap:
        local.swap_in = lambda staged, output: False
    changes = itertools.count()

    def audit(event, args):
        path = str(args[0]) if event in CHANGES else "/"
        if (path.startswith(folder) or event in ("os.remove", "os.rmdir")) and next(changes) == last:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(audit)
    sys.exit(main(REPLACE))


@pytest.mark.parametrize("can_swap", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_kill_before_any_file_operation_loses_nothing(quadspark, cwd, earlier, monkeypatch, can_swap):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.cli.warm", __name__])
    seen = set()
    for last in itertools.count():
        run = context.Process(target=run_until_change, args=(str(cwd), last, can_swap))
        run.start()
        run.join()
        if run.exitcode == 0:
            break
        assert run.exitcode == -signal.SIGKILL
        if (cwd / "out" / "summary.json").exists():
            seen.add(nodes_in(cwd / "out"))
        else:
            seen.add(None)
            assert "back in place" in quadspark("run", EXAMPLE, "--output", "out").err
            assert nodes_in(cwd / "out") == 3
        earlier()
    assert seen == ({3, 77} if can_swap else {3, None, 77})


# Stands still inside the count, so that a signal is certain to arrive during it.
STALLED = """
import sys, quadspark.results.nodes as module
from quadspark.cli.main import main
measure = module.measure
def stalled(*args):
    print("counting", flush=True)
    sys.stdin.readline()
    return measure(*args)
module.measure = stalled
sys.exit(main())
"""


def stalled_run():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    run = subprocess.Popen([sys.executable, "-c", STALLED, *REPLACE], text=True, preexec_fn=default_signals, **pipes)
    assert run.stdout.readline() == "counting\n"
    return run


def default_signals():
    """A test run in the background would pass on that it ignores Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_and_sigterm_end_cleanly(cwd, earlier, stop):
    run = stalled_run()
    run.send_signal(stop)
    run.wait()
    done = finish(run)
    assert done.status == 128 + stop
    assert done.err.endswith(f"Stopped by {stop.name}.\n")
    assert "Traceback" not in done.err
    assert names(cwd) == ["out"]
    assert nodes_in(cwd / "out") == 3


def test_a_kill_during_compute_frees_the_output(cwd, earlier):
    run = stalled_run()
    run.kill()
    finish(run)
    assert nodes_in(cwd / "out") == 3
    assert names(cwd) != ["out"]
    earlier()


def test_of_two_runs_at_one_output_the_second_is_refused(quadspark, cwd, earlier, tmp_path):
    first = stalled_run()
    second = quadspark("run", tmp_path / "path.csv", "--output", "out", "--overwrite")
    assert second.status == 2
    assert "Another run is writing" in second.err
    assert finish(first).status == 0
    assert nodes_in(cwd / "out") == 77
    assert names(cwd) == ["out"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "moment"), [(signal.SIGTERM, "scratch/**/_temporary"), (signal.SIGKILL, ".out.quadspark/**/_temporary")]
)
def test_spark_stopped_during_compute_or_killed_during_the_write(cwd, earlier, tmp_path, stop, moment):
    pq.write_table(pa.table({"src": range(100_000), "dst": range(1, 100_001)}), tmp_path / "long.parquet")
    (tmp_path / "tmp").mkdir()
    scratch = ["--scratch", "scratch"] if stop == signal.SIGTERM else []
    argv = ["run", tmp_path / "long.parquet", "--output", "out", "--overwrite", "--tile-memory=8m", *scratch]
    argv += ["--engine", "tiles"]
    run = start(*argv, env=clean_environment(TMPDIR=tmp_path / "tmp"), start_new_session=True)
    while not appeared(cwd, moment):
        assert run.poll() is None, finish(run).err
        time.sleep(0.02)
    (os.killpg if stop == signal.SIGKILL else os.kill)(run.pid, stop)
    done = finish(run)
    assert nodes_in(cwd / "out") == 3
    if stop == signal.SIGTERM:
        assert (done.status, done.err.count("ERROR")) == (128 + stop, 1)
        assert names(tmp_path / "tmp") == names(cwd / "scratch") == []
        (cwd / "scratch").rmdir()
        assert names(cwd) == ["out"]
    else:
        assert appeared(cwd, moment)
    earlier()


def appeared(folder, pattern):
    try:
        return any(folder.glob(pattern))
    except FileNotFoundError:  # Spark moves folders as we look
        return False

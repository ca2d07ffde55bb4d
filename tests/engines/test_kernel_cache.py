"""Machine code is never used once any of its sources has changed."""

import fcntl
import shutil
import subprocess
import sys

import pytest

from quadspark.engines.jit import cache, sources
from tests.conftest import ROOT
from tests.deployment.machines import shell

KERNEL = """
from quadspark.engines import cost
from quadspark.engines.jit import inner_kernel, kernel

_wedges = inner_kernel(cost.visited_wedges)

@kernel
def wedges(degree):
    return _wedges(degree, 1)
"""
PROGRAM = "from quadspark.engines.kernels.trial import wedges; print(wedges(5), len(wedges.stats.cache_hits))"


def test_the_sources_of_a_kernel_are_all_that_it_imports():
    reached = sources.reachable_sources("quadspark.measures.lind.local")
    assert {"quadspark.measures.lind.spec", "quadspark.engines.kernels.csr"} <= reached.keys()
    assert "quadspark.cli.main" not in reached


def test_of_processes_that_start_together_one_compiles(tmp_path):
    program = "import numpy as np; from quadspark.engines.tiles.transfer.packing import pack as k"
    program += "; o = np.zeros(1, np.int64); print('ready', flush=True); input()"
    program += "; k(o.astype('u8'), o, o.astype('u1'), o[:0]); print(len(k.stats.cache_misses))"
    options = {
        "env": shell(NUMBA_CACHE_DIR=tmp_path),
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "text": True,
    }
    workers = [subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, **options) for _ in range(2)]
    assert [worker.stdout.readline() for worker in workers] == ["ready\n"] * 2
    for worker in workers:
        print(file=worker.stdin, flush=True)
    assert sorted(worker.communicate()[0].strip() for worker in workers) == ["0", "1"]


def test_a_suspended_process_that_holds_the_lock_stops_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "LOCK_SECONDS", 0.01)
    monkeypatch.setattr(cache, "_has_given_up", [])
    with open(tmp_path / "compiling.lock", "a") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert cache._compile_in_turn(str.upper, str(tmp_path), "compiled") == "COMPILED"


@pytest.mark.parametrize("zipped", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["folder", "zip"])
def test_an_edit_of_an_imported_formula_compiles_a_kernel_again(tmp_path, zipped):
    package = tmp_path / "source" / "quadspark"
    shutil.copytree(ROOT / "quadspark", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "engines" / "kernels" / "trial.py").write_text(KERNEL)

    def value_and_cache_hits():
        path = shutil.make_archive(tmp_path / "package", "zip", package.parent) if zipped else package.parent
        env = shell(PYTHONPATH=path, NUMBA_CACHE_DIR="", XDG_CACHE_HOME=tmp_path / "cache")
        return subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=env, text=True).split()

    assert [value_and_cache_hits(), value_and_cache_hits()] == [["4.0", "0"], ["4.0", "1"]]
    formulas = package / "engines" / "cost.py"
    formulas.write_text(
        formulas.read_text().replace("return earlier_neighbours * (", "return 2 * earlier_neighbours * (")
    )
    assert value_and_cache_hits() == ["8.0", "0"]

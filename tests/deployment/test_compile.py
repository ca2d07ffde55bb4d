"""After `quadspark compile`, no job compiles a kernel, even where nothing can be written."""

import shutil
import subprocess
import sys

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from tests.conftest import ROOT
from tests.deployment.machines import LIMIT, shell
from tests.engines.test_kernels import skewed_rows

pytestmark = pytest.mark.slow

# Every Python of a job, Spark's workers too, fails where it would have compiled.
NO_COMPILER = """
import numba.core.dispatcher

def refuse(self, *arguments):
    raise AssertionError(f"{self.py_func.__name__} is not compiled for {arguments[0]}")

numba.core.dispatcher._FunctionCompiler.compile = refuse
"""
READ_ONLY = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && cd /tmp && exec "$@"']
JOBS = [
    "run edges.parquet --weight weight --merge sum --directed --edges --extra lind,orbits",
    "run edges.parquet --directed",
    "run edges.large.parquet --weight weight",
    "run edges.csv --weight weight --bipartite",
    "run edges.csv --edges --by group",
    "significance edges.parquet --samples 3",
    "links predict edges.csv --top 2",
    "links similar edges.csv --top 2 --bipartite",
    "run edges.parquet --engine tiles --weight weight",
    "run edges.csv --engine tiles --tile-memory 1m --weight weight --edges --directed --by group --extra orbits",
    "run edges.parquet --engine tiles --tile-memory 1m --bipartite --extra lind",
]


def test_an_image_with_compiled_kernels_compiles_nothing(tmp_path):
    image = tmp_path / "image"
    if not shutil.which("unshare") or subprocess.run([*READ_ONLY, tmp_path, "true"], check=False).returncode:
        pytest.skip("needs the right to mount a folder read-only")
    shutil.copytree(ROOT / "quadspark", image / "quadspark", ignore=shutil.ignore_patterns("__pycache__"))
    env = shell(PYTHONPATH=image, NUMBA_CACHE_DIR="", HOME=image, XDG_CACHE_HOME=image, QUADSPARK_INTERPRET_SECONDS="")
    env |= {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-m", "quadspark"]
    built = subprocess.run([*command, "compile"], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=LIMIT)
    assert built.stdout.startswith(f"The kernels are compiled for generic, in {image}"), built.stderr

    (image / "sitecustomize.py").write_text(NO_COMPILER)
    rows = skewed_rows(3000, 12_000)
    rows = rows.append_column("group", [[row % 2 for row in range(len(rows))]])
    pq.write_table(rows, tmp_path / "edges.parquet")
    pq.write_table(skewed_rows(100_000, 300_000), tmp_path / "edges.large.parquet")
    pyarrow.csv.write_csv(rows, tmp_path / "edges.csv")
    for job in JOBS:
        words = [str(tmp_path / word) if word.startswith("edges.") else word for word in job.split()]
        words += ["--output", str(tmp_path / "out"), "--overwrite"]
        always_compiled = env | {"QUADSPARK_INTERPRET_SECONDS": "0"}
        done = subprocess.run(
            [*READ_ONLY, image, *command, *words], env=always_compiled, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{job}: {done.stderr}"


def test_without_a_place_for_the_kernels_it_names_the_variable():
    env = shell(NUMBA_CACHE_DIR="/dev/null/cache")
    done = subprocess.run([sys.executable, "-m", "quadspark", "compile"], env=env, capture_output=True, text=True)
    assert done.returncode == 2 and "Set NUMBA_CACHE_DIR" in done.stderr

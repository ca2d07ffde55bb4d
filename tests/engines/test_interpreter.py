"""A kernel without machine code is interpreted on small inputs, and gives the same bits as when it is compiled."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

import quadspark
from quadspark.engines.jit import interpreter
from tests.conftest import ROOT
from tests.deployment.machines import shell
from tests.engines.test_kernels import skewed_rows

ROW_SUMS = """
import sys
import numpy as np
from quadspark.engines.kernels import row_sums
sums = row_sums.add_up_rows(np.array([0, int(sys.argv[1])]), np.ones(int(sys.argv[1])))
print(sums[0], "compiled" if row_sums._add_up_rows.signatures else "interpreted")
"""


def all_variations():
    """The graph is dense enough for bitsets, and has a sparse part whose ends need the hash table."""
    rows = pa.concat_tables([skewed_rows(60, 1200, skew=2), skewed_rows(400, 500, seed=2, skew=1)])
    spread = rows.set_column(2, "weight", pa.array(rows["weight"].to_numpy() ** 12))
    ends = {end: rows[end].to_numpy() for end in ("src", "dst")}
    results = [
        quadspark.coefficients(rows, extra="lind,orbits"),
        quadspark.coefficients(rows, weight="weight", merge="mean", directed=True),
        quadspark.coefficients(spread, weight="weight"),
        quadspark.edge_coefficients(spread, weight="weight"),
    ]
    for changed in (
        lambda ids: (ids - 7) << 40,
        lambda ids: ids.astype(str),
        lambda ids: np.char.mod("a node %d", ids),
    ):
        results.append(quadspark.coefficients(pa.table({end: changed(ids) for end, ids in ends.items()})))
    return results


def python(program, *arguments, **variables):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, env=shell(**variables))


def test_every_variation_gives_the_same_bits_and_compiles_nothing(tmp_path):
    program = f"import pickle, sys, {__name__} as t; sys.stdout.buffer.write(pickle.dumps(t.all_variations()))"
    interpreted = pickle.loads(python(program, NUMBA_CACHE_DIR=tmp_path, QUADSPARK_INTERPRET_SECONDS="inf"))
    assert list(tmp_path.rglob("*.nbc")) == []
    assert [one.equals(other) for one, other in zip(interpreted, all_variations(), strict=True)] == [True] * 7


@pytest.mark.slow
def test_the_tests_of_keys_and_tiles_pass_when_interpreted(tmp_path):
    """Python's numbers do not wrap around, and its indices are checked, also those of vectors."""
    files = [f"tests/engines/test_{name}.py" for name in ("keys", "memory", "stages")]
    command = [sys.executable, "-m", "pytest", "-q", *files, "-k", "not bitsets"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "QUADSPARK_INTERPRET_SECONDS": "inf"}
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_a_kernel_is_compiled_for_a_large_input_or_once_interpreting_has_cost_as_much(tmp_path):
    def how(length, cache):
        total, way = python(ROW_SUMS, length, NUMBA_CACHE_DIR=tmp_path / cache, QUADSPARK_INTERPRET_SECONDS="").split()
        assert float(total) == length
        return way.decode()

    large = interpreter.LONGEST_ARRAY + 1
    assert [how(9, "one"), how(large, "one"), how(9, "one")] == ["interpreted", "compiled", "compiled"]
    assert how(9, "other") == "interpreted"
    (folder,) = (tmp_path / "other").glob(f"quadspark-{quadspark.__version__}")
    (folder / "interpreted").write_bytes(bytes(1 + int(interpreter.USUAL_SECONDS / interpreter.SECONDS_PER_BYTE)))
    assert how(9, "other") == "compiled"

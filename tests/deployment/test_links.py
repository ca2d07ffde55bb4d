"""The link jobs through a real spark-submit, on a Python that has no quadspark until the job ships it."""

import json
import shutil

import pandas as pd
import pytest

from benchmarks.cluster import SPARK_BIN
from quadspark import links
from tests.conftest import ROOT
from tests.deployment.machines import python_without, run, shell
from tests.links.graphs import communities, frame

pytestmark = pytest.mark.slow

EDGES = frame(communities())


@pytest.mark.parametrize(
    ("job", "flags", "table", "in_memory"),
    [
        ("link_features.py", ["--pairs", "edges.parquet"], "features", lambda: links.features(EDGES, EDGES)),
        ("link_predict.py", ["--top", "3"], "links", lambda: links.predict(EDGES, 3).links),
        (
            "link_similar.py",
            ["--top", "3", "--bipartite"],
            "similar",
            lambda: links.similar(EDGES, 3, bipartite=True).similar,
        ),
    ],
    ids=["features", "predict", "similar"],
)
def test_a_job_gives_the_rows_of_memory(package_zip, tmp_path, job, flags, table, in_memory):
    EDGES.to_parquet(tmp_path / "edges.parquet")
    (tmp_path / "jobs").mkdir()  # away from the checkout, which the job would otherwise import
    command = [SPARK_BIN / "spark-submit", "--properties-file", ROOT / "conf" / "local.properties"]
    command += ["--py-files", package_zip, shutil.copy(ROOT / "jobs" / job, tmp_path / "jobs")]
    env = shell(SPARK_HOME=SPARK_BIN.parent, PYSPARK_PYTHON=python_without(tmp_path / "python"))
    run([*command, "edges.parquet", *flags, "--output", "out"], tmp_path, env)

    both = pd.read_parquet(tmp_path / "out" / table), in_memory()
    pd.testing.assert_frame_equal(*(rows.sort_values(list(rows)[:2], ignore_index=True) for rows in both), rtol=1e-12)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["engine"] == "tiles"

import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.jvm import jvm_options

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
# How Spark packs work into tasks depends on its cores, so CI runs all Spark tests of these folders on one and on three.
DISTRIBUTED_CODE = [ROOT / "tests" / "engines", ROOT / "tests" / "links"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
# Here a kernel is compiled once for every copy of the package: installed, zipped or shipped to executors.
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".pytest_cache" / "kernels"))
os.environ.setdefault("QUADSPARK_INTERPRET_SECONDS", "0")  # The tests' graphs are small, but must run the machine code.
os.environ["SPARK_SUBMIT_OPTS"] = jvm_options()


def pytest_addoption(parser):
    parser.addoption("--cores", type=int, default=1, help="the cores of the tests' Spark session (default: 1)")


def pytest_xdist_auto_num_workers(config):
    """Two processes for the whole quick suite. For a selection, a second one would cost more than it saves."""
    chosen = config.args_source is config.ArgsSource.ARGS or config.option.keyword
    return 0 if chosen or config.option.markexpr != "not slow" else 2


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker(pytest.mark.spark)
            if any(map(item.path.is_relative_to, DISTRIBUTED_CODE)):
                item.add_marker(pytest.mark.both_sparks)
    if hasattr(config, "workerinput"):
        # One process starts at the top. The other takes work from the end, and starts a JVM only if it gets this far.
        items.sort(key=lambda item: "spark" not in item.fixturenames)


@pytest.fixture(scope="session")
def data():
    """The folder of public networks."""
    if not DATA.is_dir():
        pytest.skip(f"the public networks are not at {DATA}")
    return DATA


@pytest.fixture(scope="session")
def jars():
    """The names of the jars in QUADSPARK_TEST_JARS, a folder whose jars join the test session."""
    folder = os.environ.get("QUADSPARK_TEST_JARS")
    return sorted(str(jar) for jar in Path(folder).glob("*.jar")) if folder else []


@pytest.fixture(scope="session")
def graph_frame(jars):
    """The class GraphFrame, where its jar is in the session."""
    if not any("graphframes" in jar for jar in jars):
        pytest.skip("QUADSPARK_TEST_JARS holds no GraphFrames jar")
    from graphframes import GraphFrame

    return GraphFrame


@pytest.fixture(scope="session")
def spark(tmp_path_factory, jars, pytestconfig):
    from pyspark.sql import SparkSession

    home = tmp_path_factory.mktemp("spark")
    properties = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.memory": "3g",
        "spark.driver.extraJavaOptions": f"-Dderby.system.home={home}",
        "spark.sql.codegen.cache.maxEntries": "2000",
        "spark.sql.ui.explainMode": "simple",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.python.daemon.module": "tests.worker_daemon",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(home / "warehouse"),
    }
    if jars:
        properties["spark.jars"] = ",".join(jars)
    if any("delta-spark" in jar for jar in jars):
        properties["spark.sql.extensions"] = "io.delta.sql.DeltaSparkSessionExtension"
        properties["spark.sql.catalog.spark_catalog"] = "org.apache.spark.sql.delta.catalog.DeltaCatalog"
        properties["spark.databricks.delta.snapshotPartitions"] = "2"
    master = f"local[{pytestconfig.getoption('cores')}]"
    session = SparkSession.builder.master(master).config(map=properties).getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    yield session
    session.stop()
